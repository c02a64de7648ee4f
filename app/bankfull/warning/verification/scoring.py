"""Bringing a station's scores in line with its observations."""

import numpy as np
from sqlalchemy import and_, delete, exists, func, select, text
from sqlalchemy.orm import Session, undefer

from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.intake.observations.tables import USABLE, Observation
from bankfull.stations.tables import Station, StoredSeries
from bankfull.warning.verification.tables import Score
from bankfull_models.evaluation import scores


def update_scores(session: Session, station: Station, target: StoredSeries) -> None:
    """A corrected value is scored again, and a withdrawn one loses its score."""
    usable = and_(Observation.series_id == target.id, text(USABLE))
    still_true = exists().where(
        usable, Observation.date == Score.date, Observation.value == Score.observed
    )
    session.execute(delete(Score).where(Score.station == station.id, ~still_true))

    scored = exists().where(Score.station == station.id, Score.date == IssuedForecast.date)
    unscored = (
        select(func.max(IssuedForecast.id), Observation.value)
        .join(Observation, and_(Observation.date == IssuedForecast.date, usable))
        .join(IssuedForecast.model)
        .where(IssuedForecast.station == station.id, ~scored)
        .where(
            ModelVersion.trained_until < IssuedForecast.date, ModelVersion.inputs[1] == target.name
        )
        .group_by(IssuedForecast.date, Observation.value)
    )
    for forecast_id, value in session.execute(unscored).all():
        issued = session.get_one(
            IssuedForecast, forecast_id, options=[undefer(IssuedForecast.inputs)]
        )
        observed, known = np.array([value]), issued.inputs[0][np.isfinite(issued.inputs[0])]
        session.add(
            Score(
                station=station.id,
                date=issued.date,
                forecast_id=issued.id,
                observed=value,
                crps=scores.crps(issued.distribution, observed).item(),
                persistence_error=abs(observed - known[-1]).item(),
                level=scores.pit(issued.distribution, observed, issued.date.toordinal()).item(),
            )
        )
