"""A reading's parts as one station's series, in its time zone and in stored units."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.interpret import ParsedFile, Part
from bankfull.intake.reading.names import NOT_DAILY, RangeEnd
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.table import Cells, empty_cells
from bankfull.intake.reading.times import END_OF_DAY, Stamps
from bankfull.intake.reading.units import HOUR_SECONDS
from bankfull_models.core.record import Days, Floats, Ints, Mask, Variable

_DECIMALS = 9  # Rounded to these, 0.1 inch is 2.54 mm and not 2.5400000000000005.
_SAME_VALUE_TOLERANCE = 1e-9
# An observer who reads a gauge once a day does not come at the very same hour.
_SHORTEST_DAILY_GAP_HOURS = 20
_LONGEST_USUAL_DAILY_GAP_HOURS = 28


@dataclass(frozen=True)
class StationContext:
    """What is known of the station that a file is read for."""

    timezone: str = "UTC"
    area_km2: float | None = None
    sub_daily: frozenset[str] = frozenset()  # The series that have been sent as readings lately.
    own_day_zone: str | None = None  # Whose midnights bound its days, if not those of `timezone`.

    @property
    def day_zone(self) -> str:
        return self.own_day_zone or self.timezone


@dataclass(frozen=True)
class TimeSeries:
    """One series of one station, in its variable's stored unit. Each array is (times,)."""

    name: str
    variable: Variable
    times: Days  # Rising: dates, or for sub-daily readings, seconds in UTC.
    values: Floats  # NaN where missing
    flags: Cells | None = None
    incomplete: Mask | None = None  # The days that were measured only in part.
    doubted: Mask | None = None  # The readings in doubt, or the days that rest on one.
    left_out: Ints | None = None  # How many of each day's readings the checks left out.
    is_from_readings: bool = False  # These are days that were made from sub-daily readings.

    @property
    def is_daily(self) -> bool:
        return bool(self.times.dtype == "datetime64[D]")

    def __getitem__(self, rows: Mask | Ints) -> Self:
        return replace(
            self,
            times=self.times[rows],
            values=self.values[rows],
            flags=None if self.flags is None else self.flags[rows],
            incomplete=None if self.incomplete is None else self.incomplete[rows],
            doubted=None if self.doubted is None else self.doubted[rows],
            left_out=None if self.left_out is None else self.left_out[rows],
        )


def by_station(parsed: ParsedFile) -> dict[str | None, list[Part]]:
    """The reading's parts for each station, under None if the file names no station."""
    stations = defaultdict(list)
    for part in parsed.parts:
        stations[part.station].append(part)
    return dict(stations)


def assemble(
    parsed: ParsedFile, parts: list[Part], place: StationContext, options: ReadOptions
) -> list[TimeSeries]:
    """One station's parts as series. What the user is to be told is added to `reading`."""
    by_series: dict[str, dict[RangeEnd | None, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for part in parts:
        if len(part.values):
            by_series[part.series][part.range_end].append(part)

    assembled = []
    for by_end in by_series.values():
        joined = {end: _join(parsed, group, place, options) for end, group in by_end.items()}
        if _has_daily_range(joined):
            parsed.notes.append(
                "Where a day has no mean temperature, it gets the middle of its range."
            )
            assembled.append(_with_mid_range(joined))
            continue
        for end, series in joined.items():
            if end is None:
                assembled.append(series)
            else:
                parsed.left_out[by_end[end][0].title] = NOT_DAILY
    return [series for series in assembled if len(series.times)]


def local_days(times: Days, timezone: str) -> Days:
    """The dates on which times in UTC fall in the zone."""
    local = pd.DatetimeIndex(times, tz="UTC").tz_convert(timezone).tz_localize(None)
    return local.to_numpy().astype("datetime64[D]")


def _join(
    parsed: ParsedFile, parts: list[Part], place: StationContext, options: ReadOptions
) -> TimeSeries:
    """The parts of one series, in order of time, without repeats and up to today."""
    name = parts[0].series
    area_km2 = options.area_km2 or place.area_km2
    values = np.concatenate([_in_stored_unit(part, area_km2) for part in parts])
    lines = np.concatenate([part.lines for part in parts])
    stamps = Stamps.join([part.stamps for part in parts])
    if options.daily or _is_daily(stamps, was_sub_daily=name in place.sub_daily):
        times = _dates(stamps, place.day_zone)
    else:
        times = _instants(stamps, place.timezone)
    series = TimeSeries(name, parts[0].variable, times, values, _joined_flags(parts))
    if series.is_daily and parsed.incomplete_flag and series.flags is not None:
        is_marked = np.array([parsed.incomplete_flag in flag.split() for flag in series.flags])
        series = replace(series, incomplete=is_marked & np.isfinite(values))
    rows = _without_repeats(series, lines, parsed)
    return _without_future(series[rows], lines[rows], parsed, place.day_zone)


def _in_stored_unit(part: Part, area_km2: float | None) -> Floats:
    unit = part.unit
    if unit.per_km2 and area_km2 is None:
        raise Invalid(
            f"{part.series} is in {unit.name}, which needs the catchment's area. Set the "
            f"station's area_km2, or give {option('area_km2', 'KM2')}."
        )
    if unit.factor == 1 and not unit.offset:
        return part.values
    return np.round(unit.convert(part.values, area_km2), _DECIMALS)


def _joined_flags(parts: list[Part]) -> Cells | None:
    if all(part.flags is None for part in parts):
        return None
    return np.concatenate(
        [empty_cells(len(part.values)) if part.flags is None else part.flags for part in parts]
    )


def _is_daily(stamps: Stamps, *, was_sub_daily: bool) -> bool:
    """Times of day do not make readings sub-daily if every day has one, at the same hour."""
    if not stamps.has_time.any():
        return True
    if was_sub_daily:
        return False
    clock = np.unique(stamps.clock)
    seconds_of_day = (clock - clock.astype("datetime64[D]")).astype(int)
    if np.isin(seconds_of_day, (0, END_OF_DAY)).all():
        return True
    if len(clock) == 1:
        return False
    gap_hours = np.diff(clock).astype(int) / HOUR_SECONDS
    return bool(
        gap_hours.min() >= _SHORTEST_DAILY_GAP_HOURS
        and np.median(gap_hours) <= _LONGEST_USUAL_DAILY_GAP_HOURS
    )


def _dates(stamps: Stamps, timezone: str) -> Days:
    """Midnight is a date's label, whatever its offset. Other times fall in the station's day."""
    days = stamps.clock.astype("datetime64[D]")
    is_instant = np.isfinite(stamps.offset_seconds) & (stamps.clock != days)
    if is_instant.any():
        days[is_instant] = local_days(_instants(stamps[is_instant], timezone), timezone)
    return days


def _instants(stamps: Stamps, timezone: str) -> Days:
    """The times in UTC. Those with no offset are on the station's clock."""
    instants = stamps.clock - np.nan_to_num(stamps.offset_seconds).astype("timedelta64[s]")
    is_local = np.isnan(stamps.offset_seconds)
    if is_local.any():
        instants[is_local] = _local_to_utc(stamps.clock[is_local], timezone)
    return np.asarray(instants)


def _local_to_utc(times: Days, timezone: str) -> Days:
    clock = pd.DatetimeIndex(times)
    # When the clocks go back, the first of two equal times is summer time.
    placed = clock.tz_localize(timezone, ambiguous=~clock.duplicated(), nonexistent="NaT")
    if placed.hasnans:  # It holds an hour that summer time skips, so the logger keeps none.
        return (clock - _winter_offset(timezone, clock[0].year)).to_numpy()
    return placed.tz_convert(None).to_numpy()


def _winter_offset(timezone: str, year: int) -> timedelta:
    """Winter is in January or in July, depending on the hemisphere."""
    zone = ZoneInfo(timezone)
    offsets = [datetime(year, month, 1, tzinfo=zone).utcoffset() for month in (1, 7)]
    return min(offset or timedelta(0) for offset in offsets)


def _without_repeats(series: TimeSeries, lines: Ints, parsed: ParsedFile) -> Ints:
    """The rows to keep, in order of time. A value wins over a gap; two values must agree."""
    preference = lines
    if parsed.is_lenient:
        is_partial = np.zeros(len(lines)) if series.incomplete is None else series.incomplete
        preference = np.lexsort((-series.values, is_partial)).argsort()
    order = np.lexsort((preference, np.isnan(series.values), series.times))
    times = series.times[order]
    values = series.values[order]
    is_repeat = times[1:] == times[:-1]
    clashes = np.flatnonzero(is_repeat & (np.abs(np.diff(values)) > _SAME_VALUE_TOLERANCE))
    if clashes.size and not parsed.is_lenient:
        first = clashes[0]
        second = first + 1
        raise Invalid(
            f"{series.name} has two values for {times[first]}: "
            f"{values[first]:g} at {parsed.place} {lines[order[first]]} and "
            f"{values[second]:g} at {parsed.place} {lines[order[second]]}. Remove one."
        )
    return np.asarray(order[np.append(True, ~is_repeat)])


def _without_future(
    series: TimeSeries, lines: Ints, parsed: ParsedFile, timezone: str
) -> TimeSeries:
    """Forecasts and empty rows are dropped. Any other value after today is refused."""
    today = np.datetime64(datetime.now(ZoneInfo(timezone)).date())
    days = series.times if series.is_daily else local_days(series.times, timezone)
    if parsed.has_forecasts and (days >= today).any():
        parsed.notes.append("Values for today and later are forecasts, and are left out.")
        return series[days < today]
    future = np.flatnonzero((days > today) & np.isfinite(series.values))
    if future.size and not parsed.is_lenient:
        raise Invalid(
            f"At {parsed.place} {lines[future[0]]}, {days[future[0]]} is in the future in "
            f"{timezone}. Correct the date, or the station's time zone."
        )
    return series[days <= today]


def _has_daily_range(joined: dict[RangeEnd | None, TimeSeries]) -> bool:
    has_both_ends = RangeEnd.MAX in joined and RangeEnd.MIN in joined
    return has_both_ends and all(series.is_daily for series in joined.values())


def _with_mid_range(joined: dict[RangeEnd | None, TimeSeries]) -> TimeSeries:
    """A day with no mean temperature gets the middle of its highest and lowest."""
    by_day = {end: pd.Series(series.values, series.times) for end, series in joined.items()}
    values = ((by_day[RangeEnd.MAX] + by_day[RangeEnd.MIN]) / 2).round(_DECIMALS)
    if (means := by_day.get(None)) is not None:
        values = means.combine_first(values)
    days = values.index.to_numpy().astype("datetime64[D]")
    return TimeSeries("temperature", Variable.TEMPERATURE, days, values.to_numpy())
