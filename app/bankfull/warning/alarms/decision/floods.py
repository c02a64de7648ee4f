"""Keeping track of the values over a threshold, so that each is told once."""

import datetime as dt
from collections.abc import Iterable
from dataclasses import dataclass, replace

from bankfull.warning.alarms.decision.evidence import MARKED, Evidence, Watch
from bankfull.warning.alarms.decision.history import History, Measurement
from bankfull_models.core.record import DAY

# A day's doubted values are kept apart from its sound ones, or a wild one would hide them.
_Slot = tuple[dt.date, bool]


@dataclass(frozen=True)
class High:
    """A day's highest value over the threshold."""

    measurement: Measurement
    support: int  # How many stored values lay under it.
    told: float  # The day's high as the last message gave it.


@dataclass(frozen=True)
class Flood:
    """What has been observed over the threshold in one alarm's life."""

    highs: tuple[High, ...] = ()
    withdrawn: tuple[High, ...] = ()  # Missing, which is not to say that they were wrong.
    told_earlier: tuple[High, ...] = ()  # By the rule's earlier alarms.
    # The timestamps of the readings on its days, and of those that have gone missing from them.
    read_at: frozenset[int] = frozenset()

    @property
    def peak(self) -> Measurement | None:
        """The highest sound value, or else the highest doubted one."""
        values = [high.measurement for high in self.highs]
        return max(values, key=lambda one: (not one.doubt, one.value), default=None)

    @property
    def days(self) -> set[dt.date]:
        return {high.measurement.date for high in self.highs + self.withdrawn}

    @property
    def told_days(self) -> set[dt.date]:
        """The days over the threshold that this alarm or the rule's earlier ones have told of."""
        return {high.measurement.date for high in self.highs + self.told_earlier}

    def has_lost_values(self, history: History) -> bool:
        """Whether any value of its days is missing, though it was not the highest."""
        return bool(self.withdrawn or self.read_at - _stored_times(history).keys())

    def has_overtaken(self, history: History) -> bool:
        """Whether it was seen after the last whole day, of which a daily forecast knows nothing."""
        last_whole_day = history.days[-1].date if history.days else dt.date.min
        return any(high.measurement.date > last_whole_day for high in self.highs)

    def next_one(self, news_from: dt.date) -> "Flood":
        """The empty flood of the rule's next alarm, which will not repeat this one's values."""
        told = self.told_earlier + self.highs
        still_news = [high for high in told if high.measurement.date >= news_from]
        return Flood(told_earlier=tuple(still_news))

    def as_told(self) -> "Flood":
        highs = [replace(high, told=high.measurement.value) for high in self.highs]
        return replace(self, highs=tuple(highs))


@dataclass(frozen=True)
class FloodNews:
    """A flood brought up to date, and how it differs from what was told."""

    flood: Flood
    last_day_over: dt.date | None  # Of all values, even those too old to be told.
    added: list[Measurement]  # Highs of days that had none.
    changed: list[Measurement]  # Highs that are markedly above or below what was told.
    gone: list[Measurement]  # Highs that were corrected, rejected or withdrawn.


def follow(flood: Flood, watch: Watch, evidence: Evidence) -> FloodNews:
    """Compare what an alarm knows of the flood with the values as they are now."""
    history = evidence.history
    over = watch.values_over(history)
    known = {_slot(high.measurement): high for high in flood.highs}
    out_of_view = [high for high in flood.highs if high.measurement.date < history.since]

    highs = list(out_of_view)
    added = []
    changed = []
    for slot, highest in _highest_by_slot(over).items():
        if slot in known:
            told = known[slot].told
            low, high = sorted([told, highest.value])
            if MARKED.lies_between(low, high, evidence.unit):
                changed.append(highest)
        elif _is_untold(highest, flood, evidence):
            told = highest.value
            added.append(highest)
        else:
            continue
        highs.append(High(highest, history.support(highest), told))

    days_over = {high.measurement.date for high in highs}
    gone = [high.measurement for high in flood.highs if not _has_heir(high, highs)]
    read_at = _read_at(flood, days_over, watch, history)
    return FloodNews(
        flood=Flood(tuple(highs), _withdrawn(flood, evidence), flood.told_earlier, read_at),
        last_day_over=max((one.date for one in over), default=None),
        added=added,
        changed=changed,
        gone=gone,
    )


def _slot(measurement: Measurement) -> _Slot:
    return measurement.date, bool(measurement.doubt)


def _has_heir(old: High, highs: Iterable[High]) -> bool:
    """Whether its day is still over the threshold, and no less surely."""
    was = old.measurement
    of_day = [high.measurement for high in highs if high.measurement.date == was.date]
    return any(was.doubt or not value.doubt for value in of_day)


def _highest_by_slot(values: Iterable[Measurement]) -> dict[_Slot, Measurement]:
    """In the order of their days."""
    lowest_first = sorted(values, key=lambda one: (one.date, one.value))
    return {_slot(one): one for one in lowest_first}


def _is_untold(value: Measurement, flood: Flood, evidence: Evidence) -> bool:
    if value.date in flood.days:
        return True
    if value.date < evidence.news_from:
        return False
    return not any(_covers(earlier, value, evidence.unit) for earlier in flood.told_earlier)


def _covers(earlier: High, value: Measurement, unit: str) -> bool:
    """Whether telling that high told this value. A doubted one stands for no sound one under it."""
    if earlier.measurement.date != value.date:
        return False
    if MARKED.lies_between(earlier.told, value.value, unit):
        return False
    is_surer = earlier.measurement.doubt and not value.doubt
    return not (is_surer and MARKED.lies_between(value.value, earlier.told, unit))


def _stored_times(history: History) -> dict[int, dt.date]:
    """The day of each reading, rejected or not, by its timestamp."""
    stored = [*history.readings, *history.rejected]
    return {int(one.time.timestamp()): one.date for one in stored if one.time}


def _read_at(flood: Flood, days: set[dt.date], watch: Watch, history: History) -> frozenset[int]:
    if any(side.is_of_means for side in watch.sides):
        days = days | {day - DAY for day in days}
    stored = _stored_times(history)
    missing = flood.read_at - stored.keys()
    return frozenset(missing | {time for time, day in stored.items() if day in days})


def _withdrawn(flood: Flood, evidence: Evidence) -> tuple[High, ...]:
    """The highs, present and past, from under which a stored value has gone missing."""
    history = evidence.history
    missing = [high for high in flood.withdrawn if high.measurement.date < history.since]
    for high in flood.withdrawn + flood.highs:
        is_in_view = high.measurement.date >= history.since
        if is_in_view and history.support(high.measurement) < high.support:
            missing.append(high)
    return tuple(missing)
