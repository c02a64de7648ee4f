"""Sub-daily readings beside their daily record. Times are whole seconds since 1970, in UTC."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bankfull_models.core.record import Floats, Ints, Mask, Record, Series, Variable, measuring

HOUR_SECONDS = 3600
DAY_SECONDS = 24 * HOUR_SECONDS
CLOCK_ERROR = timedelta(minutes=15)  # By which a logger may be ahead of us.
NEVER = np.iinfo(np.int64).max

RECENT_DAYS = 7  # A forecast looks at the readings of so many days, and at whole days before them.
LOADED_DAYS = RECENT_DAYS + 3  # So that the oldest of those readings have their neighbours.

_INTERVALS_IN_MIND = 5  # A logger's usual interval is the median of its latest so many.
_DECIMALS = 6  # Of a sum of rain, so that a dry spell is exactly dry.
_JITTER = 1.5  # An interval is an outage once it is so many times the usual one.


@dataclass(frozen=True)
class Trace:
    """One series' readings, oldest first. Each array is (readings,), and no value is missing."""

    times: Ints
    values: Floats
    spans: Ints  # The seconds up to its time that each reading speaks for.
    known_at: Ints  # Its own time, unless training makes it late for practice.
    is_spike: Mask  # A check doubts it.
    refuted_at: Ints  # When a later reading bore that doubt out, or NEVER.

    @classmethod
    def of(cls, times: Ints, values: Floats, is_spike: Mask | None = None) -> Self:
        """From a logger's rows. One whose value is NaN still shows how often the logger reports."""
        has_value = np.isfinite(values)
        no_spikes = np.zeros(len(times), bool)
        never = np.full(len(times), NEVER)
        trace = cls(times, values, _spans(times), times, no_spikes, never)[has_value]
        return trace if is_spike is None else trace._with_spikes(is_spike[has_value])

    @classmethod
    def empty(cls) -> Self:
        return cls.of(np.empty(0, int), np.empty(0))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, rows: slice | Mask | Ints) -> Self:
        return type(self)(**{name: array[rows] for name, array in vars(self).items()})

    @property
    def interval(self) -> int:
        """The seconds between two readings, at a usual moment and not at a usual reading."""
        ordered = np.sort(self.spans)
        elapsed = ordered.cumsum()
        return int(ordered[np.searchsorted(elapsed, elapsed[-1] / 2)])

    def between(self, after: int, until: int) -> Self:
        start, stop = np.searchsorted(self.times, [after, until], side="right")
        return self[start:stop]

    def _with_spikes(self, is_spike: Mask) -> Self:
        """With the time at which each spike came out: the next reading, or after a gap the second.

        A reading with none before it can stand out only against two after it.
        """
        follows_gap = np.diff(self.times, prepend=-np.inf) > DAY_SECONDS
        witness = np.arange(len(self)) + 1 + follows_gap
        times = np.append(self.times, [NEVER, NEVER])
        refuted_at = np.where(is_spike, times[witness], NEVER)
        return replace(self, is_spike=is_spike, refuted_at=refuted_at)

    def as_of(self, time: int) -> Self:
        """What was known and believed at that time."""
        known = self[(self.known_at <= time) & (self.refuted_at > time)]
        return replace(known, refuted_at=np.full(len(known), NEVER))

    def without_spikes(self) -> Self:
        """Without the readings that were ever refuted."""
        return self.as_of(NEVER - 1)

    def newest_rows(self, times: Ints) -> Ints:
        """The row of the newest reading that is known at each time; -1 before the first."""
        return np.searchsorted(self.known_at, times, side="right") - 1

    def joined(self, other: Self) -> Self:
        arrays = {name: np.append(own, getattr(other, name)) for name, own in vars(self).items()}
        both = type(self)(**arrays)[np.argsort(arrays["times"], kind="stable")]
        return replace(both, known_at=np.maximum.accumulate(both.known_at))

    def levels(self, times: Ints, longest_gap: int) -> Floats:
        """The straight line between the readings around each time; NaN in a longer gap."""
        if not len(self):
            return np.full(times.shape, np.nan)
        before = np.searchsorted(self.times, times, side="right") - 1
        after = np.searchsorted(self.times, times)
        is_inside = (before >= 0) & (after < len(self))
        gaps = self.times[np.minimum(after, len(self) - 1)] - self.times[before]
        line = np.interp(times, self.times, self.values)
        return np.where(is_inside & (gaps <= longest_gap), line, np.nan)

    def trailing_means(self, seconds: int) -> Self:
        """With each value replaced by the mean of so long up to it."""
        edges = np.column_stack([self.times, self.times - seconds])
        areas = self.totals(self.values * self.spans, edges, self.times)
        return replace(self, values=(areas / self.totals(self.spans, edges, self.times))[:, 0])

    def totals(self, amounts: Floats | Ints, edges: Ints, times: Ints) -> Floats:
        """(n, k - 1): the sums of the readings' `amounts` between falling `edges` (n, k).

        An amount is spread evenly over its reading's span, and counts once the reading is known
        at that row's time.
        """
        if not len(self):
            return np.zeros_like(edges[:, 1:], dtype=float)
        newest = self.newest_rows(times)
        known_until = np.where(newest >= 0, self.times[newest], self.times[0] - self.spans[0])
        edges = np.minimum(edges, known_until[:, None])
        rows = np.searchsorted(self.times, edges)
        share_to_come = np.minimum((self.times[rows] - edges) / self.spans[rows], 1)
        so_far = np.cumsum(amounts)[rows] - share_to_come * amounts[rows]
        return np.asarray(-np.diff(so_far))


def _spans(times: Ints) -> Ints:
    """The time since the row before, or after an outage the usual interval. None looks ahead."""
    if len(times) < 2:
        return np.full(len(times), 1)
    intervals = np.diff(times)
    padded = np.append(np.full(_INTERVALS_IN_MIND - 1, intervals[0]), intervals)
    usual = np.sort(sliding_window_view(padded, _INTERVALS_IN_MIND))[:, _INTERVALS_IN_MIND // 2]
    spans = np.where(intervals <= _JITTER * usual, intervals, usual)
    return np.append(1, np.minimum(spans, DAY_SECONDS))


@dataclass(frozen=True)
class Readings:
    """A record's series at the times that they were read. The first is the target."""

    record: Record
    traces: tuple[Trace, ...]  # One for each series of the record. Any may be empty.
    midnights: Ints  # (days + 1,): when each of the record's days begins, and the last one ends

    @property
    def series(self) -> tuple[Series, ...]:
        return self.record.series

    @property
    def target(self) -> Trace:
        return self.traces[0]

    def select(self, series: tuple[Series, ...]) -> Self:
        traces = tuple(self.traces[self.series.index(one)] for one in series)
        return replace(self, record=self.record.select(series), traces=traces)

    def until(self, last: date) -> Self:
        """What was known when that day ended."""
        record = self.record.until(last)
        midnights = self.midnights[: len(record) + 1]
        traces = tuple(trace.as_of(midnights[-1] - 1) for trace in self.traces)
        return type(self)(record, traces, midnights)

    def as_of(self, time: int) -> Self:
        """The readings that bear on a forecast at that time, as they were then believed."""
        since = time - LOADED_DAYS * DAY_SECONDS
        traces = tuple(trace.between(since, time).as_of(time) for trace in self.traces)
        return replace(self, traces=traces)

    def latest(self, times: Ints) -> Floats:
        """(n,): the target's newest known reading."""
        return self.target.values[self.target.newest_rows(times)]

    def day_rows(self, times: Ints) -> Ints:
        """The index of each time's day in the record."""
        return np.searchsorted(self.midnights, times, side="right") - 1

    def times_after(self, day: date) -> Ints:
        """The times of the target's readings on later days."""
        times = self.target.times
        return times[self.day_rows(times) > (day - self.record.start).days]

    def as_believed(self, times: Ints) -> Iterator[tuple[Ints, Self]]:
        """Groups of `times`, each with readings from which all that was refuted by then is gone.

        A spike passes for the river until the next reading comes, and a forecast must not know
        better.
        """
        is_misled = np.zeros(len(times), bool)
        for trace in self.traces:
            spikes = trace[trace.refuted_at != NEVER]
            arrived = np.searchsorted(spikes.times, times, side="right")
            refuted = np.searchsorted(np.sort(spikes.refuted_at), times, side="right")
            is_misled |= arrived > refuted
        if not is_misled.all():
            yield np.flatnonzero(~is_misled), self.without_spikes
        for row in np.flatnonzero(is_misled):
            yield np.array([row]), self.as_of(times[row])

    @cached_property
    def without_spikes(self) -> Self:
        return replace(self, traces=tuple(trace.without_spikes() for trace in self.traces))

    @cached_property
    def filled(self) -> tuple[Trace, ...]:
        """The traces, in which a day that has a value and no reading is one reading at its end."""
        filled = []
        for trace, values in zip(self.traces, self.record.values, strict=True):
            readings_before = np.searchsorted(trace.times, self.midnights)
            days = np.flatnonzero((np.diff(readings_before) == 0) & np.isfinite(values))
            last_seconds = self.midnights[days + 1] - 1
            lengths = np.diff(self.midnights)[days]
            daily = Trace.of(last_seconds, values[days])
            filled.append(trace.joined(replace(daily, spans=lengths)))
        return tuple(filled)

    def rain_since(self, starts: Ints, times: Ints) -> Floats:
        """(n,): the mean of the rain gauges' sums from each start to each time; 0 without any."""
        edges = np.column_stack([times, starts])
        gauges = np.flatnonzero(measuring(self.series, Variable.PRECIPITATION)).tolist()
        sums = [self.sums_or_means(index, edges, times)[0][:, 0] for index in gauges]
        return np.asarray(np.mean(sums, axis=0)) if sums else np.zeros(len(times))

    def sums_or_means(self, index: int, edges: Ints, times: Ints) -> tuple[Floats, Floats]:
        """A series between falling `edges` (n, k), and the share of each stretch that is covered.

        Rain is summed. The others are averaged over what is covered, and NaN where nothing is.
        """
        trace = self.filled[index]
        covered = trace.totals(trace.spans, edges, times)
        share = covered / -np.diff(edges)
        if self.series[index].variable is Variable.PRECIPITATION:
            return trace.totals(trace.values, edges, times).round(_DECIMALS).clip(0), share
        areas = trace.totals(trace.values * trace.spans, edges, times)
        return np.where(covered >= 1, areas / np.maximum(covered, 1), np.nan), share
