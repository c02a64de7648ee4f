"""A table from a format that has cells of its own, and so needs no separator."""

from bankfull.intake.reading.grids import with_grids_unfolded
from bankfull.intake.reading.layout import HEAD_LINE_CHARACTERS, Layout, renaming
from bankfull.intake.reading.layouts import find_layout
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.rows import make_table
from bankfull.intake.reading.shape import Row, Shape, find_shape, head_of
from bankfull.intake.reading.table import TextTable


def read_cells(rows: list[Row], format: str, options: ReadOptions) -> TextTable:
    layout, head = _layout_of(rows, options)
    unfolded = with_grids_unfolded(rows, has_fixed_width=False)
    table = make_table(unfolded, renaming(layout, head), options)
    table.format = format
    table.place = "row"
    table.separator = ","
    return layout.apply(table, head) if layout else table


def shape_of_cells(rows: list[Row], options: ReadOptions) -> Shape | None:
    head = head_of(with_grids_unfolded(rows, has_fixed_width=False), options)
    return find_shape(head, renaming(*_layout_of(rows, options)), options)


def _layout_of(rows: list[Row], options: ReadOptions) -> tuple[Layout | None, str]:
    """With the first rows as text."""
    head = "\n".join(",".join(row.cells)[:HEAD_LINE_CHARACTERS] for row in head_of(rows, options))
    return find_layout(head), head
