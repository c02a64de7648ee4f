"""What should be true of a station, decided from its evidence alone.

`decide` needs no database and no clock. It gives the same answer however often it is asked, and
whatever was missed before, so a lost job only costs time.

`evidence` and `history` are what it is given. For each rule, `lifecycle` moves the alarm's
`standing` on: `floods` follows the values over the threshold, `updates` finds what is news, and
`ending` and `basis` say when it is over. `concerns` and `rhythm` say whether the station can warn.
"""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field

from bankfull.warning.alarms.decision.concerns import (
    Condition,
    Matter,
    Trouble,
    find_concerns,
    inputs_silent_at,
    review,
)
from bankfull.warning.alarms.decision.evidence import MARKED, WIDE, Evidence
from bankfull.warning.alarms.decision.lifecycle import Ruling, rule_on
from bankfull.warning.alarms.decision.rhythm import Rhythm
from bankfull.warning.alarms.decision.standing import Standing
from bankfull_models.core.readings import CLOCK_ERROR


@dataclass(frozen=True)
class Memory:
    """What the station's earlier assessments left."""

    standings: Mapping[int, Standing] = field(default_factory=dict)  # Of each rule's last alarm.
    condition: Condition = field(default_factory=Condition)
    rhythm: Rhythm = field(default_factory=Rhythm)


@dataclass(frozen=True)
class Decision:
    rulings: list[Ruling]  # For each rule whose alarm is open, or was until now.
    condition: Condition
    is_condition_news: bool
    rhythm: Rhythm
    deadline: dt.datetime | None  # When the clock alone will change it, a new day aside.


def decide(evidence: Evidence, memory: Memory) -> Decision:
    """Each rule's standing, and whether the station can warn."""
    rhythm = memory.rhythm.after(evidence.history, evidence.now)
    silent_at = _silent_at(evidence, memory, rhythm)
    is_silent = silent_at is not None and silent_at <= evidence.now

    rulings = []
    for watch in evidence.watches:
        last = memory.standings.get(watch.rule_id)
        if ruling := rule_on(watch, last, evidence, is_silent=is_silent):
            rulings.append(ruling)

    standings = {**memory.standings, **{one.watch.rule_id: one.standing for one in rulings}}
    floods = {rule_id: standing.flood for rule_id, standing in standings.items()}
    concerns = find_concerns(evidence, memory.condition, floods, is_silent=is_silent)
    condition, is_news = review(memory.condition, concerns, evidence)

    times = [silent_at, *inputs_silent_at(evidence).values()]
    times += [concern.tell_at for concern in condition.concerns]
    # A reading that is stamped ahead of the clock enters the forecast when its time comes.
    times += [one.time - CLOCK_ERROR for one in evidence.history.readings if one.time]
    deadline = min((time for time in times if time and time > evidence.now), default=None)
    return Decision(rulings, condition, is_news, rhythm, deadline)


def _silent_at(evidence: Evidence, memory: Memory, rhythm: Rhythm) -> dt.datetime | None:
    """When the target counts as silent. None for an exercise, which has no clock."""
    if evidence.history.newest() is None:
        return evidence.now
    if evidence.is_exercise:
        return None
    return rhythm.silent_at(
        evidence.history,
        evidence.stale_after,
        in_danger=_is_high_or_rising(evidence),
        was_silent=Matter(Trouble.NO_DATA) in memory.condition.told,
    )


def _is_high_or_rising(evidence: Evidence) -> bool:
    """Whether the river was last seen near a threshold or rising fast, or is forecast to flood."""
    newest = evidence.history.newest()
    before = evidence.history.before_newest()
    if newest is None:
        return False
    thresholds = [watch.lowest_threshold for watch in evidence.watches]
    thresholds += [level.threshold for level in evidence.unwatched]
    is_high = any(not WIDE.lies_between(newest.value, one, evidence.unit) for one in thresholds)
    is_rising = before is not None and MARKED.lies_between(
        before.value, newest.value, evidence.unit
    )
    is_forecast = any(watch.is_met for watch in evidence.watches)
    return is_high or is_rising or is_forecast
