"""When an alarm is raised, escalated, updated and resolved, so that one flood is one alarm."""

import datetime as dt
from dataclasses import dataclass, replace
from enum import StrEnum

from bankfull.warning.alarms.decision import wording
from bankfull.warning.alarms.decision.basis import Basis
from bankfull.warning.alarms.decision.ending import reason_to_resolve
from bankfull.warning.alarms.decision.evidence import LIKELY_ABOVE, Evidence, Watch
from bankfull.warning.alarms.decision.floods import Flood, FloodNews, follow
from bankfull.warning.alarms.decision.standing import Grade, Standing
from bankfull.warning.alarms.decision.updates import is_over, reason_to_update
from bankfull_models.core.record import DAY

_LONG_GAP = dt.timedelta(days=7)  # After which a flood may be another one.


class Step(StrEnum):
    RAISED = "raised"
    ESCALATED = "escalated"
    UPDATED = "updated"
    RESOLVED = "resolved"


@dataclass(frozen=True)
class Message:
    step: Step
    reason: str | None = None


@dataclass(frozen=True)
class Ruling:
    """What a rule's alarm should now be, and the messages that bring its readers up to date."""

    watch: Watch
    standing: Standing
    messages: tuple[Message, ...]

    @property
    def leading(self) -> Watch:
        """The rule that the alarm now speaks of, if it has two."""
        return self.watch.leading(self.standing.flood.peak)


def rule_on(
    watch: Watch, last: Standing | None, evidence: Evidence, *, is_silent: bool
) -> Ruling | None:
    """Decide on one rule, given its last alarm. None if none is open or called for."""
    if last and last.is_open:
        return _carry_on(watch, last, evidence, is_silent)
    empty = last.flood.next_one(evidence.news_from) if last else Flood()
    news = follow(empty, watch, evidence)
    if news.added or watch.is_met:
        return _raise(watch, news, evidence, is_silent)
    return None


def _raise(watch: Watch, news: FloodNews, evidence: Evidence, is_silent: bool) -> Ruling:
    standing = Standing(
        is_open=True,
        grade=_grade(watch, news.flood),
        flood=news.flood,
        was_raised_by_value=bool(news.added),
        first_day=evidence.day,
        calm_from=_calm_from(watch, news, evidence),
        held_without=evidence.did_without,
        told_day=evidence.day,
        told_chance=None,
        told_over=False,
        first_told_at=evidence.read_until,
        basis=Basis.of(watch, evidence),
    )
    standing = _as_told(_as_weighed(standing, watch, evidence), watch, evidence)
    raised = Message(Step.RAISED)
    # A flood that is learnt of late may be over already. It is told all the same.
    if reason := reason_to_resolve(watch, standing, news, evidence, is_silent):
        resolved = Message(Step.RESOLVED, reason)
        return Ruling(watch, replace(standing, is_open=False), (raised, resolved))
    return Ruling(watch, standing, (raised,))


def _carry_on(watch: Watch, last: Standing, evidence: Evidence, is_silent: bool) -> Ruling:
    """Escalate, resolve or update an open alarm."""
    news = follow(last.flood, watch, evidence)
    basis = Basis.of(watch, evidence)
    standing = replace(_brought_up_to_date(watch, last, news, evidence), basis=basis)
    is_after_gap = standing.calm_from > last.calm_from + _LONG_GAP
    may_end = last.basis is None or basis.adds_to(last.basis)
    was_moved = last.basis is not None and last.basis.threshold < watch.lowest_threshold
    reason = reason_to_resolve(watch, standing, news, evidence, is_silent, was_moved=was_moved)

    if may_end and reason:
        standing = replace(standing, is_open=False)
        messages = _last_messages(news, reason, evidence.unit)
    elif standing.grade > last.grade or is_after_gap:
        messages = (Message(Step.ESCALATED),)
    elif reason := reason_to_update(watch, last, news, evidence):
        messages = (Message(Step.UPDATED, reason),)
    elif evidence.day != last.told_day:  # An exercise, whose messages do not expire.
        messages = ()
    else:
        return Ruling(watch, standing, ())

    return Ruling(watch, _as_told(standing, watch, evidence), messages)


def _last_messages(news: FloodNews, reason: str, unit: str) -> tuple[Message, ...]:
    """Values that nobody has been told of must not come only within an all-clear."""
    resolved = Message(Step.RESOLVED, reason)
    if not news.added:
        return (resolved,)
    return Message(Step.UPDATED, wording.new_values(news.added, unit)), resolved


def _as_told(standing: Standing, watch: Watch, evidence: Evidence) -> Standing:
    leading = watch.leading(standing.flood.peak)
    return replace(
        standing,
        flood=standing.flood.as_told(),
        told_day=evidence.day,
        told_chance=leading.chance,
        told_over=is_over(watch, evidence, standing.told_over),
        told_crest=leading.prospect.crest if leading.prospect else None,
        told_at=evidence.read_until,
    )


def _brought_up_to_date(
    watch: Watch, last: Standing, news: FloodNews, evidence: Evidence
) -> Standing:
    grade = _grade(watch, news.flood)
    # A grade that a false value gave is taken back, or it would hide the real flood after it.
    if last.grade <= Grade.LIKELY:
        grade = max(grade, last.grade)
    calm_from = max(last.calm_from, _calm_from(watch, news, evidence))
    held_without = last.held_without
    gaps = evidence.did_without
    if gaps is not None and (watch.holds or news.added):
        held_without = gaps if held_without is None else held_without & gaps
    standing = replace(
        last, grade=grade, flood=news.flood, calm_from=calm_from, held_without=held_without
    )
    return _as_weighed(standing, watch, evidence)


def _as_weighed(standing: Standing, watch: Watch, evidence: Evidence) -> Standing:
    is_held_by_readings = watch.holds and evidence.read_until is not None
    return replace(
        standing,
        was_held_by_readings=standing.was_held_by_readings or is_held_by_readings,
        thresholds={side.rule_id: side.threshold for side in watch.sides},
    )


def _grade(watch: Watch, flood: Flood) -> Grade:
    if flood.peak:
        return Grade.OBSERVED_IN_DOUBT if flood.peak.doubt else Grade.OBSERVED
    return Grade.LIKELY if (watch.highest_chance or 0) > LIKELY_ABOVE else Grade.POSSIBLE


def _calm_from(watch: Watch, news: FloodNews, evidence: Evidence) -> dt.date:
    """The day after the last one that spoke of a flood, by its value or by the forecast from it."""
    alarming = [news.last_day_over] if news.last_day_over else []
    if watch.holds:
        days = evidence.history.days
        alarming.append(days[-1].date if days else evidence.day - DAY)
    return max(alarming, default=dt.date.min) + DAY
