"""A file as an import would store it, with no database."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.quality import Quality, is_impossible
from bankfull.intake.observations.reading_checks import check_readings, checked_days
from bankfull.intake.observations.report import SeriesByStation, report_on
from bankfull.intake.observations.schemas import Counts, UploadReply
from bankfull.intake.reading.daily import midnights_of
from bankfull.intake.reading.interpret import read
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.parts import ParsedFile
from bankfull.intake.reading.preview import explaining
from bankfull.intake.reading.series import assemble, by_station
from bankfull.intake.reading.time_series import StationContext, TimeSeries
from bankfull_models.core.readings import Readings, Trace
from bankfull_models.core.record import Record, Series


@dataclass(frozen=True)
class File:
    """A file of observations, with what its sender said about how to read it."""

    content: bytes
    name: str = ""
    options: ReadOptions = field(default_factory=ReadOptions)


def daily_series(file: File, place: StationContext) -> tuple[SeriesByStation, UploadReply]:
    """A file's daily series, and the report on it. Incomplete days count as missing.

    The station's name is empty if the file gives none.
    """
    as_read, parsed = _series_by_station(file, place)
    return _in_days(as_read, parsed, place)


def record_from_file(
    file: File, place: StationContext, target: str | None = None
) -> tuple[Record, UploadReply]:
    """The record of a file's one station, over the days of its target, and the report on it."""
    stations, report = daily_series(file, place)
    return _record_of(stations, target), report


def readings_from_file(
    file: File, place: StationContext, target: str | None = None
) -> tuple[Readings, UploadReply]:
    """The same with the file's readings, which its target must have."""
    as_read, parsed = _series_by_station(file, place)
    stations, report = _in_days(as_read, parsed, place)
    record = _record_of(stations, target)
    [all_series] = as_read.values()
    by_name = {series.name: series for series in all_series}
    if by_name[record.series[0].name].is_daily:
        raise Invalid(
            f"The file has only daily values of {record.series[0].name}, and the next hours need "
            "readings with times. Give another file, or leave out --hours."
        )
    midnights = midnights_of(record, place.timezone)
    traces = [
        _as_trace(by_name[series.name]).between(midnights[0] - 1, midnights[-1] - 1)
        for series in record.series
    ]
    return Readings(record, tuple(traces), midnights), report


def as_whole_days(series: TimeSeries, timezone: str) -> TimeSeries:
    """Incomplete days count as missing."""
    return _whole_days(_as_days(series, timezone))


def _series_by_station(file: File, place: StationContext) -> tuple[SeriesByStation, ParsedFile]:
    command = "read" if place.timezone == "UTC" else f"read --timezone {place.timezone}"
    with explaining(file.content, file.name, file.options, command):
        parsed = read(file.content, file.options, file.name)
        as_read = {
            station or "": [one for one in assemble(parsed, parts, place) if len(one.times)]
            for station, parts in by_station(parsed).items()
        }
    return as_read, parsed


def _in_days(
    as_read: SeriesByStation, parsed: ParsedFile, place: StationContext
) -> tuple[SeriesByStation, UploadReply]:
    daily = {
        station: [_as_days(series, place.timezone) for series in all_series]
        for station, all_series in as_read.items()
    }
    whole = {station: [_whole_days(series) for series in daily[station]] for station in daily}
    return whole, report_on(parsed, daily, Counts())


def _record_of(stations: SeriesByStation, target: str | None) -> Record:
    if len(stations) != 1:
        raise Invalid(f"The file holds {len(stations)} stations. Give one with a single station.")
    [all_series] = stations.values()
    by_name = {series.name: series for series in all_series}
    target = target or _default_target(by_name)
    if target not in by_name or not by_name[target].variable.is_gauge:
        raise Invalid(f"The file has no gauge named {target}. Name one with --target.")
    inputs = [by_name[name] for name in sorted(by_name) if name != target]
    return _side_by_side(by_name[target], inputs)


def _as_trace(series: TimeSeries) -> Trace:
    if series.is_daily:
        return Trace.empty()
    quality = check_readings(series).quality
    values = np.where(quality == Quality.IMPOSSIBLE, np.nan, series.values)
    return Trace.of(series.times.astype(np.int64), values, is_spike=quality == Quality.SPIKE)


def _as_days(series: TimeSeries, timezone: str) -> TimeSeries:
    return series if series.is_daily else checked_days(series, check_readings(series), timezone)


def _whole_days(series: TimeSeries) -> TimeSeries:
    if series.incomplete is None:
        return series
    return replace(series, values=np.where(series.incomplete, np.nan, series.values))


def _default_target(names: Collection[str]) -> str:
    return "stage" if "stage" in names and "discharge" not in names else "discharge"


def _side_by_side(target: TimeSeries, inputs: list[TimeSeries]) -> Record:
    """From the target's first day to its last. Impossible values count as missing."""
    ordered = [target, *inputs]
    first, last = target.times[0], target.times[-1]
    values = np.full((len(ordered), (last - first).astype(int) + 1), np.nan)
    for row, series in enumerate(ordered):
        in_period = (first <= series.times) & (series.times <= last)
        kept = series[in_period & ~is_impossible(series.variable, series.values)]
        values[row, (kept.times - first).astype(int)] = kept.values
    names = tuple(Series(series.name, series.variable) for series in ordered)
    return Record(first.item(), names, values)
