"""A parsed file's parts as one station's series, in its time zone and in stored units."""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading import rain
from bankfull.intake.reading.names import NOT_DAILY, RangeEnd
from bankfull.intake.reading.options import option
from bankfull.intake.reading.parts import ParsedFile, Part
from bankfull.intake.reading.refusals import Unclear, cure
from bankfull.intake.reading.table import Cells, empty_cells
from bankfull.intake.reading.time_series import StationContext, TimeSeries
from bankfull.intake.reading.times import END_OF_DAY, Stamps
from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS
from bankfull.intake.reading.zones import (
    ambiguous_times,
    day_starts,
    fixed_offset,
    ignores_summer_time,
    local_days,
    local_to_utc,
    namesake_of,
)
from bankfull_models.core.record import Days, Floats, Ints, Variable

_DECIMALS = 9  # Rounded to these, 0.1 inch is 2.54 mm and not 2.5400000000000005.
_ROWS_OF_READINGS = 4  # For one date. Fewer may be downloads that overlap.
_SAME_VALUE_TOLERANCE = 1e-9
# An observer who reads a gauge once a day does not come at the very same hour.
_SHORTEST_DAILY_GAP_HOURS = 20
_LONGEST_USUAL_DAILY_GAP_HOURS = 28


def by_station(parsed: ParsedFile) -> dict[str | None, list[Part]]:
    """The file's parts for each station, under None if the file names no station."""
    stations = defaultdict(list)
    for part in parsed.parts:
        stations[part.station].append(part)
    return dict(stations)


def assemble(parsed: ParsedFile, parts: list[Part], place: StationContext) -> list[TimeSeries]:
    """One station's parts as series. What the user is to be told is added to `parsed`."""
    by_series: dict[str, dict[RangeEnd | None, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for part in parts:
        if len(part.values):
            by_series[part.series][part.range_end].append(part)

    assembled = []
    for by_end in by_series.values():
        joined = {end: _join(parsed, group, place) for end, group in by_end.items()}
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
    return [series for series in assembled if len(series.times) or series.logged]


def _join(parsed: ParsedFile, parts: list[Part], place: StationContext) -> TimeSeries:
    """The parts of one series, in order of time, without repeats and up to today."""
    options = parsed.options
    first = parts[0]
    area_km2 = options.area_km2 or place.area_km2
    values = np.concatenate([_in_stored_unit(part, area_km2) for part in parts])
    lines = np.concatenate([part.lines for part in parts])
    stamps = Stamps.join([part.stamps for part in parts])
    is_rain = first.variable is Variable.PRECIPITATION
    counted = rain.from_counted_tips(first, stamps, values, parsed.notes) if is_rain else None
    if counted is None:
        are_tips = is_rain and rain.holds_tips(parsed, first, stamps.clock, values)
    else:
        are_tips = True
        values = counted
    ends_interval = options.stamps == "end" or (options.stamps is None and first.is_end_stamped)

    _check_zones(stamps, place.timezone, parsed.notes)
    if are_tips and stamps.has_time.any():
        times = _instants(stamps, place.timezone)
    elif options.daily or _is_daily(stamps, was_sub_daily=first.series in place.sub_daily):
        times = _dates(_midpoints(stamps) if ends_interval else stamps, place.day_zone)
    else:
        times = _instants(stamps, place.timezone)
        if ends_interval:
            times = _with_midnight_as_24(times, place.day_zone)
    series = TimeSeries(first.series, first.variable, times, values, _joined_flags(parts))
    if series.is_daily and parsed.incomplete_flag and series.flags is not None:
        is_marked = np.array([parsed.incomplete_flag in flag.split() for flag in series.flags])
        series = replace(series, incomplete=is_marked & np.isfinite(values))

    rows = _without_future(series, lines, parsed, place.day_zone)
    if not are_tips:
        _check_has_its_times(series[rows], stamps, parsed)
        rows = rows[_without_repeats(series[rows], lines[rows], parsed)]
    parsed.bad_rows.settle(lines, skip=options.skip_bad_rows)
    series = series[rows]
    if are_tips:
        series = rain.from_tips(series, place.day_zone, parsed.notes)
    elif is_rain:
        series = rain.as_depths(series, first, place, parsed.notes)
    return series[np.isfinite(series.values)] if options.blanks == "keep" else series


def _in_stored_unit(part: Part, area_km2: float | None) -> Floats:
    unit = part.unit
    if unit.per_km2 and area_km2 is None:
        raise Unclear(
            f"{part.series} is in {unit.name}, which needs the catchment's area. Set the "
            f"station's area_km2, or give {option('area_km2', 'KM2')}.",
            cure("With KM2 the area", area_km2="KM2"),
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


def _check_zones(stamps: Stamps, timezone: str, notes: list[str]) -> None:
    name = namesake_of(timezone)
    elsewhere = fixed_offset(name) if name else None
    if elsewhere and (stamps.offset_seconds == elsewhere.total_seconds()).any():
        raise Invalid(
            f"The times may be in {name} as in {timezone}, or in the zone of that name that is "
            f"{elsewhere.total_seconds() / HOUR_SECONDS:+g} hours from UTC. Write them in UTC, "
            "or with no zone if they are the station's."
        )
    note = _note_on_summer_time(stamps.clock[stamps.is_local], timezone)
    if note and note not in notes:
        notes.append(note)


def _note_on_summer_time(clock: Days, timezone: str) -> str | None:
    if ignores_summer_time(clock, timezone):
        return f"The times hold an hour that {timezone} skips, so all are taken as its winter time."
    if len(ambiguous := ambiguous_times(clock, timezone)):
        return (
            f"Clocks in {timezone} show the hour around {ambiguous[-1].item():%Y-%m-%d %H:%M} "
            "twice. Its times are taken as the first, and replace any values there. If they are "
            "the second, send both hours again with their offsets from UTC."
        )
    return None


def _is_daily(stamps: Stamps, *, was_sub_daily: bool) -> bool:
    """Times of day do not make readings sub-daily if no day has more than one."""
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
    is_one_a_day = len(np.unique(clock.astype("datetime64[D]"))) == len(clock)
    is_short = gap_hours < _SHORTEST_DAILY_GAP_HOURS  # As when the hour of reading is changed.
    keeps_its_hour = not is_short.any() or (is_one_a_day and 2 * is_short.sum() < len(is_short))
    return bool(keeps_its_hour and np.median(gap_hours) <= _LONGEST_USUAL_DAILY_GAP_HOURS)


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
        instants[is_local] = local_to_utc(stamps.clock[is_local], timezone)
    return np.asarray(instants)


def _midpoints(stamps: Stamps) -> Stamps:
    """Of the days that end at these times. A bare date ends at its first midnight."""
    is_label = stamps.clock == stamps.clock.astype("datetime64[D]")
    shift = np.where(is_label, DAY_SECONDS, DAY_SECONDS // 2).astype("timedelta64[s]")
    return replace(stamps, clock=stamps.clock - shift)


def _with_midnight_as_24(times: Days, timezone: str) -> Days:
    """An interval that ends at midnight belongs to the day before, as one stamped 24:00 does."""
    is_midnight = times == day_starts(local_days(times, timezone), timezone)
    return np.asarray(times - is_midnight.astype("timedelta64[s]"))


def _check_has_its_times(series: TimeSeries, stamps: Stamps, parsed: ParsedFile) -> None:
    """Readings whose time of day was not found would pass for repeats of one daily value."""
    if stamps.has_time.any() or parsed.is_lenient or parsed.options.daily:
        return
    _, rows_a_day = np.unique(series.times[np.isfinite(series.values)], return_counts=True)
    if 2 * rows_a_day[rows_a_day >= _ROWS_OF_READINGS].sum() > rows_a_day.sum():
        raise Unclear(
            f"{series.name} has many rows for each date, and no time of day was found. Say where "
            f"that is with {option('time', 'COLUMNS')}.",
            cure("With COLUMNS the date's and the time's", time="COLUMNS", time_format="FORMAT"),
            cure("If the rows only repeat their day's value", daily=True),
        )


def _without_repeats(series: TimeSeries, lines: Ints, parsed: ParsedFile) -> Ints:
    """The rows to keep, in order of time. A value wins over a gap; two values must agree."""
    preference = lines
    if parsed.is_lenient:
        is_partial = np.zeros(len(lines)) if series.incomplete is None else series.incomplete
        preference = np.lexsort((-series.values, is_partial)).argsort()
    order = np.lexsort((preference, np.isnan(series.values), series.times))
    times = series.times[order]
    values = series.values[order]
    is_kept = np.ones(len(times), bool)
    is_kept[1:] = times[1:] != times[:-1]
    clashes = np.flatnonzero(~is_kept[1:] & (np.abs(np.diff(values)) > _SAME_VALUE_TOLERANCE))
    if clashes.size and not parsed.is_lenient:
        for first in clashes:
            one, other = lines[order[first : first + 2]]
            reason = (
                f"{series.name} has two values for {times[first]}: {values[first]:g} at "
                f"{parsed.place} {one} and {values[first + 1]:g} at {parsed.place} {other}. "
                "Remove one."
            )
            parsed.bad_rows.add(one, reason)
            parsed.bad_rows.add(other, reason)
        is_kept &= ~np.isin(times, times[clashes])
    return np.asarray(order[is_kept])


def _without_future(series: TimeSeries, lines: Ints, parsed: ParsedFile, timezone: str) -> Ints:
    """The rows up to today. Forecasts and empty rows after it are dropped, and others are bad."""
    today = np.datetime64(datetime.now(ZoneInfo(timezone)).date())
    days = series.times if series.is_daily else local_days(series.times, timezone)
    if parsed.has_forecasts and (days >= today).any():
        parsed.notes.append("Values for today and later are forecasts, and are left out.")
        return np.flatnonzero(days < today)
    if not parsed.is_lenient:
        future = np.flatnonzero((days > today) & np.isfinite(series.values))
        findings = (
            f"{day} is in the future in {timezone}. Correct the date, or the station's time zone"
            for day in days[future]
        )
        parsed.bad_rows.add_cells(lines[future], findings, parsed.place)
    return np.flatnonzero(days <= today)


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
