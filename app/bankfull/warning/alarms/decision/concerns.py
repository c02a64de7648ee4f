"""Why a station may not be shown as calm, apart from its alarms, and when to say so."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

from bankfull.foundation.figures import amount, percent
from bankfull.warning.alarms.decision import wording
from bankfull.warning.alarms.decision.evidence import Evidence, Watch
from bankfull.warning.alarms.decision.floods import Flood
from bankfull.warning.alarms.decision.history import Measurement
from bankfull_models.core.record import DAY

NOTABLE_CHANCE = 0.2  # Of passing a threshold that no rule watches. It stays notable to half that.
SETTLING_TIME = dt.timedelta(seconds=10)
_TRAINING_TIME = dt.timedelta(minutes=5)  # After which a training is looked in on again.


class Trouble(StrEnum):
    """Why a station is not calm, apart from its alarms. The gravest first.

    - `over_threshold`: the river is over one of its own thresholds that no rule watches, or has a
      20% chance of passing it. Or a value is over a rule's threshold and no alarm has told it,
      such as a reading over a level of daily means.
    - `no_data`: the target is silent. Readings are given the longest of 3 hours, 4 intervals and
      twice the usual wait for the next upload, which is known after three. While the river is
      high, rising or forecast to flood, that is 1 hour, 2 intervals and 1.25 waits, and a daily
      value is given 30 hours or 1.1 waits. Nothing is given more than `stale_after_hours`.
    - `restored`: it comes from a backup, and its target has no value from after the restore.
      Until it has, no alarm ends for the danger having passed.
    - `stuck_gauge`: its newest whole day is doubted as `flat` or `dead`, and it has not moved.
    - `wrong_unit`: a threshold is not in the target's unit, so its rules are not weighed.
    - `forecast_failed`, `no_model`: only an observed flood can raise an alarm.
    - `no_rule`: nothing can raise one.
    - `silent_input`: a series that the model uses has had no whole day for `stale_after_hours`,
      or is left out because its datum has changed.
    - `behind`: its assessment does not yet reflect its data or the time.

    An event tells of missing data, rules and models once they have lasted 10 s, and of the last
    two not during a first training. It tells of `behind` once assessments have failed for 30 s.
    """

    OVER_THRESHOLD = "over_threshold"
    NO_DATA = "no_data"
    RESTORED = "restored"
    STUCK_GAUGE = "stuck_gauge"
    WRONG_UNIT = "wrong_unit"
    FORECAST_FAILED = "forecast_failed"
    NO_RULE = "no_rule"
    NO_MODEL = "no_model"
    SILENT_INPUT = "silent_input"
    BEHIND = "behind"


_NOT_SET_UP = Trouble.NO_RULE, Trouble.NO_MODEL
# Every station passes through these while it is set up, so they are told only if they last.
_PASSING = Trouble.NO_DATA, Trouble.RESTORED, *_NOT_SET_UP, Trouble.SILENT_INPUT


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
    evidence: Evidence, last: Condition, floods: Mapping[int, Flood], *, is_silent: bool
) -> list[Concern]:
    """The gravest first. `floods` is what each rule's last alarm has observed."""
    concerns = [*_unwatched_floods(evidence, last), *_unalarmed_floods(evidence, last, floods)]

    def add(trouble: Trouble, reason: str) -> None:
        concerns.append(Concern(Matter(trouble), reason))

    if is_silent:
        add(Trouble.NO_DATA, wording.silence(evidence))
    if evidence.may_lack_values:
        add(Trouble.RESTORED, wording.restore(evidence))
    if stuck := evidence.history.stuck_at():
        value = wording.measurement(stuck, evidence.unit)
        add(Trouble.STUCK_GAUGE, f"Check the gauge, which gives a {value}: {stuck.doubt}.")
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
    named = {concern.matter for concern in concerns}
    disregarded = map(_disregarded_input, evidence.disregarded)
    return concerns + [concern for concern in disregarded if concern.matter not in named]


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


def _disregarded_input(name: str) -> Concern:
    reason = (
        f"{name} no longer reads as it did in training, so the forecast does without it and may "
        "miss a rise. Check the gauge's datum, and train again."
    )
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


def _unalarmed_floods(
    evidence: Evidence, last: Condition, floods: Mapping[int, Flood]
) -> Iterator[Concern]:
    """One for each rule whose threshold is passed by a value that its alarm has not told.

    Such is a reading over a return level, until the mean follows. The concern then stays for as
    long as that reading is news, since its end would read as an all-clear.
    """
    history = evidence.history
    news = [reading for reading in history.readings if reading.date >= evidence.news_from]
    values = [value for value in [*history.latest(), *news] if not value.doubt]
    doubted = [value for value in history.latest() if value.doubt]
    # A doubted value has its own concerns, or the sound one after it would be no news.
    for kind, candidates in ("", values), ("doubted ", doubted):
        passed: list[tuple[Matter, Watch, Measurement]] = []
        for watch in sorted(evidence.watches, key=lambda watch: -watch.threshold):
            matter = Matter(Trouble.OVER_THRESHOLD, f"{kind}rule {watch.rule_id}")
            told = set() if last.has(matter) else floods.get(watch.rule_id, Flood()).told_days
            over = [one for one in candidates if one.value > watch.threshold_for_readings]
            if untold := [one for one in over if one.date not in told]:
                passed.append((matter, watch, max(untold, key=lambda one: one.value)))
        if passed:
            _, highest, value = passed[0]
            reason = wording.passed_without_alarm(highest, value, evidence.unit)
            yield from (Concern(matter, reason) for matter, _, _ in passed)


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
    gravest_has_gone = bool(still_told) and last.told[0].trouble != still_told[0].trouble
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
    if trouble in _NOT_SET_UP and evidence.is_training:
        return evidence.now + _TRAINING_TIME
    planned = [old.tell_at for old in last.concerns if old.matter == concern.matter and old.tell_at]
    return min([*planned, evidence.now + SETTLING_TIME])
