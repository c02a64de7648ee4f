"""Whether an assessment has anything that the last one lacked. Only then may it end an alarm.

What keeps an alarm open can lapse by itself: a gap grows old, or goes with the day that had it.
"""

import datetime as dt
import zlib
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, Self

from bankfull.warning.alarms.decision.evidence import Evidence, Gap, Watch
from bankfull.warning.alarms.decision.history import History, Kind, Measurement


class _Digest(NamedTuple):
    """Of one day's stored values."""

    readings: int  # Rejected ones too, so that only a withdrawal makes them fewer.
    checksum: int


@dataclass(frozen=True)
class Basis:
    """What a rule was weighed on, in brief. It is stored as JSON."""

    since: dt.date
    digests: Mapping[dt.date, _Digest]
    threshold: float
    day: dt.date
    gaps: frozenset[Gap] | None
    chance: float | None

    @classmethod
    def of(cls, watch: Watch, evidence: Evidence) -> Self:
        return cls(
            since=evidence.history.since,
            digests=_digests(evidence.history),
            threshold=watch.lowest_threshold,
            day=evidence.day,
            gaps=evidence.gaps,
            chance=watch.highest_chance,
        )

    def adds_to(self, last: Self) -> bool:
        """Whether it differs by more than what has gone missing, and the time that has passed."""
        since = max(self.since, last.since)
        before = {day: digest for day, digest in last.digests.items() if day >= since}
        after = {day: digest for day, digest in self.digests.items() if day >= since}
        if after.keys() - before.keys() or self.threshold != last.threshold:
            return True
        if any(day not in after or after[day].readings < before[day].readings for day in before):
            return False
        return after != before or self._has_better_forecast_than(last)

    def _has_better_forecast_than(self, last: Self) -> bool:
        if self.gaps is None or self.day != last.day:
            return False
        if last.gaps is None or self.gaps < last.gaps:
            return True
        return self.gaps == last.gaps and self.chance != last.chance


def _digests(history: History) -> dict[dt.date, _Digest]:
    by_day: dict[dt.date, list[tuple[Measurement, bool]]] = defaultdict(list)
    for value in [*history.days, *history.readings]:
        by_day[value.date].append((value, True))
    for value in history.rejected:
        by_day[value.date].append((value, False))
    return {day: _digest(values) for day, values in by_day.items()}


def _digest(values: list[tuple[Measurement, bool]]) -> _Digest:
    """Each value comes with whether it is usable."""
    readings = sum(value.kind is Kind.READING for value, _ in values)
    contents = [(value.kind.value, value.value, value.doubt, usable) for value, usable in values]
    return _Digest(readings, zlib.crc32(repr(contents).encode()))
