"""The report on a file: how it was read, what it holds, and what became of its values."""

from collections.abc import Iterable, Iterator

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
from bankfull_models.core.record import Ints, Mask

SeriesByStation = dict[str, list[TimeSeries]]

_LONGEST_TITLE = 200  # Characters.
_NOTHING_USABLE = "The file holds nothing usable: it has no rows, or every value is missing."
_NO_DAY_SET = (
    "The readings set no day's value: they are impossible or rejected, or their days keep a value "
    "that was sent as a daily one."
)


def report_on(
    parsed: ParsedFile, daily: SeriesByStation, counts: Counts, *, dry_run: bool = False
) -> UploadReply:
    """`daily` holds the daily series that were made from the reading."""
    summaries = [_summary(station, series) for station in daily for series in daily[station]]
    notes = list(parsed.notes)
    if not any(summary.values for summary in summaries):
        notes.append(_NO_DAY_SET if _has_readings(parsed) else _NOTHING_USABLE)
    notes += _notes_on_readings(daily)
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


def _has_readings(parsed: ParsedFile) -> bool:
    timed_values = (part.values[part.stamps.has_time] for part in parsed.parts)
    return not parsed.has_forecasts and any(np.isfinite(values).any() for values in timed_values)


def _notes_on_readings(daily: SeriesByStation) -> Iterator[str]:
    every = [series for station in daily for series in daily[station]]
    made = [series for series in every if series.is_from_readings]
    if incomplete := _total(series.incomplete for series in every):
        yield f"{incomplete} daily values have too few readings, and are marked incomplete."
    if left_out := _total(series.left_out for series in made):
        yield f"{left_out} readings are impossible or a spike, and are left out of their days."
    if doubted := _total(series.doubted for series in made):
        yield f"{doubted} daily values rest on a reading that is doubted as a spike."


def _total(counts: Iterable[Mask | Ints | None]) -> int:
    return sum(int(by_day.sum()) for by_day in counts if by_day is not None)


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
