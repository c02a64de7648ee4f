"""All that is known of a station at one moment."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from bankfull.warning.alarms.decision.history import History

NEWS_DAYS = 3  # A value from so many days before today is still told.
_HOLDING_SHARE = 0.5


class Gap(NamedTuple):
    """A value that a forecast had to do without. Its age counts back from the day forecast."""

    series: str
    age_days: int


@dataclass(frozen=True)
class Watch:
    """A rule, with the forecast chance of passing its threshold."""

    rule_id: int
    threshold: float
    is_of_means: bool  # The threshold is a return level of daily means.
    needed: float  # The chance that raises an alarm.
    chance: float | None

    @property
    def is_met(self) -> bool:
        return self.chance is not None and self.chance >= self.needed

    @property
    def holds(self) -> bool:
        """Whether the chance keeps an alarm open."""
        return self.chance is not None and self.chance >= _HOLDING_SHARE * self.needed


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
    is_training: bool = False
    is_exercise: bool = False
    forecast_error: str | None = None
    unit_error: str | None = None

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
