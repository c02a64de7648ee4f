"""Finding the table among rows of cells: its header, its units, its end."""

import re
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import limits
from bankfull.intake.reading.names import meaning, role
from bankfull.intake.reading.numbers import is_number
from bankfull.intake.reading.table import ABSENT, Table, grid
from bankfull.intake.reading.times import looks_like_date
from bankfull.intake.reading.units import find_unit

Row = tuple[int, list[str]]  # A line's number, and its cells.
Rename = Callable[[list[str]], list[str]]

HEAD_ROWS = 500
NO_TABLE = (
    "No table was found. It needs a header with a date column and a series, such as "
    "`date,discharge`, and then at least one row."
)
_WIDTH = re.compile(r"\d+s")  # Starts RDB's line of column widths, `5s 15s 20d`.
_NO_DATA = re.compile(r"#|Totals?\W*$")
_SUMMARY = re.compile(
    r"\W*(grand )?(total|sum|mean|average|avg|min|max|count|mittel|gesamt"
    r"|moyenne|somme|media|promedio)",
    re.IGNORECASE,
)


def filled(rows: Iterable[Row]) -> Iterator[Row]:
    return (row for row in rows if any(map(str.strip, row[1])) and not _WIDTH.fullmatch(row[1][0]))


def find_header(head: list[Row], rename: Rename = list) -> tuple[int, int] | None:
    """The header's index among the rows, and that of the column which dates them."""
    for index, (_, cells) in enumerate(head):
        if not 2 <= len(cells) <= limits.SERIES + 10 or any(map(is_number, cells[:2])):
            continue
        names = rename([cell.lstrip("#") for cell in cells])
        roles = list(map(role, names))
        has_series = any(meaning(name).variable for name in names) or "value" in roles
        dating = [i for i, kind in enumerate(roles) if kind in ("time", "year", "day")]
        if (not dating and not has_series) or any(map(looks_like_date, cells[:50])):
            continue
        for _, below in head[index + 1 : index + 5]:
            if len(below) > 1 and list(map(role, below)).count("time"):
                break
            for column in dating or range(min(len(cells), len(below))):
                cell = below[column].strip() if column < len(below) else ""
                is_dated = (
                    cell[:1].isdigit()
                    if dating
                    else not is_number(cell) and len(below) == len(cells)
                )
                if (is_dated and dating) or ((dating or is_dated) and looks_like_date(cell)):
                    return index, column
    return None


def make_table(rows: Iterable[Row], rename: Rename = list, *, is_ragged: bool = False) -> Table:
    rows = filled(rows)
    head = list(islice(rows, HEAD_ROWS))
    if (found := find_header(head, rename)) is None:
        raise Invalid(NO_TABLE)
    index, dating = found
    titles = [cell.strip().lstrip("#").strip() for cell in head[index][1]]
    header = rename(titles)
    if role(header[dating]) is None:
        header[dating] = "date"

    start = index + 1
    while start < len(head) and _is_preface(head[start][1]):
        start += 1
    for _, cells in head[index + 1 : start]:
        header = _with_units(header, cells, strict=True)
    if index:
        header = _with_units(header, head[index - 1][1], strict=False)

    body, footer = _body(chain(head[start:], rows), titles, dating, is_ragged)
    around = [*head[:index], *head[index + 1 : start], *footer]
    return Table(
        "table",
        header,
        grid([cells for _, cells in body], len(header)),
        np.array([line for line, _ in body], dtype=int),
        titles=titles,
        remarks="\n".join(" ".join(cells)[:500] for _, cells in around[:HEAD_ROWS]),
        decimal=None,
    )


def _is_preface(cells: list[str]) -> bool:
    return not any(is_number(cell) or looks_like_date(cell) for cell in cells)


def _with_units(header: list[str], cells: list[str], *, strict: bool) -> list[str]:
    """Under the header, an unknown unit is kept, to be refused later. Above it, it is a title."""
    header = list(header)
    for index, cell in enumerate(cells[: len(header)]):
        found, unit = meaning(header[index]), cell.strip().strip("()[]").strip()
        if role(header[index]) or found.unit or unit in ("", "-") or unit.startswith("#"):
            continue
        if strict or (found.variable and len(unit) > 1 and find_unit(unit, found.variable)):
            header[index] += f" ({unit})"
    return header


def _body(
    rows: Iterable[Row], titles: list[str], dating: int, is_ragged: bool
) -> tuple[list[Row], list[Row]]:
    """Rows with no date are a footer if they come last and hold no data. Otherwise they stay."""
    body: list[Row] = []
    undated: list[Row] = []
    width = len(titles)
    named = max(index for index, title in enumerate(titles) if title or index == dating) + 1
    for line, cells in rows:
        when = cells[dating].strip() if dating < len(cells) else ""
        if not (when[:1].isdigit() or looks_like_date(when)) or _NO_DATA.match(cells[0]):
            is_comment = cells[0].lstrip().startswith("#") and not cells[0].strip().endswith(
                ("!", "/A", "#")
            )
            if not is_comment and [cell.strip() for cell in cells] != titles:
                undated.append((line, cells))
            continue
        if undated:
            raise _no_date(undated[0][0])
        if len(cells) != width:
            if any(map(str.strip, cells[width:])) or (len(cells) < named and not is_ragged):
                raise Invalid(
                    f"Line {line} has {len(cells)} cells where the header has {named}. Correct "
                    "it; a decimal comma in a comma-separated file needs quotes."
                )
            cells = [*cells, *[ABSENT] * width][:width]
        body.append((line, cells))
    for line, cells in undated:
        is_data = len(cells) >= named and any(map(is_number, cells))
        if is_data and not any(map(_SUMMARY.match, cells)):
            raise _no_date(line)
    return body, undated


def _no_date(line: int) -> Invalid:
    return Invalid(f"Line {line} has no date. Give it one as YYYY-MM-DD, or remove it.")
