"""When the evidence ends an alarm. Nothing that goes missing does."""

import datetime as dt

from bankfull.warning.alarms.decision.evidence import Evidence, Watch
from bankfull.warning.alarms.decision.floods import FloodNews
from bankfull.warning.alarms.decision.history import History, Kind, Measurement
from bankfull.warning.alarms.decision.standing import Standing
from bankfull_models.core.record import DAY

CALM_DAYS = 2  # Observed at or under the threshold, before the all-clear.
CALM_DAYS_WITH_DATA_LOST = 7

THRESHOLD_MOVED = "Its threshold was changed, and the rule is no longer met."
DANGER_PASSED = "The danger has passed."


def reason_to_resolve(
    watch: Watch,
    standing: Standing,
    news: FloodNews,
    evidence: Evidence,
    is_silent: bool,
    *,
    was_moved: bool = False,
) -> str | None:
    """Why the evidence ends the alarm. Calm that may come from missing data does not."""
    if watch.holds:
        return None
    history = evidence.history
    # A 24-hour mean lags the river, which may be rising again.
    if any(one.value > watch.lowest_threshold and not one.doubt for one in history.latest()):
        return None
    if _is_refuted(standing, evidence):
        if was_moved:
            return THRESHOLD_MOVED
        if was_rejected(news.gone, history):
            return "The value that raised it was rejected as wrong."
        return "What raised it was corrected, and no longer meets the rule."
    if evidence.may_lack_values:
        return None

    sound_days = {day.date for day in history.days if not day.doubt}
    is_fully_informed = not is_silent and not has_lost_inputs(standing, evidence, CALM_DAYS)
    if is_fully_informed and _count_from(standing.calm_from, sound_days) >= CALM_DAYS:
        return DANGER_PASSED
    if _count_from(standing.calm_from, _days_seen(history)) >= CALM_DAYS_WITH_DATA_LOST:
        return DANGER_PASSED
    return None


def has_lost_inputs(standing: Standing, evidence: Evidence, within_days: int | None) -> bool:
    """Whether the forecast lacks something that it had while the alarm held."""
    if standing.held_without is None:
        return False
    if evidence.gaps is None:
        return True
    lost = evidence.gaps - standing.held_without
    return any(within_days is None or gap.age_days <= within_days for gap in lost)


def was_rejected(gone: list[Measurement], history: History) -> bool:
    return any(history.rests_on(high, wrong) for high in gone for wrong in history.rejected)


def _is_refuted(standing: Standing, evidence: Evidence) -> bool:
    """Whether what raised the alarm has been put right, and not merely gone missing."""
    if standing.flood.highs or standing.flood.has_lost_values(evidence.history):
        return False
    last_alarming = Measurement(0, Kind.DAILY, standing.calm_from - DAY)
    if standing.was_raised_by_value:
        return not has_lost_inputs(standing, evidence, CALM_DAYS)
    # A forecast from readings moves with each of them, which is no correction.
    is_same_forecast = evidence.day <= standing.first_day and not (
        standing.was_held_by_readings or evidence.read_until
    )
    has_its_day = evidence.history.support(last_alarming) > 0
    return is_same_forecast and has_its_day and not has_lost_inputs(standing, evidence, None)


def _days_seen(history: History) -> set[dt.date]:
    """The days with any value from a working gauge. That of the newest reading is not over yet."""
    read = {reading.date for reading in history.readings}
    seen = {day.date for day in history.days} | (read - {max(read, default=None)})
    return seen - {day.date for day in history.days if day.is_stuck}


def _count_from(first: dt.date, days: set[dt.date]) -> int:
    return sum(day >= first for day in days)
