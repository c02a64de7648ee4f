"""Bringing a station's scores in line with its observations."""

from collections import defaultdict
from datetime import date
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Select, and_, delete, exists, select, text
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.verification.tables import Score
from bankfull.warning.verification.timing import Timing, last_of_each_timing
from bankfull_models.evaluation import scores


def update_scores(session: Session, station: Station, target: StoredSeries) -> None:
    """Score each newly observed day. A corrected one is scored again, a withdrawn one no more."""
    _delete_outdated(session, station, target)
    observed: dict[date, float] = {}
    by_day_and_lead = defaultdict(list)
    for issued, value in session.execute(_unscored(station, target)):
        observed[issued.date] = value
        by_day_and_lead[issued.date, issued.lead_days].append(issued)
    for forecasts in by_day_and_lead.values():
        for timing, issued in last_of_each_timing(station, forecasts).items():
            session.add(_score(issued, timing, observed[issued.date]))


def _is_usable(target: StoredSeries) -> ColumnElement[bool]:
    return and_(Observation.series_id == target.id, text(USABLE))


def _delete_outdated(session: Session, station: Station, target: StoredSeries) -> None:
    still_true = exists().where(
        _is_usable(target), Observation.date == Score.date, Observation.value == Score.observed
    )
    session.execute(delete(Score).where(Score.station == station.id, ~still_true))


def _unscored(station: Station, target: StoredSeries) -> Select[IssuedForecast, Any]:
    """The forecasts for observed days without a score, oldest first, each with its day's value."""
    scored = exists().where(Score.station == station.id, Score.date == IssuedForecast.date)
    unseen_in_training = ModelVersion.trained_until < IssuedForecast.date
    forecasts_target = ModelVersion.inputs[1] == target.name  # PostgreSQL counts from 1.
    return (
        select(IssuedForecast, Observation.value)
        .join(Observation, and_(Observation.date == IssuedForecast.date, _is_usable(target)))
        .join(IssuedForecast.model)
        .where(IssuedForecast.station == station.id, ~scored, unseen_in_training, forecasts_target)
        .where(IssuedForecast.hours_from.is_(None))
        .order_by(IssuedForecast.id)
    )


def _score(issued: IssuedForecast, timing: Timing, value: float) -> Score:
    observed = np.array([value])
    past_target = issued.inputs[0]
    last_known = past_target[np.isfinite(past_target)][-1]
    return Score(
        station=issued.station,
        date=issued.date,
        lead_days=issued.lead_days,
        timing=timing,
        forecast_id=issued.id,
        observed=value,
        crps=scores.crps(issued.distribution, observed).item(),
        persistence_error=abs(observed - last_known).item(),
        level=scores.pit(issued.distribution, observed, issued.date.toordinal()).item(),
    )
