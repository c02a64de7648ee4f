"""How often a gauge reports, and so how long a silence is too long."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self

from bankfull.warning.alarms.decision.history import History

_HOUR = dt.timedelta(hours=1)
_REMEMBERED = 12
_LEAST_TO_LEARN_FROM = 3
_FASTEST_PACE = 2  # Of the values' times, against the clock.
_RECOVERY_SHARE = 2 / 3  # Of the patience. By default, a daily gauge must reach yesterday again.


class _Allowance(NamedTuple):
    """A gauge is given the longest of these."""

    least: dt.timedelta
    steps: float  # Times the interval between its readings.
    waits: float  # Times the age that its newest value usually reaches before the next arrives.


_READINGS = _Allowance(least=3 * _HOUR, steps=4, waits=2)
_READINGS_IN_DANGER = _Allowance(least=_HOUR, steps=2, waits=1.25)
_DAYS_IN_DANGER = _Allowance(least=30 * _HOUR, steps=0, waits=1.1)


@dataclass(frozen=True)
class Rhythm:
    """When the target's values have been arriving. It is stored as JSON."""

    newest: dt.datetime | None = None  # The time that the newest value is of.
    arrived_at: dt.datetime | None = None
    is_sub_daily: bool = False
    waits: tuple[dt.timedelta, ...] = ()  # How old each newest value was when the next arrived.

    def after(self, history: History, now: dt.datetime) -> Self:
        """The rhythm once these values are known."""
        if (value := history.newest()) is None:
            return self
        newest = history.end_of(value)
        if newest == self.newest and history.ends_with_readings == self.is_sub_daily:
            return self
        waits = self.waits if history.ends_with_readings == self.is_sub_daily else ()
        if self.newest and self.arrived_at:
            # A history that is loaded piece by piece outruns the clock, and shows no rhythm.
            advance = newest - self.newest
            if dt.timedelta(0) < advance <= _FASTEST_PACE * (now - self.arrived_at):
                waits = (*waits, now - self.newest)[-_REMEMBERED:]
        return replace(
            self,
            newest=newest,
            arrived_at=now,
            is_sub_daily=history.ends_with_readings,
            waits=waits,
        )

    def silent_at(
        self, history: History, stale_after: dt.timedelta, *, in_danger: bool, was_silent: bool
    ) -> dt.datetime | None:
        """When the gauge counts as silent unless more arrives. None if it has no value at all."""
        if (value := history.newest()) is None:
            return None
        patience = min(self._patience(history, in_danger), stale_after)
        if was_silent:
            patience = max(_RECOVERY_SHARE * patience, min(self._usual_wait, patience))
        return history.end_of(value) + patience

    @property
    def _usual_wait(self) -> dt.timedelta:
        if len(self.waits) < _LEAST_TO_LEARN_FROM:
            return dt.timedelta(0)
        return _longest_but_one(self.waits)

    def _patience(self, history: History, in_danger: bool) -> dt.timedelta:
        times = [history.end_of(reading) for reading in history.readings[-_REMEMBERED - 1 :]]
        steps = [later - earlier for earlier, later in pairwise(times)]
        if history.ends_with_readings and steps:
            allowance = _READINGS_IN_DANGER if in_danger else _READINGS
            for_steps = allowance.steps * _longest_but_one(steps)
        elif in_danger:
            allowance = _DAYS_IN_DANGER
            for_steps = dt.timedelta(0)
        else:
            return dt.timedelta.max
        return max(allowance.least, for_steps, allowance.waits * self._usual_wait)


def _longest_but_one(spans: Sequence[dt.timedelta]) -> dt.timedelta:
    """So that a night's pause counts as usual, and one outage does not."""
    return sorted(spans)[-2:][0]
