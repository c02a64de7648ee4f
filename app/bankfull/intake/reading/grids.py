"""A yearbook's grid, of days down and months across, as a row for each date."""

import calendar
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.names import Role, role, variable_words
from bankfull.intake.reading.shape import HEAD_ROWS, Row, filled, without_empty_end
from bankfull.intake.reading.times import month_named
from bankfull.intake.reading.units import units_mentioned
from bankfull_models.core.record import Variable

_MONTHS = 12
_LAST_DAY = 31
_ROMAN = ["i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii"]
_YEAR = re.compile(r"(?<![\d.,])(?:1[89]|20)\d\d(?![\d]|[.,]\d)")
_DAY = re.compile(r"(\d\d?)(\W*|st|nd|rd|th)")
_ONLY_YEARS = re.compile(r"\W*+((water )?year|jahr|ann[eé]e|a[nñ]+o)?[\W\d]*", re.IGNORECASE)
_MOST_LEADING_COLUMNS = 2  # The year and the day.


@dataclass(frozen=True)
class _Grid:
    header: Row
    first_column: int  # Of the months.
    months: list[int]
    years: list[int]  # Those that the text above it names.


def with_grids_unfolded(rows: Iterable[Row], *, has_fixed_width: bool) -> Iterator[Row]:
    """The rows as they are, unless they hold grids. Those become the columns `date` and `value`."""
    rows = iter(rows)
    head = list(islice(rows, HEAD_ROWS))
    filled_rows = list(filled(head))
    if not any(_months_in(row) and _is_first_day(below) for row, below in pairwise(filled_rows)):
        return chain(head, rows)
    return _unfolded(chain(head, rows), has_fixed_width)


def _is_first_day(row: Row) -> bool:
    """A row of months above a summary begins no grid."""
    day = _DAY.fullmatch(row.cell(1 if _YEAR.fullmatch(row.cell(0)) else 0))
    return day is not None and int(day[1]) == 1


def _unfolded(rows: Iterable[Row], has_fixed_width: bool) -> Iterator[Row]:
    grid = None
    first_caption = set()
    above: list[str] = []  # The text since the last grid.
    for row in rows:
        if months := _months_in(row):
            if grid is None:
                first_caption = _caption(above)
                yield Row(row.line, ["date", "value"])
            elif not _caption(above) <= first_caption:
                raise Invalid(
                    f"Line {row.line} begins a grid of another variable or unit than the first. "
                    "Send it by itself."
                )
            years = _years_in(" ".join(row.cells)) or _years_above(above)
            grid = _Grid(row, len(_filled(row)) - _MONTHS, months, years)
            above = []
        elif grid and (days := list(_days_in(row, grid, has_fixed_width))):
            yield from days
        elif sum(map(_has_digit, row.cells)) < _MONTHS:  # Else it has a grid's sums or extremes.
            above.append(" ".join(row.cells))
            if grid is None:
                yield Row(row.line, above[-1:])


def _caption(lines: list[str]) -> set[object]:
    """The variables and the units that the lines name."""
    named: set[object] = set()
    for line in lines:
        named |= variable_words(line)
        for variable in Variable:
            named |= units_mentioned(line, variable, is_its_own=True)
    return named


def _years_above(lines: list[str]) -> list[int]:
    """Those of a line that gives nothing else. Failing that, all that any line may be giving."""
    plain = [line for line in lines if _years_in(line) and _ONLY_YEARS.fullmatch(line)]
    return _years_in(" ".join(plain[-1:] or lines))


def _filled(row: Row) -> list[str]:
    return without_empty_end(row.titles)


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _months_in(row: Row) -> list[int] | None:
    """The months of a header that ends with all twelve, in order from any of them."""
    if (
        len(row.cells) < _MONTHS
        or not _MONTHS <= len(_filled(row)) <= _MONTHS + _MOST_LEADING_COLUMNS
    ):
        return None
    names = [cell.lower() for cell in _filled(row)[-_MONTHS:]]
    if names == _ROMAN or (names == list(map(str, range(1, 13))) and role(row.cell(0)) is Role.DAY):
        return list(range(1, _MONTHS + 1))
    if any(map(_has_digit, names)) or (first := month_named(names[0])) is None:
        return None
    months = [(first - 1 + step) % _MONTHS + 1 for step in range(_MONTHS)]
    # Some months may be in a language that is not known. None may be out of its place.
    found = [month_named(name) for name in names]
    fits = all(one in (None, month) for one, month in zip(found, months, strict=True))
    return months if fits and found.count(None) < _MONTHS / 2 else None


def _years_in(text: str) -> list[int]:
    return sorted({int(year) for year in _YEAR.findall(text)})


def _days_in(row: Row, grid: _Grid, has_fixed_width: bool) -> Iterator[Row]:
    """Nothing for a row that is no day's, such as a mean's."""
    leading = [row.cell(column) for column in range(max(grid.first_column, 1))]
    days = [int(day[1]) for day in map(_DAY.fullmatch, leading) if day]
    if len(days) != 1 or not 1 <= days[0] <= _LAST_DAY:
        return
    [day] = days
    own_years = [int(cell) for cell in leading if _YEAR.fullmatch(cell)]
    years = _year_of_each_month(grid, own_years or grid.years)
    months = list(zip(years, grid.months, strict=True))
    real = [month for month in months if day <= calendar.monthrange(*month)[1]]
    cells = row.cells[len(leading) :]
    if has_fixed_width and len(cells) != _MONTHS:
        months = real
    is_whole = len(cells) == len(months) or not has_fixed_width
    if not is_whole or any(map(str.strip, cells[_MONTHS:])):
        yield Row(row.line, row.cells, fault=f"it has {len(cells)} values for {len(real)} months")
        return
    for (year, month), cell in zip(months, cells, strict=False):
        if (year, month) in real:
            yield Row(row.line, [f"{year}-{month:02}-{day:02}", cell])


def _year_of_each_month(grid: _Grid, years: list[int]) -> list[int]:
    """A water year is named for its start in some countries, and for its end in others."""
    first_month = grid.months[0]
    needed = 1 if first_month == 1 else 2
    if len(years) != needed or years[-1] - years[0] != needed - 1:
        what = "its year" if needed == 1 else "both of its years, as in 2023-2024,"
        raise Invalid(
            f"Line {grid.header.line} begins a grid of days by months whose year is unclear. Put "
            f"{what} alone on the line above it."
        )
    return [years[0] if month >= first_month else years[-1] for month in grid.months]
