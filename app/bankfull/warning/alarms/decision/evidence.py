"""All that is known of a station at one moment."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bankfull.warning.alarms.decision.history import History, Kind, Measurement
from bankfull.warning.alarms.decision.prospect import Prospect
from bankfull_models.core.record import DAY

NEWS_DAYS = 3  # A value from so many days before today is still told.
LIKELY_ABOVE = 0.5
_HOLDING_SHARE = 0.5


class Gap(NamedTuple):
    """A value that a forecast had to do without. Its age counts back from the day forecast."""

    series: str
    age_days: int


class NewsWindow(NamedTuple):
    """From which day on values are news, and the day on which that was found. It is stored."""

    first: dt.date
    found_on: dt.date


def news_window(last: NewsWindow | None, arrived_on: dt.date, today: dt.date) -> NewsWindow:
    """A value that was news when it came is news however late it is assessed, and for that day."""
    first = min(arrived_on, today) - NEWS_DAYS * DAY
    return NewsWindow(min(first, last.first) if last and last.found_on == today else first, today)


@dataclass(frozen=True)
class Watch:
    """A rule, with the forecast chance of passing its threshold.

    With a `twin`, either of the two raises their one alarm and keeps it open.
    """

    rule_id: int
    threshold: float
    is_of_means: bool  # Readings are compared with the threshold by their 24-hour mean.
    needed: float  # The chance that raises an alarm.
    chance: float | None
    hours: int | None = None  # That the chance is for, if it is not for days.
    prospect: Prospect | None = None
    twin: "Watch | None" = None

    @property
    def sides(self) -> tuple["Watch", ...]:
        """Each of its rules alone."""
        return (replace(self, twin=None), self.twin) if self.twin else (self,)

    @property
    def is_met(self) -> bool:
        return self._reaches(1)

    @property
    def holds(self) -> bool:
        """Whether the chance keeps an alarm open."""
        return self._reaches(_HOLDING_SHARE)

    @property
    def lowest_threshold(self) -> float:
        return min(side.threshold for side in self.sides)

    @property
    def threshold_for_readings(self) -> float:
        """A level of peaks, where it has one beside a level of means."""
        return min(self.sides, key=lambda side: side.is_of_means).threshold

    @property
    def highest_chance(self) -> float | None:
        return max((side.chance for side in self.sides if side.chance is not None), default=None)

    def values_over(self, history: History) -> list[Measurement]:
        return [
            value
            for side in self.sides
            for value in history.compared(as_means=side.is_of_means)
            if value.value > side.threshold
        ]

    def leading(self, peak: Measurement | None) -> "Watch":
        """The side that messages speak of: that of the flood's `peak`, or else the surer one.

        The hours say more than the days, so they lead unless the days are further along.
        """

        def standing(side: Watch) -> tuple[bool, ...]:
            is_passed = peak is not None and side._is_passed_by(peak)
            is_likely = (side.chance or 0) > LIKELY_ABOVE
            return is_passed, is_likely, side.is_met, side.holds, side.hours is not None

        return max(self.sides, key=standing)

    def _is_passed_by(self, value: Measurement) -> bool:
        other_kind = Kind.READING if self.is_of_means else Kind.MEAN_24H
        return value.kind is not other_kind and value.value > self.threshold

    def _reaches(self, share: float) -> bool:
        return any(
            side.chance is not None and side.chance >= share * side.needed for side in self.sides
        )


@dataclass(frozen=True)
class Unwatched:
    """One of the station's own thresholds that no rule watches."""

    name: str
    threshold: float
    chance: float | None


@dataclass(frozen=True)
class Evidence:
    """The station's values and settings, and the forecast that was made from those very values."""

    now: dt.datetime
    day: dt.date  # The day forecast: today, or tomorrow once today has its value.
    news_from: dt.date  # Values of earlier days are history.
    target: str
    unit: str
    history: History
    watches: Sequence[Watch]
    gaps: frozenset[Gap] | None  # None without a forecast.
    stale_after: dt.timedelta
    bounded: frozenset[Gap] = frozenset()  # The gaps for which it had a lower bound.
    unwatched: Sequence[Unwatched] = ()
    # The newest whole day of each series that the model uses. Empty without a model.
    inputs: Mapping[str, dt.date | None] = field(default_factory=dict)
    disregarded: Sequence[str] = ()  # The inputs that have values, none of which the model took.
    read_until: dt.datetime | None = None  # The newest reading that the forecast used.
    lost_until: dt.datetime | None = None  # A restore may have lost values up to then.
    is_training: bool = False
    is_exercise: bool = False
    forecast_error: str | None = None
    unit_error: str | None = None

    @property
    def may_lack_values(self) -> bool:
        """Whether it was restored, and none of its values is from after that."""
        if self.lost_until is None or (newest := self.history.newest()) is None:
            return False
        return self.history.end_of(newest) <= self.lost_until

    @property
    def did_without(self) -> frozenset[Gap] | None:
        """The gaps on which the forecast in no way rests. It does rest on a lower bound."""
        return None if self.gaps is None else self.gaps - self.bounded


@dataclass(frozen=True)
class Margin:
    """A difference that matters: a share of a flow, or a height, as a stage has no true zero."""

    share: float
    metres: float

    def lies_between(self, low: float, high: float, unit: str) -> bool:
        """Whether `high` is above `low` by more than this margin."""
        margin = self.metres if unit == "m" else self.share * abs(low)
        return high - low > margin


SLIGHT = Margin(share=0.05, metres=0.05)
MARKED = Margin(share=0.2, metres=0.25)
WIDE = Margin(share=0.5, metres=0.5)
