"""What was measured of the river lately, and what a threshold is compared with."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from bankfull_models.core.readings import CLOCK_ERROR
from bankfull_models.core.record import DAY, Floats

_DAY_SECONDS = DAY.total_seconds()
TREND_SPAN = dt.timedelta(hours=3)  # Long enough for a rise to show through a sensor's noise.
_RECENT_SPAN = dt.timedelta(hours=24)
_MEAN_DECIMALS = 6


class Kind(StrEnum):
    """What a threshold is compared with.

    Daily values are compared with every threshold, and so are readings, except with a return level
    of daily means under a daily rule. That takes their time-weighted mean over 24 hours.
    """

    DAILY = "daily"
    READING = "reading"
    MEAN_24H = "mean_24h"


@dataclass(frozen=True)
class Measurement:
    """One value of the target. Its date and time are the station's; a daily value has no time."""

    value: float
    kind: Kind
    date: dt.date
    time: dt.datetime | None = None
    doubt: str | None = None
    is_stuck: bool = False  # The doubt is that the gauge no longer follows the river.


@dataclass(frozen=True)
class History:
    """The target's usable values, oldest first, and those that a person has rejected.

    It is whole from `since` on. The day before is there too, for the means that reach back into it.
    """

    zone: dt.tzinfo
    since: dt.date
    days: Sequence[Measurement] = ()
    readings: Sequence[Measurement] = ()
    rejected: Sequence[Measurement] = ()
    now: dt.datetime | None = None

    def compared(self, *, as_means: bool) -> list[Measurement]:
        """The daily values, and either each reading or the 24-hour mean that ends with it."""
        sub_daily = self._trailing_means if as_means else self.readings
        return [one for one in [*self.days, *sub_daily] if one.date >= self.since]

    def newest(self, *, as_means: bool = False) -> Measurement | None:
        if not self.ends_with_readings:
            return self.days[-1] if self.days else None
        newest = self._readings_so_far[-1]
        if not as_means:
            return newest
        means = reversed(self._trailing_means)
        return next(mean for mean in means if self.end_of(mean) <= self.end_of(newest))

    @property
    def ends_with_readings(self) -> bool:
        """Whether the newest day came as readings."""
        if not self.readings:
            return False
        return not self.days or self.readings[-1].date >= self.days[-1].date

    def latest(self, span: dt.timedelta = _RECENT_SPAN) -> list[Measurement]:
        """The newest day's value, and the readings from so long before the newest one."""
        if not self.ends_with_readings:
            return list(self.days[-1:])
        newest = self._readings_so_far[-1]
        start = self.end_of(newest) - span
        readings = [reading for reading in self.readings if self.end_of(reading) > start]
        return readings + [day for day in self.days if day.date == newest.date]

    def recent_high(self) -> Measurement | None:
        return max(self.latest(), key=lambda one: one.value, default=None)

    def before_newest(self) -> Measurement | None:
        """The value against which the newest shows a trend."""
        if not self.ends_with_readings:
            return self.days[-2] if len(self.days) > 1 else None
        readings = self._readings_so_far
        start = self.end_of(readings[-1]) - TREND_SPAN
        earlier = [reading for reading in readings if self.end_of(reading) <= start]
        if earlier:
            return earlier[-1]
        return readings[0] if len(readings) > 1 else None

    def stuck_at(self) -> Measurement | None:
        """The newest day, if the gauge was stuck on it and has not moved since."""
        if not self.days or not self.days[-1].is_stuck:
            return None
        day = self.days[-1]
        since = [reading for reading in self.readings if reading.date > day.date]
        return day if all(reading.value == day.value for reading in since) else None

    def support(self, measurement: Measurement) -> int:
        """How many stored values lie under this one now. Only a withdrawal makes them fewer."""
        stored = [*self.days, *self.readings, *self.rejected]
        return sum(self.rests_on(measurement, one) for one in stored)

    def rests_on(self, measurement: Measurement, stored: Measurement) -> bool:
        end = self.end_of(measurement)
        if measurement.kind is not Kind.MEAN_24H:
            return stored.kind is measurement.kind and self.end_of(stored) == end
        if stored.kind is Kind.DAILY:
            return stored.date == measurement.date - DAY
        return end - DAY <= self.end_of(stored) <= end

    def end_of(self, measurement: Measurement) -> dt.datetime:
        """In UTC, the time of a reading, or the midnight that ends a daily value's day."""
        if measurement.time:
            return measurement.time.astimezone(dt.UTC)
        return self.start_of(measurement.date + DAY)

    def start_of(self, day: dt.date) -> dt.datetime:
        """In UTC."""
        return dt.datetime.combine(day, dt.time(), self.zone).astimezone(dt.UTC)

    @cached_property
    def _readings_so_far(self) -> Sequence[Measurement]:
        """Without those stamped ahead of the clock, if they would make the river look lower."""
        if self.now is None:
            return self.readings
        present = self.now + CLOCK_ERROR
        past = [reading for reading in self.readings if self.end_of(reading) <= present]
        if past and self.readings[-1].value < past[-1].value:
            return past
        return self.readings

    @cached_property
    def _trailing_means(self) -> list[Measurement]:
        """The means of the sound readings, and then those that a doubted reading changes."""
        sound = [reading for reading in self.readings if not reading.doubt]
        means = self._means_of(sound)
        undisproved = _without_lone_spikes(self.readings)
        if len(sound) == len(undisproved):
            return means
        sound_means = {(mean.time, mean.value) for mean in means}
        doubt = next(reading.doubt for reading in reversed(undisproved) if reading.doubt)
        for mean in self._means_of(undisproved, doubt):
            if (mean.time, mean.value) not in sound_means:
                means.append(mean)
        return sorted(means, key=self.end_of)

    def _means_of(
        self, readings: Sequence[Measurement], doubt: str | None = None
    ) -> list[Measurement]:
        """A mean for each reading. A day without readings stands at its daily value throughout."""
        if not readings:
            return []
        ends = [self.end_of(reading).timestamp() for reading in readings]
        points = [(end, reading.value) for end, reading in zip(ends, readings, strict=True)]
        days_with_readings = {reading.date for reading in self.readings}
        for day in self.days:
            if day.date not in days_with_readings and not day.doubt:
                points.append((self.start_of(day.date).timestamp(), day.value))
                points.append((self.end_of(day).timestamp() - 1, day.value))
        seconds, values = np.array(sorted(points)).T
        # A mean must not depend on how much more than the day before happens to be loaded.
        eves = {day: self.start_of(day - DAY).timestamp() for day in days_with_readings}
        firsts = seconds[np.searchsorted(seconds, [eves[reading.date] for reading in readings])]
        means = trailing_means(seconds, values, firsts, np.array(ends)).round(_MEAN_DECIMALS)
        return [
            Measurement(mean, Kind.MEAN_24H, reading.date, reading.time, doubt)
            for mean, reading in zip(means.tolist(), readings, strict=True)
        ]


def _without_lone_spikes(readings: Sequence[Measurement]) -> list[Measurement]:
    """A doubted reading between two sound ones is left out, as it is of its day's mean."""
    triples = zip(readings, readings[1:], readings[2:], strict=False)
    lone = {
        one
        for before, one, after in triples
        if one.doubt and _vouches(before, one) and _vouches(after, one)
    }
    return [reading for reading in readings if reading not in lone]


def _vouches(neighbour: Measurement, doubted: Measurement) -> bool:
    """One from further off than the day beside it says nothing, and may not even be loaded."""
    return not neighbour.doubt and abs(neighbour.date - doubted.date) <= DAY


def trailing_means(seconds: Floats, values: Floats, firsts: Floats, ends: Floats) -> Floats:
    """The time-weighted mean of the 24 hours before each of `ends`, by the trapezoid rule.

    `firsts` is the first point that counts for each. If that is later, it is the mean since then.
    """
    areas = np.diff(seconds) * (values[1:] + values[:-1]) / 2
    area_so_far = np.append(0, areas.cumsum())

    def area_until(times: Floats) -> Floats:
        before = np.searchsorted(seconds, times, side="right") - 1
        height = (values[before] + np.interp(times, seconds, values)) / 2
        return np.asarray(area_so_far[before] + (times - seconds[before]) * height)

    starts = np.maximum(ends - _DAY_SECONDS, firsts)
    spans = ends - starts
    means = (area_until(ends) - area_until(starts)) / np.maximum(spans, 1)
    return np.asarray(np.where(spans > 0, means, np.interp(ends, seconds, values)))
