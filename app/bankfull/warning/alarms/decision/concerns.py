"""Why a station may not be shown as calm, apart from its alarms, and when to say so."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from bankfull.foundation.figures import amount, percent
from bankfull.warning.alarms.decision import wording
from bankfull.warning.alarms.decision.evidence import Evidence
from bankfull.warning.alarms.decision.history import Kind
from bankfull_models.core.record import DAY

NOTABLE_CHANCE = 0.2  # Of passing a threshold that no rule watches. It stays notable to half that.
SETTLING_TIME = dt.timedelta(seconds=10)
_TRAINING_TIME = dt.timedelta(minutes=5)  # After which a training is looked in on again.


class Trouble(StrEnum):
    """The gravest first."""

    OVER_THRESHOLD = "over_threshold"
    NO_DATA = "no_data"
    WRONG_UNIT = "wrong_unit"
    FORECAST_FAILED = "forecast_failed"
    NO_RULE = "no_rule"
    NO_MODEL = "no_model"
    SILENT_INPUT = "silent_input"
    BEHIND = "behind"


# Every station passes through these while it is set up, so they are told only if they last.
_PASSING = Trouble.NO_DATA, Trouble.NO_RULE, Trouble.NO_MODEL, Trouble.SILENT_INPUT
NOT_SET_UP = Trouble.NO_RULE, Trouble.NO_MODEL


class Matter(NamedTuple):
    """What a concern is about, whatever its words. Each is told once."""

    trouble: Trouble
    subject: str = ""


@dataclass(frozen=True)
class Concern:
    matter: Matter
    reason: str
    tell_at: dt.datetime | None = None  # None once it has been told.


@dataclass(frozen=True)
class Condition:
    """Whether a station can warn, and what its readers believe. It is stored as JSON."""

    concerns: tuple[Concern, ...] = ()
    told: tuple[Matter, ...] = ()  # What the last event said, and still holds. The gravest first.

    def has(self, matter: Matter) -> bool:
        return any(concern.matter == matter for concern in self.concerns)


def find_concerns(
    evidence: Evidence, last: Condition, *, is_silent: bool, has_alarm: bool
) -> list[Concern]:
    """The gravest first."""
    concerns = [*_unwatched_floods(evidence, last), *_unalarmed_flood(evidence, last, has_alarm)]

    def add(trouble: Trouble, reason: str) -> None:
        concerns.append(Concern(Matter(trouble), reason))

    if is_silent:
        add(Trouble.NO_DATA, wording.silence(evidence))
    if evidence.unit_error:
        add(Trouble.WRONG_UNIT, evidence.unit_error)
    if evidence.forecast_error:
        add(Trouble.FORECAST_FAILED, f"The forecast failed. {evidence.forecast_error}")
    if not evidence.watches and not evidence.unit_error:
        add(Trouble.NO_RULE, "It has no rule, so it raises no alarm. Add one.")
    if not evidence.inputs:
        add(Trouble.NO_MODEL, "It has no model, so it cannot warn before a flood. Train one.")
    for name, silent_at in inputs_silent_at(evidence).items():
        is_told_as_no_data = is_silent and name == evidence.target
        if silent_at <= evidence.now and not is_told_as_no_data:
            concerns.append(_silent_input(name, evidence.inputs[name]))
    return concerns


def inputs_silent_at(evidence: Evidence) -> dict[str, dt.datetime]:
    """When each of the model's inputs counts as silent, unless another day of it arrives."""
    if evidence.is_exercise:
        return {}
    return {
        name: evidence.history.start_of(day + DAY) + evidence.stale_after if day else evidence.now
        for name, day in evidence.inputs.items()
    }


def _silent_input(name: str, newest_day: dt.date | None) -> Concern:
    since = f" since {newest_day}" if newest_day else ""
    reason = f"There is no whole day of {name}{since}, so the forecast may miss a rise."
    return Concern(Matter(Trouble.SILENT_INPUT, name), reason)


def _unwatched_floods(evidence: Evidence, last: Condition) -> Iterator[Concern]:
    """The thresholds without a rule that the river is over, or may soon be. The highest first."""
    high = evidence.history.recent_high()
    for level in sorted(evidence.unwatched, key=lambda level: -level.threshold):
        named = f"{level.name} ({amount(level.threshold, evidence.unit)}), which no rule watches"
        nearing = Matter(Trouble.OVER_THRESHOLD, f"nearing {level.name}")
        notable = NOTABLE_CHANCE / 2 if last.has(nearing) else NOTABLE_CHANCE
        if high and high.value > level.threshold:
            reason = f"A {wording.measurement(high, evidence.unit)} is over {named}."
            yield Concern(Matter(Trouble.OVER_THRESHOLD, f"over {level.name}"), reason)
        elif level.chance is not None and level.chance >= notable:
            yield Concern(nearing, f"{percent(level.chance)} chance of passing {named}.")


def _unalarmed_flood(evidence: Evidence, last: Condition, has_alarm: bool) -> Iterator[Concern]:
    """The river is over a rule's threshold, by a value that raises no alarm.

    Once an alarm follows, this stays for as long as the river is high. Its end would read as an
    all-clear.
    """
    matter = Matter(Trouble.OVER_THRESHOLD)
    high = evidence.history.recent_high()
    if high is None or (has_alarm and not last.has(matter)):
        return
    passed = [watch for watch in evidence.watches if high.value > watch.threshold]
    if not passed:
        return
    highest = max(passed, key=lambda watch: watch.threshold)
    threshold = amount(highest.threshold, evidence.unit)
    reason = f"A {wording.measurement(high, evidence.unit)} is over {threshold}."
    if highest.is_of_means and high.kind is Kind.READING:
        reason += " That is a level of daily means, so its alarm goes by the 24-hour mean."
    yield Concern(matter, reason)


def review(
    last: Condition, concerns: Sequence[Concern], evidence: Evidence
) -> tuple[Condition, bool]:
    """The station's condition with these concerns, and whether an event must say so.

    One must when a concern is new, when the gravest has given way, and when none is left.
    """
    if not concerns:
        return Condition(), bool(last.told)
    timed = [replace(one, tell_at=_time_to_tell(one, last, evidence)) for one in concerns]
    still_told = [one.matter for one in timed if one.tell_at is None]
    has_news = any(one.tell_at and one.tell_at <= evidence.now for one in timed)
    gravest_has_gone = bool(still_told) and last.told[0] not in still_told
    if has_news or gravest_has_gone:
        return all_told(timed), True
    # With none of the told concerns left, the event for those that follow them is awaited.
    return Condition(tuple(timed), tuple(still_told) or last.told), False


def all_told(concerns: Sequence[Concern]) -> Condition:
    """The condition once an event has listed these concerns."""
    told = [replace(concern, tell_at=None) for concern in concerns]
    return Condition(tuple(told), tuple(concern.matter for concern in told))


def _time_to_tell(concern: Concern, last: Condition, evidence: Evidence) -> dt.datetime | None:
    trouble = concern.matter.trouble
    if concern.matter in last.told:
        return None
    if trouble not in _PASSING:
        return evidence.now
    if trouble in NOT_SET_UP and evidence.is_training:
        return evidence.now + _TRAINING_TIME
    planned = [old.tell_at for old in last.concerns if old.matter == concern.matter and old.tell_at]
    return min([*planned, evidence.now + SETTLING_TIME])
