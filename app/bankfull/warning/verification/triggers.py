"""When a station retrains by itself. Time is counted in days of data."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.tables import Cause, ModelVersion, TrainingJob
from bankfull.stations.tables import Station
from bankfull.warning.verification.record import live_skill, scores_between
from bankfull.warning.verification.tables import Score
from bankfull_models.core.record import DAY

MONTHS = 3
MONTH_DAYS = 30
# Loading a long history in one go is no reason to retrain.
_LEAST_SCORES = 3


def cause_to_retrain(session: Session, station: Station, active: ModelVersion) -> Cause | None:
    if (
        station.pinned
        or station.rehearses
        or not station.retrain_every_days
        or not station.newest_day
    ):
        return None
    tried = session.scalar(select(func.max(TrainingJob.newest_day)).filter_by(station=station.id))
    since = max(filter(None, [tried, active.trained_until]))
    waited = (station.newest_day - since).days
    if waited < min(station.retrain_every_days, MONTHS * MONTH_DAYS):
        return None
    found = scores_between(session, station, since + DAY)
    if _has_lasting_loss(found):
        return Cause.DRIFT
    return (
        Cause.SCHEDULE
        if waited >= station.retrain_every_days and len(found) >= _LEAST_SCORES
        else None
    )


def _has_lasting_loss(found: Sequence[Score]) -> bool:
    """Every one of the last months must be poor, which no single flood can bring about."""
    recent = found[-MONTHS * MONTH_DAYS :]
    months = [recent[start : start + MONTH_DAYS] for start in range(0, len(recent), MONTH_DAYS)]
    return len(recent) == MONTHS * MONTH_DAYS and all(map(_is_poor, months))


def _is_poor(month: Sequence[Score]) -> bool:
    skill, bias = live_skill(month), abs(np.mean([one.level for one in month]) - 0.5)
    return bool(
        (skill.skill_over_persistence or 0) < 0 or (skill.coverage_80 or 0) < 0.6 or bias > 0.17
    )
