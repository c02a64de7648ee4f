"""Cells as numbers."""

import re
import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import MAX_MAGNITUDE
from bankfull.intake.reading.options import DecimalMark, option
from bankfull.intake.reading.table import Cells, empty_cells
from bankfull.intake.reading.units import Unit
from bankfull_models.core.record import Floats, Variable

_BLANKS = {
    "", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "--", "---", "–", "—", ".", "?",
}  # fmt: skip
# Words that stand in a value's place, and are kept as its flag.
_CODES = {
    "ice", "eqp", "ssn", "bkw", "dis", "rat", "mnt", "fld", "dry", "zfl", "pr", "tst", "***",
    "m", "missing", "nd", "n.d.", "n.a.", "lücke", "luecke", "lacune", "k.a.", "s/d",
}  # fmt: skip
_TRACE_OF_RAIN = {"t", "tr", "trace"}
# Numbers that stand for a missing value.
_SENTINELS = (
    -99, -99.9, -99.99, -777, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999,
    999999,
)  # fmt: skip
_WEATHER_SENTINELS = (999.9, 9999, 9999.9, 99999)  # A river can reach these.
_INCH_SENTINEL = 99.99


class _Notation:
    """One way to write numbers. A space or an apostrophe may always group thousands."""

    def __init__(self, *, decimal: str, thousands: str) -> None:
        grouping = f"{thousands} '’"
        self.pattern = re.compile(
            rf"[+-]?(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+|(?=[{decimal}]\d))"
            rf"([{decimal}]\d*)?([eE][+-]?\d+)?"
        )
        self._to_plain = str.maketrans(decimal, ".", grouping)

    def parse(self, cell: str) -> float | None:
        return float(cell.translate(self._to_plain)) if self.pattern.fullmatch(cell) else None


_NOTATIONS: dict[DecimalMark, _Notation] = {
    "point": _Notation(decimal=".", thousands=","),
    "comma": _Notation(decimal=",", thousands="."),
}
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be 1234 or 1.234.
_MAX_WHOLE_DIGITS = 8
_IMPLAUSIBLE_RATIO = 30  # Between the usual sizes of two kinds of number in one column.


def is_number(cell: str) -> bool:
    return bool(_fitting_marks(_tidy(cell)))


def unmistakable(number: float) -> str:
    """A number as text in which the point cannot pass for a mark for thousands."""
    text = repr(number).removesuffix(".0")
    return f"{text}0" if _AMBIGUOUS.fullmatch(text) else text


def decimal_mark(columns: Iterable[Cells], separator: str | None) -> DecimalMark:
    """The file's decimal mark, from the first number that can be read only one way.

    If there is none, the mark in 1.234 is decimal unless something speaks for thousands.
    """
    doubtful = []
    taken_as_decimal = []
    for column in columns:
        ambiguous = []
        whole = []
        for cell in map(_tidy, pd.unique(column)):
            if _AMBIGUOUS.fullmatch(cell):
                ambiguous.append(cell)
            elif cell.isdecimal() and len(cell) <= _MAX_WHOLE_DIGITS:
                whole.append(int(cell))
            else:
                marks = _fitting_marks(cell)
                if len(marks) == 1:
                    return marks[0]
        if ambiguous and _may_be_thousands(ambiguous, whole, separator):
            doubtful.append(ambiguous[0])
        elif ambiguous:
            taken_as_decimal.append(ambiguous[0])

    if doubtful:
        raise Invalid(
            f"{quoted(doubtful[-1])} may have a decimal mark or a mark for thousands. Say which "
            f"with {option('decimal', 'point')} or comma."
        )
    return "comma" if taken_as_decimal and "," in taken_as_decimal[0] else "point"


def parse_numbers(
    cells: Cells, decimal: DecimalMark, variable: Variable, unit: Unit, where: Callable[[int], str]
) -> tuple[Floats, Cells]:
    """The values in the file's unit, NaN where missing, and any code that stood in a value's place.

    `where` gives a cell's place in the file, for a message.
    """
    rows, distinct = pd.factorize(cells)
    values = np.full(len(distinct), np.nan)
    codes = empty_cells(len(distinct))
    notation = _NOTATIONS[decimal]
    for index, written in enumerate(distinct):
        cell = _tidy(written)
        value = notation.parse(cell)
        if value is not None and abs(value) <= MAX_MAGNITUDE:
            values[index] = value
        elif cell.lower() in _TRACE_OF_RAIN and variable is Variable.PRECIPITATION:
            values[index] = 0
            codes[index] = "trace"
        elif cell.lower() in _CODES:
            codes[index] = cell
        elif cell.lower() not in _BLANKS:
            first_row = int((rows == index).argmax())
            raise Invalid(
                f"At {where(first_row)}, {quoted(written)} is not a finite number "
                f"with a decimal {decimal}. Correct it, or leave the cell empty."
            )
    values[np.isin(values, _sentinels(variable, unit))] = np.nan
    return values[rows], codes[rows]


def _fitting_marks(cell: str) -> list[DecimalMark]:
    return [mark for mark, notation in _NOTATIONS.items() if notation.pattern.fullmatch(cell)]


def _may_be_thousands(ambiguous: list[str], whole: list[int], separator: str | None) -> bool:
    """A decimal comma goes with semicolons, and 1.234 among values such as 987 is likely 1234."""
    if "," in ambiguous[0] and separator != ";":
        return True
    if not whole or separator == "," or max(whole) >= 1000:
        return False
    as_decimals = [abs(float(cell.replace(",", "."))) for cell in ambiguous]
    return bool(np.median(whole) > _IMPLAUSIBLE_RATIO * np.median(as_decimals))


def _sentinels(variable: Variable, unit: Unit) -> list[float]:
    sentinels = list(_SENTINELS)
    if not variable.is_gauge:
        sentinels += _WEATHER_SENTINELS
    if unit.name == "inch":
        sentinels.append(_INCH_SENTINEL)
    return sentinels


def _tidy(cell: str) -> str:
    if not cell.isascii():
        cell = "".join(map(_plain_character, cell)).replace("−", "-")
    return cell.strip()


def _plain_character(character: str) -> str:
    # Raised digits are footnotes or powers, and must not join the number.
    if unicodedata.category(character) == "No":
        return character
    return unicodedata.normalize("NFKC", character)
