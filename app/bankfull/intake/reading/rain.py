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
from bankfull.intake.reading.time_series import (
    ACCUMULATED,
    TIPS,
    RainLog,
    StationContext,
    TimeSeries,
)
from bankfull.intake.reading.times import Stamps, is_last_second
from bankfull.intake.reading.units import DAY_SECONDS, HOUR_SECONDS
from bankfull.intake.reading.zones import day_starts, local_days
from bankfull_models.core.record import Days, Floats, Mask, Variable

_DECIMALS = 6
_LONG_PAUSE = DAY_SECONDS / 2  # If it spans midnight, its rain cannot be given to one day.
_SEVERAL_DAYS = 1.5 * DAY_SECONDS
_STEPS_IN_A_PAUSE = 1.5
_SUSPECT_REPEATS = 12
_SUSPECT_ABOVE_MM = 1
_TIP_TOLERANCE = 0.05  # As a share of a tip.
_FEWEST_COUNTED_TIPS = 5
_SHARE_OF_SINGLE_TIPS = 0.8
_HOW_READ = {
    "counter": "is taken as a counter: each row gets its rise since the one before",
    "rate": "is taken as a rate, and multiplied by its intervals",
}


def holds_tips(parsed: ParsedFile, part: Part, clock: Days, values: Floats) -> bool:
    """Whether each row is a bucket's tip, so that rows add up and no row means no rain."""
    if part.rain:
        return part.rain == "tips"
    rows = np.flatnonzero(np.isfinite(values))
    rows = rows[np.argsort(clock[rows], kind="stable")]
    column = RainColumn(part.title, rain_name(part.title), clock[rows].astype(float), values[rows])
    # Beside a gauge's readings, rows come when the river moves and not when the bucket tips.
    is_alone = all(other.variable is part.variable for other in parsed.parts)
    if is_alone and are_tips(column):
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


def from_counted_tips(
    part: Part, stamps: Stamps, values: Floats, notes: list[str]
) -> Floats | None:
    """Each row's own rain, if rows come when the bucket tips and hold the count so far."""
    rows = np.flatnonzero(np.isfinite(values))
    if part.rain in ("depth", "rate") or len(rows) < _FEWEST_COUNTED_TIPS:
        return None
    rows = rows[np.argsort(stamps.clock[rows], kind="stable")]
    counts = values[rows]
    rises = np.diff(counts).round(_DECIMALS)
    tip = np.median(rises)
    if tip <= 0 or np.isclose(rises, tip, rtol=_TIP_TOLERANCE).mean() < _SHARE_OF_SINGLE_TIPS:
        return None
    # A count that falls has been reset. What it stood at before the first row is not known.
    own = np.append(min(counts[0], tip), np.where(rises < 0, np.minimum(counts[1:], tip), rises))
    seconds = stamps.clock[rows].astype(float)
    if not are_tips(RainColumn(part.title, rain_name("tips"), seconds[own > 0], own[own > 0])):
        return None
    notes.append(f"{quoted(part.title)} {_HOW_READ['counter']}.")
    tips = np.zeros(len(values))  # A row without a count is some other event.
    tips[rows] = own
    return tips


def from_tips(tips: TimeSeries, timezone: str, notes: list[str]) -> TimeSeries:
    """The tips, and a zero for each hour of their days, or for each date if they have no times."""
    if not np.isfinite(tips.values).any():
        return tips[np.unique(tips.times, return_index=True)[1]]
    notes.append(f"{tips.name} is taken as a log of tips: where it has no row, no rain fell.")
    times = tips.times
    if tips.is_daily:
        dry = np.arange(times.min(), times.max() + 1)
    else:
        # The zeros keep to the hours' last seconds and the tips do not, so that the zeros of one
        # upload never replace the tips of another.
        times = times - is_last_second(times.astype(np.int64)).astype("timedelta64[s]")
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
    series: TimeSeries, part: Part, place: StationContext, notes: list[str]
) -> TimeSeries:
    """A series in order of time. It is read together with what its logger has sent before."""
    is_rate = part.unit.per_seconds and not part.is_rain_stated  # Whatever a format says.
    if not len(series.times) or (part.rain == "depth" and not is_rate):
        return series
    seconds = series.times.astype("datetime64[s]").astype(float)
    rate_seconds = part.unit.per_seconds or HOUR_SECONDS
    own = RainLog(part.title, "depth", series.is_daily, rate_seconds, seconds, series.values)
    earlier = place.rain_log(series.name, seconds[0], seconds[-1]) if place.rain_log else None
    if earlier and not own.follows(earlier.column):
        earlier = None
    whole = _laid_over(own, earlier)

    column = _known(whole)
    kind = "rate" if is_rate else part.rain or _kind(column, own, earlier)
    series = replace(series, logged=own._replace(kind=kind))
    if kind == "depth":
        notes += _doubts_of_depths(column)
        return series
    notes.append(f"{quoted(part.title)} {_HOW_READ[kind]}.")
    whole = whole._replace(kind=kind)
    depths = depths_around(series.name, whole, seconds[0], seconds[-1], place.day_zone)
    return replace(_with_flags_of(series, depths), logged=series.logged)


def depths_around(name: str, log: RainLog, first: float, last: float, timezone: str) -> TimeSeries:
    """A counter's or a rate's depths from `first` to `last`, and their neighbours'."""
    column = _known(log)
    is_known = np.isfinite(log.values)
    values = np.full(len(log.values), np.nan)
    flags = empty_cells(len(values))
    is_wanted = _with_neighbours(log, first, last)
    if log.kind == "rate":
        values[is_known] = _from_rates(column, log)
    elif is_known.any():
        days = local_days(
            column.seconds.astype("datetime64[s]"), "UTC" if log.is_daily else timezone
        )
        is_new_day = np.diff(days) > np.timedelta64(0)
        is_by_day = column.name.hint is Hint.DAILY and not column.is_daily
        depths = increments(column.seconds, column.values, is_new_day if is_by_day else None)
        values[is_known] = depths.round(_DECIMALS)
        pauses = np.diff(column.seconds)
        is_long = pauses > max(_STEPS_IN_A_PAUSE * column.step, _LONG_PAUSE)
        is_total = (is_new_day & is_long) | (pauses > _SEVERAL_DAYS)
        flags[np.flatnonzero(is_known)[1:][is_total & (depths[1:] > 0)]] = ACCUMULATED
        if log.is_daily:  # A first day's rain is not known. Among readings, it lies before them.
            is_wanted[is_known.argmax()] = False
    times = log.seconds.astype("datetime64[s]").astype("M8[D]" if log.is_daily else "M8[s]")
    return TimeSeries(name, Variable.PRECIPITATION, times, values, flags)[is_wanted]


def _laid_over(new: RainLog, earlier: RainLog | None) -> RainLog:
    if earlier is None:
        return new
    seconds, rows = np.unique(np.append(new.seconds, earlier.seconds), return_index=True)
    return new._replace(seconds=seconds, values=np.append(new.values, earlier.values)[rows])


def _known(log: RainLog) -> RainColumn:
    is_known = np.isfinite(log.values)
    return RainColumn(log.title, rain_name(log.title), log.seconds[is_known], log.values[is_known])


def _kind(column: RainColumn, own: RainLog, earlier: RainLog | None) -> RainKind:
    was_counter = earlier is not None and earlier.kind == "counter"
    if not len(column.values):
        return earlier.kind if earlier else "depth"
    if own.is_daily and column.name.hint is Hint.RATE:
        return "depth"  # A day's rate with no unit of time is that day's rain.
    return kind_of(column, was_counter=was_counter)


def _with_neighbours(log: RainLog, first: float, last: float) -> Mask:
    """The rows from `first` to `last`, and the known one on each side."""
    is_wanted = (first <= log.seconds) & (log.seconds <= last)
    is_known = np.isfinite(log.values)
    is_wanted[np.flatnonzero(is_known & (log.seconds < first))[-1:]] = True
    is_wanted[np.flatnonzero(is_known & (log.seconds > last))[:1]] = True
    return is_wanted


def _from_rates(column: RainColumn, log: RainLog) -> Floats:
    """Each for the interval before it, and not for an outage. A lone one has no interval."""
    if log.is_daily:
        return column.values * (DAY_SECONDS / log.rate_seconds)
    if len(column.values) == 1:
        return np.where(column.values == 0, 0, np.nan)
    seconds = column.seconds + is_last_second(column.seconds)  # 24:00 is kept as 23:59:59.
    intervals = standing_times(-seconds[::-1])[::-1]
    return column.values * (intervals / log.rate_seconds)


def _with_flags_of(series: TimeSeries, depths: TimeSeries) -> TimeSeries:
    """The depths, with the file's flags wherever they have none of their own."""
    if series.flags is None or depths.flags is None:
        return depths
    _, own, theirs = np.intersect1d(depths.times, series.times, return_indices=True)
    flags = depths.flags.copy()
    flags[own] = np.where(flags[own] == "", series.flags[theirs], flags[own])
    return replace(depths, flags=flags)


def _doubts_of_depths(column: RainColumn) -> list[str]:
    last_values = column.values[-_SUSPECT_REPEATS:]
    is_still = len(last_values) == _SUSPECT_REPEATS and (last_values == last_values[0]).all()
    if not is_still or last_values[0] <= _SUSPECT_ABOVE_MM or column.is_daily:
        return []
    return [
        f"{quoted(column.title)} ends with {last_values[0]:g} mm in row after row, and these are "
        "added up. If it is a counter, undo this and send it with --rain counter."
    ]
