"""Cells as numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import MAX_MAGNITUDE
from bankfull.intake.reading.options import option
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.units import Unit
from bankfull_models.core.record import Floats, Variable

_BLANKS = {
    "",
    "na",
    "n/a",
    "#n/a",
    "#nv",
    "nan",
    "null",
    "none",
    "-",
    "--",
    "---",
    "–",
    "—",
    ".",
    "?",
}
_CODES = {
    *("ice", "eqp", "ssn", "bkw", "dis", "rat", "mnt", "fld", "dry", "zfl", "pr", "tst", "***"),
    *("m", "missing", "nd", "n.d.", "n.a.", "lücke", "luecke", "lacune", "k.a.", "s/d"),
}
_SENTINELS = [
    -99,
    -99.9,
    -99.99,
    -777,
    -999,
    -999.9,
    -999.99,
    -9999,
    -9999.9,
    -9999.99,
    -99999,
    -999999,
    999999,
]
_WEATHER_SENTINELS = [999.9, 9999, 9999.9, 99999]
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # For decimals, then for thousands.
_NUMBER = {
    name: re.compile(
        rf"[+-]?(\d+|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+|(?=[{mark}]\d))"
        rf"([{mark}]\d*)?([eE][+-]?\d+)?"
    )
    for name, (mark, group) in _MARKS.items()
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_number(cell: str) -> bool:
    return any(pattern.fullmatch(_tidy(cell)) for pattern in _NUMBER.values())


def decimal_mark(columns: Iterable[Cells], separator: str | None) -> str:
    """From the first number that can be read only one way."""
    doubtful = None
    for column in columns:
        either, whole = [], []
        for cell in map(_tidy, pd.unique(column)):
            if _EITHER.fullmatch(cell):
                either.append(cell)
            elif cell.isdecimal() and len(cell) < 9:
                whole.append(int(cell))
            elif len(fits := [m for m, pattern in _NUMBER.items() if pattern.fullmatch(cell)]) == 1:
                return fits[0]
        if either and _may_be_thousands(either, whole, separator):
            doubtful = (either[0], True)
        elif either:
            doubtful = doubtful or (either[0], False)
    if doubtful and doubtful[1]:
        raise Invalid(
            f"{quoted(doubtful[0])} may have a decimal mark or a mark for thousands. Say which "
            f"with {option('decimal', 'point')} or comma."
        )
    return "comma" if doubtful and "," in doubtful[0] else "point"


def _may_be_thousands(either: list[str], whole: list[int], separator: str | None) -> bool:
    if "," in either[0] and separator != ";":
        return True
    as_decimals = np.median([abs(float(cell.replace(",", "."))) for cell in either])
    return (
        bool(whole)
        and separator != ","
        and max(whole) < 1000
        and np.median(whole) > 30 * as_decimals
    )


def parse_numbers(
    cells: Cells, decimal: str, variable: Variable, unit: Unit, where: Callable[[int], str]
) -> tuple[Floats, Cells]:
    """The values, NaN where missing, and any code that stood in a value's place."""
    rows, distinct = pd.factorize(cells)
    values, codes = np.full(len(distinct), np.nan), np.full(len(distinct), "", dtype=object)
    mark, pattern = _MARKS[decimal][0], _NUMBER[decimal]
    plain = str.maketrans(mark, ".", _MARKS[decimal][1] + " '’")
    for index, raw in enumerate(distinct):
        cell = _tidy(raw)
        if pattern.fullmatch(cell) and abs(value := float(cell.translate(plain))) <= MAX_MAGNITUDE:
            values[index] = value
        elif cell.lower() in ("t", "tr", "trace") and variable is Variable.PRECIPITATION:
            values[index], codes[index] = 0, "trace"
        elif cell.lower() in _CODES:
            codes[index] = cell
        elif cell.lower() not in _BLANKS:
            raise Invalid(
                f"At {where(int((rows == index).argmax()))}, {quoted(raw)} is not a finite number "
                f"with a decimal {decimal}. Correct it, or leave the cell empty."
            )
    sentinels = _SENTINELS + _WEATHER_SENTINELS * (not variable.is_gauge)
    values[np.isin(values, sentinels + [99.99] * (unit.name == "inch"))] = np.nan
    return values[rows], codes[rows]


def _tidy(cell: str) -> str:
    if not cell.isascii():
        # Raised digits are footnotes or powers, and must not join the number.
        wide = (
            c if unicodedata.category(c) == "No" else unicodedata.normalize("NFKC", c) for c in cell
        )
        cell = "".join(wide).replace("−", "-")
    return cell.strip()


def unmistakable(number: float) -> str:
    """A number as text in which the point cannot pass for a mark for thousands."""
    text = repr(number).removesuffix(".0")
    return f"{text}0" if _EITHER.fullmatch(text) else text
