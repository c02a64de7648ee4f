"""When an open alarm has news, and what that is."""

import datetime as dt

from bankfull.warning.alarms.decision import wording
from bankfull.warning.alarms.decision.ending import CALM_DAYS, has_lost_inputs, was_rejected
from bankfull.warning.alarms.decision.evidence import MARKED, Evidence, Watch
from bankfull.warning.alarms.decision.floods import Flood, FloodNews
from bankfull.warning.alarms.decision.history import TREND_SPAN, Measurement
from bankfull.warning.alarms.decision.standing import Standing

NEWSWORTHY_CHANGE = 0.1  # In probability, between two forecasts for the same day.
# Readings reissue the forecast many times a day, so it must move further, and not too often.
_NEWSWORTHY_CHANGE_BY_READINGS = 0.25
_QUIET_TIME = dt.timedelta(hours=3)

STILL_IN_FORCE = "It is still in force."
_REISSUED = "The forecast was reissued."
_RISEN = "It has risen again."
_STAYS_OPEN = "The alarm stays open for now."
# How the reasons begin that add nothing to a message which gives the alarm's figures.
SAID_BY_THE_FIGURES = STILL_IN_FORCE, _REISSUED, _RISEN, _STAYS_OPEN, "New: "


def reason_to_update(
    watch: Watch, last: Standing, news: FloodNews, evidence: Evidence
) -> str | None:
    """Everything that readers do not know yet, in words."""
    reasons = [_fate(value, news.flood, evidence) for value in news.gone]
    if new_values := _worth_telling(last, news, evidence):
        reasons.append(wording.new_values(new_values, evidence.unit))

    if evidence.day == last.told_day:
        if _has_forecast_moved(watch.leading(news.flood.peak), last, news.flood, evidence):
            reasons.append(_REISSUED)
    elif not evidence.is_exercise:  # Yesterday's message has expired.
        reasons.append(STILL_IN_FORCE)

    is_over_now = is_over(watch, evidence, last.told_over)
    if is_over_now != last.told_over and not (reasons or evidence.is_exercise):
        reasons.append(_RISEN if is_over_now else _STAYS_OPEN)
    is_blind = not watch.holds and has_lost_inputs(last, evidence, CALM_DAYS)
    if reasons and is_blind:
        reasons.insert(0, "The forecast lacks data that it had, so a low chance is no all-clear.")
    return " ".join(reasons) or None


def _has_forecast_moved(watch: Watch, last: Standing, flood: Flood, evidence: Evidence) -> bool:
    shift = abs((watch.chance or 0) - (last.told_chance or 0))
    if flood.has_overtaken(evidence.history) and watch.hours is None:
        shift = 0
    if evidence.read_until is None or last.told_at is None:
        return shift >= NEWSWORTHY_CHANGE
    if evidence.read_until - last.told_at < _QUIET_TIME:
        return False
    crest = watch.prospect.crest if watch.prospect else None
    if crest is not None and last.told_crest is not None:
        low, high = sorted([crest, last.told_crest])
        if MARKED.lies_between(low, high, evidence.unit):
            return True
    return shift >= _NEWSWORTHY_CHANGE_BY_READINGS


def is_over(watch: Watch, evidence: Evidence, was_over: bool) -> bool:
    """Whether the river is over the threshold.

    So that they do not flap, readings must fall well below it, or stay below it for some hours.
    """
    return any(_is_over(side, evidence, was_over) for side in watch.sides)


def _is_over(watch: Watch, evidence: Evidence, was_over: bool) -> bool:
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


def _worth_telling(last: Standing, news: FloodNews, evidence: Evidence) -> list[Measurement]:
    """Each day's high, but in an exercise, where days pass in seconds, only a new peak."""
    added = news.added
    if evidence.is_exercise and (peak := last.flood.peak):
        added = [one for one in added if MARKED.lies_between(peak.value, one.value, evidence.unit)]
    return news.changed + added


def _fate(gone: Measurement, flood: Flood, evidence: Evidence) -> str:
    if any(high.measurement == gone for high in flood.withdrawn):
        fate = "withdrawn, which is no sign that the river is lower"
    elif was_rejected([gone], evidence.history):
        fate = "rejected as wrong"
    else:
        fate = "corrected, or the threshold was raised"
    return f"The {wording.measurement(gone, evidence.unit)} was {fate}."
