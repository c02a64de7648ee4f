"""What a few layouts need beyond names for their columns. Each is given the table and the head."""

import re

import numpy as np
import pandas as pd

from bankfull.intake.reading.table import TextTable

_CAMPBELL_INTERVAL = re.compile(r"(^|_)(tot|avg)(\(\d+\))?$", re.IGNORECASE)
_CAMPBELL_PROCESSING_LINE = 3


def mark_campbell_intervals(table: TextTable, head: str) -> None:
    """A total or a mean is stamped with the end of its interval, and a sample with its instant."""
    line = [*head.split("\n"), "", "", ""][_CAMPBELL_PROCESSING_LINE]
    processing = [word.strip('" ') for word in re.split("[,;\t]", line)]
    processing += [""] * len(table.header)
    columns = zip(table.header, table.titles or (), processing, strict=False)
    table.end_stamped = frozenset(
        name
        for name, title, process in columns
        if _CAMPBELL_INTERVAL.search(title) or _CAMPBELL_INTERVAL.search(process)
    )


def fill_in_originals(table: TextTable, head: str) -> None:
    """In GRDC's older files a calculated value replaces the original one, where there is one."""
    titles = [title.lower() for title in table.titles or ()]
    if "original" in titles and "calculated" in titles:
        calculated = table.cells[:, titles.index("calculated")]
        is_void = np.array([cell.strip()[:4] in ("", "-999") for cell in calculated], bool)
        calculated[is_void] = table.cells[is_void, titles.index("original")]


def name_gkd_means(table: TextTable, head: str) -> None:
    """A daily file's header names the variable in a cell of its own, with no values under it."""
    means = [index for index, name in enumerate(table.header) if name in ("Mittelwert", "Summe")]
    if means and (caption := re.search(r"\w+ \[[^\]\n]+\]", head)):
        table.header = ["" if name == caption[0] else name for name in table.header]
        table.header[means[0]] = caption[0]


def spell_out_knmi_traces(table: TextTable, head: str) -> None:
    """KNMI writes less than 0.05 mm as -1."""
    for index, name in enumerate(table.header):
        if name.startswith("precipitation"):
            cells = table.cells[:, index]
            cells[np.array([cell.strip() == "-1" for cell in cells], bool)] = "trace"


def keep_best_revisions(table: TextTable, head: str) -> None:
    """ANA gives a month both raw and checked, and stages both as read and as daily means."""
    rows = pd.DataFrame(table.cells, columns=[title.lower() for title in table.titles or ()])
    rows = rows.loc[:, ~rows.columns.duplicated()]
    merits = [name for name in ("nivelconsistencia", "mediadiaria") if name in rows]
    month = [name for name in ("estacaocodigo", "data") if name in rows]
    if merits and len(month) == 2:
        merit = rows.groupby(merits).ngroup()
        kept = np.flatnonzero(
            merit == merit.groupby([rows[name] for name in month]).transform("max")
        )
        table.cells = table.cells[kept]
        table.lines = table.lines[kept]
