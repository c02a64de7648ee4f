"""When an alarm is raised, escalated, updated and resolved, so that one flood is one alarm."""

import datetime as dt
from dataclasses import dataclass, replace
from enum import IntEnum, StrEnum

from bankfull.warning.alarms.decision import wording
from bankfull.warning.alarms.decision.basis import Basis
from bankfull.warning.alarms.decision.evidence import MARKED, Evidence, Gap, Watch
from bankfull.warning.alarms.decision.floods import Flood, FloodNews, follow
from bankfull.warning.alarms.decision.history import TREND_SPAN, History, Kind, Measurement
from bankfull_models.core.record import DAY

HOLDING_SHARE = 0.5  # Of the chance that raises an alarm, the share that keeps it open.
CALM_DAYS = 2  # Observed at or under the threshold, before the all-clear.
CALM_DAYS_WITH_DATA_LOST = 7
NEWSWORTHY_CHANGE = 0.1  # In probability, between two forecasts for the same day.
_LIKELY_ABOVE = 0.5
_LONG_GAP = dt.timedelta(days=7)  # After which a flood may be another one.


class Step(StrEnum):
    RAISED = "raised"
    ESCALATED = "escalated"
    UPDATED = "updated"
    RESOLVED = "resolved"


class Grade(IntEnum):
    """How sure a flood is. An alarm escalates when this rises."""

    POSSIBLE = 0
    LIKELY = 1
    OBSERVED_IN_DOUBT = 2
    OBSERVED = 3


@dataclass(frozen=True)
class Standing:
    """What an alarm remembers from one assessment to the next. It is stored as JSON."""

    is_open: bool
    grade: Grade
    flood: Flood
    was_raised_by_value: bool
    first_day: dt.date
    calm_from: dt.date  # The first day that can count towards the all-clear.
    held_without: frozenset[Gap] | None  # The gaps shared by all forecasts while it held.

    # As the last message gave them.
    told_day: dt.date
    told_chance: float | None
    told_over: bool

    basis: Basis | None = None  # Of the last assessment.

    @property
    def earliest_day(self) -> dt.date:
        """The first day whose values bear on the alarm."""
        return min([*self.flood.days, self.calm_from - DAY])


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


def rule_on(
    watch: Watch, last: Standing | None, evidence: Evidence, *, is_silent: bool
) -> Ruling | None:
    """Decide on one rule, given its last alarm. None if none is open or called for."""
    if last and last.is_open:
        return _carry_on(watch, last, evidence, is_silent)
    empty = last.flood.next_one(evidence.news_from) if last else Flood()
    news = follow(empty, watch, evidence)
    if news.added or _reaches(watch, 1):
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
        told_chance=watch.chance,
        told_over=_is_over(watch, evidence, was_over=False),
        basis=Basis.of(watch, evidence),
    )
    raised = Message(Step.RAISED)
    # A flood that is learnt of late may be over already. It is told all the same.
    if reason := _reason_to_resolve(watch, standing, news, evidence, is_silent):
        resolved = Message(Step.RESOLVED, reason)
        return Ruling(watch, replace(standing, is_open=False), (raised, resolved))
    return Ruling(watch, standing, (raised,))


def _carry_on(watch: Watch, last: Standing, evidence: Evidence, is_silent: bool) -> Ruling:
    """Escalate, resolve or update an open alarm, with one message at most."""
    news = follow(last.flood, watch, evidence)
    basis = Basis.of(watch, evidence)
    standing = replace(_brought_up_to_date(watch, last, news, evidence), basis=basis)
    is_after_gap = standing.calm_from > last.calm_from + _LONG_GAP
    may_end = last.basis is None or basis.adds_to(last.basis)
    was_moved = last.basis is not None and last.basis.threshold < watch.threshold
    reason = _reason_to_resolve(watch, standing, news, evidence, is_silent, was_moved=was_moved)

    if may_end and reason:
        standing = replace(standing, is_open=False)
        # The values that this message is the first to give must not read as an all-clear alone.
        told_first = (Message(Step.UPDATED, _late_news(news, evidence)),) if news.added else ()
        messages = (*told_first, Message(Step.RESOLVED, reason))
    elif standing.grade > last.grade or is_after_gap:
        messages = (Message(Step.ESCALATED),)
    elif reason := _reason_to_update(watch, last, news, evidence):
        messages = (Message(Step.UPDATED, reason),)
    elif evidence.day != last.told_day:  # An exercise, whose messages do not expire.
        messages = ()
    else:
        return Ruling(watch, standing, ())

    told = replace(
        standing,
        flood=standing.flood.as_told(),
        told_day=evidence.day,
        told_chance=watch.chance,
        told_over=_is_over(watch, evidence, last.told_over),
    )
    return Ruling(watch, told, messages)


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
    if gaps is not None and (_reaches(watch, HOLDING_SHARE) or news.added):
        held_without = gaps if held_without is None else held_without & gaps
    return replace(
        last, grade=grade, flood=news.flood, calm_from=calm_from, held_without=held_without
    )


def _reaches(watch: Watch, share: float) -> bool:
    """Whether the chance is at least this share of what the rule needs."""
    return watch.chance is not None and watch.chance >= share * watch.needed


def _grade(watch: Watch, flood: Flood) -> Grade:
    if flood.peak:
        return Grade.OBSERVED_IN_DOUBT if flood.peak.doubt else Grade.OBSERVED
    return Grade.LIKELY if (watch.chance or 0) > _LIKELY_ABOVE else Grade.POSSIBLE


def _calm_from(watch: Watch, news: FloodNews, evidence: Evidence) -> dt.date:
    """The day after the last one that spoke of a flood, by its value or by the forecast from it."""
    alarming = [news.last_day_over] if news.last_day_over else []
    if _reaches(watch, HOLDING_SHARE):
        days = evidence.history.days
        alarming.append(days[-1].date if days else evidence.day - DAY)
    return max(alarming, default=dt.date.min) + DAY


def _is_over(watch: Watch, evidence: Evidence, was_over: bool) -> bool:
    """Whether the river is over the threshold.

    So that they do not flap, readings must fall well below it, or stay below it for some hours.
    """
    history = evidence.history
    newest = history.newest(as_means=watch.is_of_means)
    if newest is None:
        return False
    if newest.value > watch.threshold:
        return True
    if not was_over or newest.time is None:
        return False
    if MARKED.lies_between(newest.value, watch.threshold, evidence.unit):
        return False
    start = newest.time - TREND_SPAN
    compared = history.compared(as_means=watch.is_of_means)
    return any(one.value > watch.threshold for one in compared if one.time and one.time > start)


def _reason_to_resolve(
    watch: Watch,
    standing: Standing,
    news: FloodNews,
    evidence: Evidence,
    is_silent: bool,
    *,
    was_moved: bool = False,
) -> str | None:
    """Why the evidence ends the alarm. Calm that may come from missing data does not."""
    if _reaches(watch, HOLDING_SHARE):
        return None
    history = evidence.history
    # A 24-hour mean lags the river, which may be rising again.
    if any(one.value > watch.threshold and not one.doubt for one in history.latest()):
        return None
    if _is_refuted(standing, evidence):
        if was_moved:
            return "Its threshold was changed, and the rule is no longer met."
        if _was_rejected(news.gone, history):
            return "The value that raised it was rejected as wrong."
        return "What raised it was corrected, and no longer meets the rule."

    sound_days = {day.date for day in history.days if not day.doubt}
    is_fully_informed = not is_silent and not _has_lost_inputs(standing, evidence, CALM_DAYS)
    if is_fully_informed and _count_from(standing.calm_from, sound_days) >= CALM_DAYS:
        return "The danger has passed."
    if _count_from(standing.calm_from, _days_seen(history)) >= CALM_DAYS_WITH_DATA_LOST:
        return "The danger has passed."
    return None


def _is_refuted(standing: Standing, evidence: Evidence) -> bool:
    """Whether what raised the alarm has been put right, and not merely gone missing."""
    if standing.flood.highs or standing.flood.has_lost_values(evidence.history):
        return False
    last_alarming = Measurement(0, Kind.DAILY, standing.calm_from - DAY)
    if standing.was_raised_by_value:
        return not _has_lost_inputs(standing, evidence, CALM_DAYS)
    is_same_forecast = evidence.day <= standing.first_day
    has_its_day = evidence.history.support(last_alarming) > 0
    return is_same_forecast and has_its_day and not _has_lost_inputs(standing, evidence, None)


def _has_lost_inputs(standing: Standing, evidence: Evidence, within_days: int | None) -> bool:
    """Whether the forecast lacks something that it had while the alarm held."""
    if standing.held_without is None:
        return False
    if evidence.gaps is None:
        return True
    lost = evidence.gaps - standing.held_without
    return any(within_days is None or gap.age_days <= within_days for gap in lost)


def _was_rejected(gone: list[Measurement], history: History) -> bool:
    return any(history.rests_on(high, wrong) for high in gone for wrong in history.rejected)


def _days_seen(history: History) -> set[dt.date]:
    """The days with any value from a working gauge. That of the newest reading is not over yet."""
    read = {reading.date for reading in history.readings}
    seen = {day.date for day in history.days} | (read - {max(read, default=None)})
    return seen - {day.date for day in history.days if day.is_stuck}


def _count_from(first: dt.date, days: set[dt.date]) -> int:
    return sum(day >= first for day in days)


def _reason_to_update(
    watch: Watch, last: Standing, news: FloodNews, evidence: Evidence
) -> str | None:
    """Everything that readers do not know yet, in words."""
    reasons = [_fate(value, news.flood, evidence) for value in news.gone]
    if new_values := _worth_telling(last, news, evidence):
        reasons.append(wording.new_values(new_values, evidence.unit))

    if evidence.day == last.told_day:
        shift = abs((watch.chance or 0) - (last.told_chance or 0))
        if shift >= NEWSWORTHY_CHANGE and not news.flood.has_overtaken(evidence.history):
            reasons.append("The forecast was reissued.")
    elif not evidence.is_exercise:  # Yesterday's message has expired.
        reasons.append("It is still in force.")

    is_over = _is_over(watch, evidence, last.told_over)
    if is_over != last.told_over and not (reasons or evidence.is_exercise):
        reasons.append("It has risen again." if is_over else "The alarm stays open for now.")
    is_blind = not _reaches(watch, HOLDING_SHARE) and _has_lost_inputs(last, evidence, CALM_DAYS)
    if reasons and is_blind:
        reasons.insert(0, "The forecast lacks data that it had, so a low chance is no all-clear.")
    return " ".join(reasons) or None


def _worth_telling(last: Standing, news: FloodNews, evidence: Evidence) -> list[Measurement]:
    """Each day's high, but in an exercise, where days pass in seconds, only a new peak."""
    added = news.added
    if evidence.is_exercise and (peak := last.flood.peak):
        added = [one for one in added if MARKED.lies_between(peak.value, one.value, evidence.unit)]
    return news.changed + added


def _late_news(news: FloodNews, evidence: Evidence) -> str:
    return wording.new_values(news.added, evidence.unit)


def _fate(gone: Measurement, flood: Flood, evidence: Evidence) -> str:
    if any(high.measurement == gone for high in flood.withdrawn):
        fate = "withdrawn, which is no sign that the river is lower"
    elif _was_rejected([gone], evidence.history):
        fate = "rejected as wrong"
    else:
        fate = "corrected, or the threshold was raised"
    return f"The {wording.measurement(gone, evidence.unit)} was {fate}."
