"""The report on a file: how it was read, what it holds, and what became of its values."""

import math
from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np

from bankfull.intake.observations.schemas import (
    ColumnUsed,
    Counts,
    LeftOut,
    RowLeftOut,
    SeriesRead,
    UploadReply,
)
from bankfull.intake.reading.options import option
from bankfull.intake.reading.parts import ParsedFile
from bankfull.intake.reading.time_series import ACCUMULATED, TimeSeries
from bankfull_models.core.record import Ints, Mask

SeriesByStation = dict[str, list[TimeSeries]]

_OUTLINE_POINTS = 1000
_DAYS_TO_WONDER = 3
_LONGEST_TITLE = 200  # Characters.
_NOTHING_USABLE = "The file holds nothing usable: it has no rows, or every value is missing."
_NO_DAY_SET = (
    "The readings set no day's value: they are impossible or rejected, or their days keep a value "
    "that was sent as a daily one."
)


def report_on(
    parsed: ParsedFile, daily: SeriesByStation, counts: Counts, *, with_outline: bool = False
) -> UploadReply:
    """`daily` holds the daily series that were made from the parsed file."""
    summaries = [
        _summary(station, series, with_outline) for station in daily for series in daily[station]
    ]
    notes = list(parsed.notes)
    if counts.withdrawn or counts.readings_withdrawn:
        notes.append(
            f"Empty cells withdraw {counts.withdrawn} daily values and {counts.readings_withdrawn} "
            f"readings. To keep stored values, send the file with {option('blanks', 'keep')}."
        )
    elif not any(summary.values for summary in summaries):
        notes.append(_NO_DAY_SET if _has_readings(parsed) else _NOTHING_USABLE)
    if counts.suspect:
        notes.append(f"{counts.suspect} daily values are suspect. Check them, and their unit.")
    notes += _notes_on_readings(daily)
    if bad_lines := parsed.bad_rows.lines:
        notes.append(f"{len(bad_lines)} rows cannot be read, and are left out.")
    left_out = [
        LeftOut(column=_printable(title), reason=reason)
        for title, reason in parsed.left_out.items()
    ]
    return UploadReply(
        **dict(counts),
        dry_run=False,
        format=parsed.format,
        columns_used=_columns_used(parsed),
        columns_left_out=left_out,
        rows_left_out=[
            RowLeftOut(line=line, reason=reason)
            for line, reason in sorted(parsed.bad_rows.reasons.items())
        ],
        series=summaries,
        notes=list(dict.fromkeys(notes)),
    )


def _summary(station: str, series: TimeSeries, with_outline: bool) -> SeriesRead:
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
        outline=_outline(series) if with_outline else None,
    )


def _outline(series: TimeSeries) -> list[tuple[date, float | None]]:
    starts = np.arange(0, len(series.times), math.ceil(len(series.times) / _OUTLINE_POINTS))
    highest = np.fmax.reduceat(series.values, starts).tolist()
    values = [None if math.isnan(value) else value for value in highest]
    return list(zip(series.times[starts].tolist(), values, strict=True))


def _has_readings(parsed: ParsedFile) -> bool:
    timed_values = (part.values[part.stamps.has_time] for part in parsed.parts)
    return not parsed.has_forecasts and any(np.isfinite(values).any() for values in timed_values)


def _notes_on_readings(daily: SeriesByStation) -> Iterator[str]:
    every = [series for station in daily for series in daily[station]]
    made = [series for series in every if series.is_from_readings]
    if incomplete := _total(series.incomplete for series in every):
        yield f"{incomplete} daily values have too few readings, and are marked incomplete."
    for series in made:
        days = np.isfinite(series.values).sum()
        if days >= _DAYS_TO_WONDER and _total([series.incomplete]) == days:
            yield (
                f"No day of {series.name} is whole. If each row is a day's value, add --daily; if "
                "it is a bucket's tip, --rain tips; if blanks are no gaps, --blanks keep."
            )
    flags = (series.flags for series in every if series.flags is not None)
    if totals := sum(ACCUMULATED in flag for of_series in flags for flag in of_series):
        yield f"{totals} values are the rain of several days, and are flagged `{ACCUMULATED}`."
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
