"""Rain as the depth of each interval, whatever the logger wrote."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from bankfull.foundation.errors import quoted
from bankfull.intake.reading import limits
from bankfull.intake.reading.counters import increments
from bankfull.intake.reading.intervals import standing_times
from bankfull.intake.reading.options import RainKind
from bankfull.intake.reading.parts import ParsedFile, Part
from bankfull.intake.reading.rain_kinds import RainColumn, are_tips, kind_of
from bankfull.intake.reading.rain_names import Hint, rain_name
from bankfull.intake.reading.refusals import Unclear, cure
from bankfull.intake.reading.table import empty_cells
from bankfull.intake.reading.time_series import ACCUMULATED, TIPS, LastRain, TimeSeries
from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS
from bankfull.intake.reading.zones import day_starts, local_days
from bankfull_models.core.record import Days, Floats, Ints

_DECIMALS = 6
_LONGEST_PAUSE = 3 * DAY_SECONDS  # After it, an upload does not go on from the one before.
_SEVERAL_DAYS = 1.5 * DAY_SECONDS
_SUSPECT_REPEATS = 12


def holds_tips(parsed: ParsedFile, part: Part, clock: Days, values: Floats) -> bool:
    """Whether each row is a bucket's tip, so that rows add up and no row means no rain."""
    if part.rain:
        return part.rain == "tips"
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[np.argsort(clock[rows], kind="stable")]
    column = RainColumn(part.title, rain_name(part.title), clock[rows].astype(float), values[rows])
    # Beside a gauge's readings, rows come when the river moves and not when the bucket tips.
    is_alone = all(other.variable is part.variable for other in parsed.parts)
    if column.name.hint is Hint.TIPS or (is_alone and are_tips(column)):
        return True
    wet_times = np.unique(clock[values > 0])
    if parsed.options.daily and len(np.unique(wet_times.astype("datetime64[D]"))) < len(wet_times):
        raise Unclear(
            f"With --daily each row is a whole day, but {quoted(part.title)} has rain at several "
            "times of one day. Leave out --daily, or say what the rows are with --rain.",
            cure("If each row is a bucket's tip", rain="tips"),
            cure("If each row repeats its day's total", rain="depth"),
        )
    return False


def from_tips(tips: TimeSeries, timezone: str, notes: list[str]) -> TimeSeries:
    """The tips, and a zero for each hour of their days, or for each date if they have no times."""
    tips = tips[np.isfinite(tips.values)]
    if not len(tips.times):
        return tips
    notes.append(f"{tips.name} is taken as a log of tips: where it has no row, no rain fell.")
    times = tips.times
    if tips.is_daily:
        dry = np.arange(times.min(), times.max() + 1)
    else:
        # The zeros keep to the hours' last seconds and the tips do not, so that the zeros of one
        # upload never replace the tips of another.
        times = times - (times.astype(np.int64) % 60 == 59).astype("timedelta64[s]")
        days = local_days(np.array([times.min(), times.max()]), timezone)
        start, end = day_starts(days + np.array([0, 1]), timezone)
        end = min(end, np.datetime64(datetime.now(UTC).replace(tzinfo=None), "s"))
        limits.check(
            (end - start).astype(int) // HOUR_SECONDS, limits.HOURS_OF_TIPS, "hours of tips"
        )
        dry = np.arange(start + (HOUR_SECONDS - 1), end, HOUR_SECONDS)
    all_times, rows = np.unique(np.append(times, dry), return_inverse=True)
    sums = np.bincount(rows[: len(times)], tips.values, len(all_times)).astype(float)
    flags = np.full(len(all_times), TIPS, dtype=object)
    return TimeSeries(tips.name, tips.variable, all_times, sums.round(_DECIMALS), flags)


def as_depths(
    series: TimeSeries, part: Part, last: LastRain | None, notes: list[str]
) -> TimeSeries:
    """A series in order of time. `last` is the end of the station's previous upload."""
    known = np.flatnonzero(np.isfinite(series.values))
    if not len(known):
        return series
    seconds = series.times[known].astype("datetime64[s]").astype(float)
    column = RainColumn(part.title, rain_name(part.title), seconds, series.values[known])
    last = last if last and last.title == part.title else None
    goes_on = last is not None and 0 < seconds[0] - last.seconds <= _LONGEST_PAUSE
    if last and goes_on:
        column = column._replace(
            seconds=np.append(last.seconds, seconds), values=np.append(last.value, column.values)
        )

    kind = _kind(series, part, column, last)
    series = replace(series, last_rain=LastRain(part.title, kind, seconds[-1], column.values[-1]))
    if kind == "depth":
        if part.rain is None:
            notes += _doubts_of_depths(column)
        return series

    values = series.values.copy()
    if kind == "rate":
        notes.append(f"{quoted(part.title)} is taken as a rate, and multiplied by its intervals.")
        values[known] = _from_rates(column, series, part)[-len(known) :]
        return replace(series, values=values.round(_DECIMALS))

    notes.append(
        f"{quoted(part.title)} is taken as a counter: each row gets its rise since the last."
    )
    values[known] = increments(column.seconds, column.values)[-len(known) :].round(_DECIMALS)
    pauses = np.diff(column.seconds, prepend=column.seconds[0])[-len(known) :]
    series = _with_totals_flagged(replace(series, values=values), known[pauses > _SEVERAL_DAYS])
    if goes_on:
        return series
    # The first value has no rise. If an earlier upload gave it one, that must stay.
    if series.is_daily or (last and seconds[0] <= last.seconds):
        return series[np.arange(len(values)) != known[0]]
    values[known[0]] = 0
    return series


def _kind(series: TimeSeries, part: Part, column: RainColumn, last: LastRain | None) -> RainKind:
    """An option or a format is believed. But a unit of a rate makes one of a format's depths."""
    if part.unit.per_seconds and not part.is_rain_stated:
        return "rate"
    if part.rain:
        return part.rain
    if series.is_daily and column.name.hint is Hint.RATE:
        return "depth"  # A day's rate with no unit of time is that day's rain.
    return kind_of(column, was_counter=last is not None and last.kind == "counter")


def _from_rates(column: RainColumn, series: TimeSeries, part: Part) -> Floats:
    """A rate with no unit of time is in mm an hour. A lone one has no interval, and no depth."""
    per_seconds = part.unit.per_seconds or HOUR_SECONDS
    if series.is_daily:
        return column.values * DAY_SECONDS / per_seconds
    if len(column.values) == 1:
        return np.where(column.values == 0, 0, np.nan)
    return column.values * standing_times(column.seconds) / per_seconds


def _with_totals_flagged(series: TimeSeries, rows: Ints) -> TimeSeries:
    wet = rows[series.values[rows] > 0]
    if not len(wet):
        return series
    flags = empty_cells(len(series.times)) if series.flags is None else series.flags.copy()
    flags[wet] = ACCUMULATED
    return replace(series, flags=flags)


def _doubts_of_depths(column: RainColumn) -> list[str]:
    last_values = column.values[-_SUSPECT_REPEATS:]
    is_still = len(last_values) == _SUSPECT_REPEATS and (last_values == last_values[0]).all()
    if not is_still or last_values[0] <= 1 or column.is_daily:
        return []
    return [
        f"{quoted(column.title)} ends with {last_values[0]:g} mm in row after row, and these are "
        "added up. If it is a counter, undo this and send it with --rain counter."
    ]
