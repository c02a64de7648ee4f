"""Cells as numbers."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from bankfull.foundation.errors import quoted
from bankfull.foundation.fields import MAX_MAGNITUDE
from bankfull.intake.reading.options import DecimalMark, option
from bankfull.intake.reading.refusals import Unclear, cure
from bankfull.intake.reading.table import Cells, empty_cells
from bankfull.intake.reading.units import Unit
from bankfull_models.core.record import Floats, Mask, Variable

_BLANKS = {
    "", "na", "n/a", "#n/a", "#nv", "nan", "null", "none", "-", "--", "---", "–", "—", ".", "?",
}  # fmt: skip
# Words that stand in a value's place, and are kept as its flag.
_CODES = {
    "ice", "eqp", "ssn", "bkw", "dis", "rat", "mnt", "fld", "dry", "zfl", "pr", "tst", "***",
    "m", "missing", "nd", "n.d.", "n.a.", "lücke", "luecke", "lacune", "k.a.", "s/d",
    "gap", "brt", "art", "acum",
}  # fmt: skip
_FILLER = re.compile(r"/+|\*{2,}|-+|-+[.,]-+")
_TRACE_OF_RAIN = re.compile(r"t|tr|trace|ip|<=? ?0[.,]\d+")
# Numbers that stand for a missing value.
_SENTINELS = (
    -99, -99.9, -99.99, -777, -999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999,
    -888, -888.8, -8888, -88888, -7777, -6999, -7999, -9998, -32767, -32768, -99999.9, -99999.99,
    -9999999, -99999999, 99999, 99999.9, 99999.99, 999999, 9999999,
)  # fmt: skip
_GAUGE_SENTINELS = (-9.999, -8.888, -99.999, -901, -902, -999.999, -9999.999, 99999.999)
_WEATHER_SENTINELS = (999.9, 9999, 9999.9)  # A river can reach these.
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
_PLAIN_NUMBERS = re.compile(r"[\d.\n-]*", re.ASCII)
_DECIDING_NUMBERS = 5  # One garbled cell must not decide the decimal mark.
_MAX_WHOLE_DIGITS = 8
_IMPLAUSIBLE_RATIO = 30  # Between the usual sizes of two kinds of number in one column.


class Numbers(NamedTuple):
    """A column's cells as numbers. Each array is (cells,)."""

    values: Floats  # In the file's unit, and NaN where missing.
    codes: Cells  # Any word that stood in a value's place.
    is_unreadable: Mask


def is_number(cell: str) -> bool:
    return bool(_fitting_marks(_tidy(cell)))


def is_no_value(cell: str) -> bool:
    """Whether it is blank, or a word that stands for a missing value."""
    cell = _tidy(cell).lower()
    return cell in _BLANKS or cell in _CODES or bool(_FILLER.fullmatch(cell))


def unmistakable(number: float) -> str:
    """A number as text in which the point cannot pass for a mark for thousands."""
    text = repr(number).removesuffix(".0")
    return f"{text}0" if _AMBIGUOUS.fullmatch(text) else text


def decimal_mark(columns: Iterable[Cells], separator: str | None) -> DecimalMark:
    """The file's decimal mark, from the first numbers that can be read only one way.

    If there is none, the mark in 1.234 is decimal unless something speaks for thousands.
    """
    votes: Counter[DecimalMark] = Counter()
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
                    votes[marks[0]] += 1
                    if votes[marks[0]] == _DECIDING_NUMBERS:
                        return marks[0]
        if ambiguous and _may_be_thousands(ambiguous, whole, separator):
            doubtful.append(ambiguous[0])
        elif ambiguous:
            taken_as_decimal.append(ambiguous[0])

    if votes:
        return votes.most_common(1)[0][0]
    if doubtful:
        raise Unclear(
            f"{quoted(doubtful[-1])} may have a decimal mark or a mark for thousands. Say which "
            f"with {option('decimal', 'point')} or comma.",
            cure("If the decimal mark is a point", decimal="point"),
            cure("If it is a comma", decimal="comma"),
        )
    return "comma" if taken_as_decimal and "," in taken_as_decimal[0] else "point"


def parse_numbers(
    cells: Cells, decimal: DecimalMark, variable: Variable, unit: Unit, missing: Collection[str]
) -> Numbers:
    """`missing` holds the file's own codes for no value, be they words or numbers."""
    notation = _NOTATIONS[decimal]
    values = _plain_numbers(cells) if decimal == "point" else None
    if values is None:
        numbers = _one_by_one(cells, notation, variable, {code.lower() for code in missing})
    else:
        numbers = Numbers(values, empty_cells(len(cells)), np.zeros(len(cells), bool))
    stated = [notation.parse(code) or _NOTATIONS["point"].parse(code) for code in missing]
    sentinels = _sentinels(variable, unit) + [code for code in stated if code is not None]
    numbers.values[np.isin(numbers.values, sentinels)] = np.nan
    is_too_large = np.abs(numbers.values) > MAX_MAGNITUDE
    numbers.values[is_too_large] = np.nan
    numbers.is_unreadable[is_too_large] = True
    return numbers


def _plain_numbers(cells: Cells) -> Floats | None:
    """The quick way, for a column that has nothing but numbers like -12.5."""
    if not _PLAIN_NUMBERS.fullmatch("\n".join(cells)):
        return None
    try:
        return cells.astype(float)
    except ValueError:
        return None


def _one_by_one(
    cells: Cells, notation: _Notation, variable: Variable, missing: set[str]
) -> Numbers:
    rows, distinct = pd.factorize(cells)
    values = np.full(len(distinct), np.nan)
    codes = empty_cells(len(distinct))
    is_unreadable = np.zeros(len(distinct), bool)
    for index, cell in enumerate(map(_tidy, distinct)):
        word = cell.lower()
        if word in missing:
            continue
        if (value := notation.parse(cell)) is not None:
            values[index] = value
        elif variable is Variable.PRECIPITATION and _TRACE_OF_RAIN.fullmatch(word):
            values[index] = 0
            codes[index] = "trace"
        elif word in _CODES:
            codes[index] = cell
        else:
            is_unreadable[index] = not is_no_value(cell)
    return Numbers(values[rows], codes[rows], is_unreadable[rows])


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
    sentinels += _GAUGE_SENTINELS if variable.is_gauge else _WEATHER_SENTINELS
    if unit.name.startswith("inch"):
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
