"""A reading's parts as one station's series, in its time zone and in stored units."""

from collections import defaultdict
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.interpret import Part, Reading
from bankfull.intake.reading.options import ReadOptions, option
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.times import END_OF_DAY, Stamps
from bankfull_models.core.record import Days, Floats, Ints, Mask, Variable


@dataclass(frozen=True)
class Place:
    """What is known of the station that a file is read for."""

    timezone: str = "UTC"
    area_km2: float | None = None
    sub_daily: frozenset[str] = frozenset()  # The series that have been sent as readings lately.


@dataclass(frozen=True)
class TimeSeries:
    name: str
    variable: Variable
    times: Days  # Rising: dates, or for sub-daily readings, seconds in UTC.
    values: Floats
    flags: Cells | None = None
    incomplete: Mask | None = None

    @property
    def is_daily(self) -> bool:
        return bool(self.times.dtype == "datetime64[D]")

    def __getitem__(self, rows: Mask | Ints) -> Self:
        flags = None if self.flags is None else self.flags[rows]
        incomplete = None if self.incomplete is None else self.incomplete[rows]
        return replace(
            self,
            times=self.times[rows],
            values=self.values[rows],
            flags=flags,
            incomplete=incomplete,
        )


def by_station(reading: Reading) -> dict[str | None, list[Part]]:
    found = defaultdict(list)
    for part in reading.parts:
        found[part.station].append(part)
    return dict(found)


def assemble(
    reading: Reading, parts: list[Part], place: Place, options: ReadOptions
) -> list[TimeSeries]:
    groups: dict[str, dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for part in parts:
        if len(part.values):
            groups[part.series][part.range_end].append(part)
    found = []
    for ends in groups.values():
        joined = {end: _join(reading, group, place, options) for end, group in ends.items()}
        if series := _with_mid_range(joined, reading, ends):
            found.append(series)
    return [series for series in found if len(series.times)]


def local_days(times: Days, timezone: str) -> Days:
    local = pd.DatetimeIndex(times, tz="UTC").tz_convert(timezone).tz_localize(None)
    return local.to_numpy().astype("datetime64[D]")


def _join(reading: Reading, parts: list[Part], place: Place, options: ReadOptions) -> TimeSeries:
    first, area = parts[0], options.area_km2 or place.area_km2
    if area is None and (relative := next((part for part in parts if part.unit.per_km2), None)):
        raise Invalid(
            f"{first.series} is in {relative.unit.name}, which needs the catchment's area. Set the "
            f"station's area_km2, or give {option('area_km2', 'KM2')}."
        )
    values = np.concatenate([_converted(part, area) for part in parts])
    stamps, lines = Stamps.join([p.stamps for p in parts]), np.concatenate([p.lines for p in parts])
    flags = None
    if any(part.flags is not None for part in parts):
        blank = (
            np.full(len(p.values), "", dtype=object) if p.flags is None else p.flags for p in parts
        )
        flags = np.concatenate(list(blank))
    is_daily = options.daily or _is_daily(stamps, first.series in place.sub_daily)
    times = _dates(stamps, place.timezone) if is_daily else _instants(stamps, place.timezone)
    series = TimeSeries(first.series, first.variable, times, values, flags)
    rows = _without_repeats(series, lines, reading.place)
    return _without_future(series[rows], lines[rows], reading, place)


def _converted(part: Part, area: float | None) -> Floats:
    if part.unit.factor == 1 and not part.unit.offset:
        return part.values
    # Rounded, so that 0.1 inch is 2.54 mm and not 2.5400000000000005.
    return np.round(part.unit.convert(part.values, area), 9)


def _is_daily(stamps: Stamps, was_sub_daily: bool) -> bool:
    """Times of day do not make readings sub-daily if every day has one, at the same hour."""
    if not stamps.has_time.any():
        return True
    clock = np.unique(stamps.clock)
    seconds = (clock - clock.astype("datetime64[D]")).astype(int)
    if was_sub_daily:
        return False
    if np.isin(seconds, (0, END_OF_DAY)).all():
        return True
    hours_apart = np.diff(clock).astype(int) / 3600
    return len(clock) > 1 and hours_apart.min() >= 20 and bool(np.median(hours_apart) <= 28)


def _dates(stamps: Stamps, timezone: str) -> Days:
    """Midnight is a date's label, whatever its offset. Other times fall in the station's day."""
    days = stamps.clock.astype("datetime64[D]")
    moved = np.isfinite(stamps.offset_seconds) & (stamps.clock != days)
    if moved.any():
        days[moved] = local_days(_instants(stamps[moved], timezone), timezone)
    return days


def _instants(stamps: Stamps, timezone: str) -> Days:
    instants = stamps.clock - np.nan_to_num(stamps.offset_seconds).astype("timedelta64[s]")
    if (local := np.isnan(stamps.offset_seconds)).any():
        clock = pd.DatetimeIndex(stamps.clock[local])
        # When the clocks go back, the first of two equal times is summer time.
        placed = clock.tz_localize(timezone, ambiguous=~clock.duplicated(), nonexistent="NaT")
        if placed.hasnans:  # It holds an hour that summer time skips, so the logger keeps none.
            winter = min(
                datetime(clock[0].year, month, 1, tzinfo=ZoneInfo(timezone)).utcoffset()
                or pd.Timedelta(0)
                for month in (1, 7)
            )
            instants[local] = (clock - winter).to_numpy()
        else:
            instants[local] = placed.tz_convert(None).to_numpy()
    return np.asarray(instants)


def _without_repeats(series: TimeSeries, lines: Ints, place: str) -> Ints:
    """The rows to keep, in order of time. A value wins over a gap; two values must agree."""
    order = np.lexsort((lines, np.isnan(series.values), series.times))
    times, values = series.times[order], series.values[order]
    repeats = times[1:] == times[:-1]
    if (clashes := np.flatnonzero(repeats & (np.abs(np.diff(values)) > 1e-9))).size:
        at = clashes[0]
        raise Invalid(
            f"{series.name} has two values for {times[at]}: {values[at]:g} at {place} "
            f"{lines[order[at]]} and {values[at + 1]:g} at {place} "
            f"{lines[order[at + 1]]}. Remove one."
        )
    return np.asarray(order[np.append(True, ~repeats)])


def _without_future(series: TimeSeries, lines: Ints, reading: Reading, place: Place) -> TimeSeries:
    today = np.datetime64(datetime.now(ZoneInfo(place.timezone)).date())
    days = series.times if series.is_daily else local_days(series.times, place.timezone)
    if reading.has_forecasts and (days >= today).any():
        reading.notes.append("Values for today and later are forecasts, and are left out.")
        return series[days < today]
    if (wrong := np.flatnonzero((days > today) & np.isfinite(series.values))).size:
        raise Invalid(
            f"At {reading.place} {lines[wrong[0]]}, {days[wrong[0]]} is in the future in "
            f"{place.timezone}. Correct the date, or the station's time zone."
        )
    return series[days <= today]


def _with_mid_range(
    joined: dict[str, TimeSeries], reading: Reading, parts: dict[str, list[Part]]
) -> TimeSeries | None:
    """A day with no mean temperature gets the middle of its highest and lowest."""
    if not ({"max", "min"} <= joined.keys() and all(one.is_daily for one in joined.values())):
        for end in joined.keys() - {""}:
            reading.left_out[parts[end][0].title] = "it is not a daily mean or total"
        return joined.get("")
    table = pd.DataFrame(
        {end: pd.Series(one.values, one.times) for end, one in joined.items()}
    ).sort_index()
    middle = ((table["max"] + table["min"]) / 2).round(9)
    values = table[""].fillna(middle) if "" in joined else middle
    reading.notes.append("Where a day has no mean temperature, it gets the middle of its range.")
    return TimeSeries(
        "temperature",
        Variable.TEMPERATURE,
        table.index.to_numpy().astype("datetime64[D]"),
        values.to_numpy(),
    )
