"""The report on a file: how it was read, what it holds, and what became of its values."""

import numpy as np

from bankfull.intake.observations.schemas import (
    ColumnUsed,
    Counts,
    LeftOut,
    SeriesRead,
    UploadReply,
)
from bankfull.intake.reading.interpret import ParsedFile
from bankfull.intake.reading.series import TimeSeries

SeriesByStation = dict[str, list[TimeSeries]]

_LONGEST_TITLE = 200  # Characters.


def report_on(
    parsed: ParsedFile, daily: SeriesByStation, counts: Counts, *, dry_run: bool = False
) -> UploadReply:
    """`daily` holds the daily series that were made from the reading."""
    summaries = [_summary(station, series) for station in daily for series in daily[station]]
    notes = list(parsed.notes)
    if not any(summary.values for summary in summaries):
        notes.append("The file holds nothing usable: it has no rows, or every value is missing.")
    if incomplete := _count_incomplete(daily):
        notes.append(f"{incomplete} daily values have too few readings, and are marked incomplete.")
    left_out = [
        LeftOut(column=_printable(title), reason=reason)
        for title, reason in parsed.left_out.items()
    ]
    return UploadReply(
        **dict(counts),
        dry_run=dry_run,
        format=parsed.format,
        columns_used=_columns_used(parsed),
        columns_left_out=left_out,
        series=summaries,
        notes=list(dict.fromkeys(notes)),
    )


def _summary(station: str, series: TimeSeries) -> SeriesRead:
    values = series.values[np.isfinite(series.values)]
    return SeriesRead(
        station=station,
        series=series.name,
        unit=series.variable.unit,
        values=len(values),
        first_date=series.times[0].item(),
        last_date=series.times[-1].item(),
        lowest=values.min() if len(values) else None,
        highest=values.max() if len(values) else None,
    )


def _count_incomplete(daily: SeriesByStation) -> int:
    masks = (series.incomplete for station in daily for series in daily[station])
    return sum(int(mask.sum()) for mask in masks if mask is not None)


def _columns_used(parsed: ParsedFile) -> list[ColumnUsed]:
    """Each is listed once, however many stations it has values for."""
    distinct = dict.fromkeys(
        (part.title, part.series, part.variable, part.unit.name)
        for part in parsed.parts
        if part.title not in parsed.left_out
    )
    return [
        ColumnUsed(column=_printable(title), series=series, variable=variable, unit=unit)
        for title, series, variable, unit in distinct
    ]


def _printable(title: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in title[:_LONGEST_TITLE])
