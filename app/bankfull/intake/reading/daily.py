"""Sub-daily readings as daily values."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bankfull.intake.reading.intervals import needed_share, standing_times
from bankfull.intake.reading.limits import FLAG_CHARACTERS
from bankfull.intake.reading.table import Cells
from bankfull.intake.reading.time_series import TIPS, TimeSeries
from bankfull.intake.reading.units import HOUR_SECONDS
from bankfull.intake.reading.zones import day_starts, local_days
from bankfull_models.core.record import Days, Floats, Ints, Mask, Record, Variable

_EVEN_TOLERANCE = 0.01  # The share by which the intervals of an evenly read day may differ.
_DECIMALS = 9


class _Spans(NamedTuple):
    """The stretches of time for which readings count. Each array is (spans,)."""

    reading: Ints
    day: Ints
    seconds: Floats


def to_daily(series: TimeSeries, timezone: str, *, continues: bool = False) -> TimeSeries:
    """Means weighted by time, and sums of rain, for the days that have readings.

    A day that is not covered, or not over, keeps what its readings give and is marked incomplete.
    `continues` says that the series goes on after these days. A day is `doubted` if its value
    rests on a reading that is.
    """
    days, day = np.unique(local_days(series.times, timezone), return_inverse=True)
    start, end = (day_starts(days + shift, timezone).astype(float) for shift in (0, 1))
    seconds = series.times.astype(float)
    stands = standing_times(seconds)
    if series.variable is Variable.PRECIPITATION and series.flags is not None:
        # Between tips nothing is missing, however unevenly they come.
        until_next = np.minimum(np.diff(seconds, append=np.inf), HOUR_SECONDS)
        stands = np.where(series.flags == TIPS, until_next, stands)
    known = np.flatnonzero(np.isfinite(series.values))
    spans = _cut_at_midnight(_Spans(known, day[known], stands[known]), seconds, days, end)

    def by_day(of_spans: Floats | Mask) -> Floats:
        return np.bincount(spans.day, of_spans, len(days)).astype(float)

    covered = by_day(spans.seconds)
    has_value = np.bincount(day[known], minlength=len(days)) > 0
    if series.variable is Variable.PRECIPITATION:
        values = np.bincount(day[known], series.values[known], len(days)).astype(float)
    else:
        values = by_day(series.values[spans.reading] * spans.seconds) / np.maximum(covered, 1)

    is_over = continues | (seconds[-1] + stands[-1] >= end)
    is_whole = is_over & (covered >= needed_share(series.variable) * (end - start))
    return TimeSeries(
        series.name,
        series.variable,
        days,
        np.where(has_value, values.round(_DECIMALS), np.nan),
        flags=None if series.flags is None else _flags_by_day(series.flags, day),
        incomplete=has_value & ~is_whole,
        is_from_readings=True,
        doubted=None if series.doubted is None else by_day(series.doubted[spans.reading]) > 0,
    )


def midnights_of(record: Record, timezone: str) -> Ints:
    """(days + 1,): in seconds, when each of the record's days begins, and the last one ends."""
    days = np.datetime64(record.start) + np.arange(len(record) + 1)
    return day_starts(days, timezone).astype(np.int64)


def _cut_at_midnight(whole: _Spans, seconds: Floats, days: Days, day_ends: Floats) -> _Spans:
    """Give the part of a reading's span that lies after midnight to the next day.

    An evenly read day is exempt. It is the plain mean of its own readings, as agencies have it,
    whether or not the first of them falls on midnight.
    """
    overhang = np.maximum(seconds[whole.reading] + whole.seconds - day_ends[whole.day], 0)
    has_next_day = np.append(np.diff(days).astype(int) == 1, False)
    crosses = np.flatnonzero((overhang > 0) & has_next_day[whole.day])
    next_day = whole.day[crosses] + 1

    touching = pd.Series(np.append(whole.seconds, whole.seconds[crosses]))
    lengths = touching.groupby(np.append(whole.day, next_day)).agg(["min", "max"])
    lengths = lengths.reindex(range(len(days)))
    is_even = (lengths["max"] <= (1 + _EVEN_TOLERANCE) * lengths["min"]).to_numpy()

    kept = np.where(is_even[whole.day], whole.seconds, whole.seconds - overhang)
    carried = crosses[~is_even[next_day]]
    return _Spans(
        reading=np.append(whole.reading, whole.reading[carried]),
        day=np.append(whole.day, whole.day[carried] + 1),
        seconds=np.append(kept, overhang[carried]),
    )


def _flags_by_day(flags: Cells, day: Ints) -> Cells:
    """Each day's flag: the words in those of its readings."""
    distinct = pd.Series(flags, dtype=object).groupby(day).unique()
    words = (sorted(set(" ".join(of_day).split())) for of_day in distinct)
    return np.array([" ".join(of_day)[:FLAG_CHARACTERS] for of_day in words], dtype=object)
