"""When a station retrains by itself. Time is counted in days of data."""

from collections.abc import Sequence
from datetime import date

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.requests import has_outgrown
from bankfull.forecasting.training.tables import Cause, ModelVersion, TrainingJob
from bankfull.stations.tables import Station
from bankfull.warning.verification.skill import live_skill, next_day_scores, scores_between
from bankfull.warning.verification.tables import Score
from bankfull_models.core.record import DAY

_MONTH_DAYS = 30
_DRIFT_DAYS = 3 * _MONTH_DAYS
# Loading a long history in one go is no reason to retrain.
_LEAST_ARRIVALS = 3
_LEAST_COVERAGE = 0.6  # Of the 80% band.
_MOST_BIAS = 0.17  # The mean PIT level's distance from one half.


def cause_to_retrain(session: Session, station: Station, active: ModelVersion) -> Cause | None:
    """Why the station should retrain now, if it should: growth, lost skill, or its schedule."""
    if station.pinned or station.rehearses:
        return None
    if not station.retrain_every_days or not station.newest_day:
        return None
    since = _last_trained_or_tried(session, station, active)
    waited_days = (station.newest_day - since).days
    if has_outgrown(session, station, active) and not _has_tried_to_move_on(session, station):
        return Cause.GROWTH
    if waited_days < min(station.retrain_every_days, _DRIFT_DAYS):
        return None
    scored = scores_between(session, station, since + DAY)
    if _has_lasting_loss(next_day_scores(scored)):
        return Cause.DRIFT
    if waited_days >= station.retrain_every_days and _arrivals(scored) >= _LEAST_ARRIVALS:
        return Cause.SCHEDULE
    return None


def _last_trained_or_tried(session: Session, station: Station, active: ModelVersion) -> date:
    tried = session.scalar(select(func.max(TrainingJob.newest_day)).filter_by(station=station.id))
    return max(tried, active.trained_until) if tried else active.trained_until


def _has_tried_to_move_on(session: Session, station: Station) -> bool:
    """After one try, the schedule brings the next."""
    tries = select(TrainingJob.id).filter_by(station=station.id, cause=Cause.GROWTH)
    return session.scalar(tries.limit(1)) is not None


def _arrivals(scored: Sequence[Score]) -> int:
    """How many different days were the newest for a forecast. A whole silence counts as one."""
    return len({score.date - score.lead_days * DAY for score in scored})


def _has_lasting_loss(scored: Sequence[Score]) -> bool:
    """Whether every one of the last months was poor, which no single flood can bring about."""
    if len(scored) < _DRIFT_DAYS:
        return False
    recent = scored[-_DRIFT_DAYS:]
    months = [recent[start : start + _MONTH_DAYS] for start in range(0, _DRIFT_DAYS, _MONTH_DAYS)]
    return all(_is_poor(month) for month in months)


def _is_poor(month: Sequence[Score]) -> bool:
    skill = live_skill(month)
    mean_level = float(np.mean([score.level for score in month]))
    loses_to_persistence = (skill.skill_over_persistence or 0) < 0
    is_too_narrow = (skill.coverage_80 or 0) < _LEAST_COVERAGE
    is_biased = abs(mean_level - 0.5) > _MOST_BIAS
    return loses_to_persistence or is_too_narrow or is_biased
