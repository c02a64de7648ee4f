"""What the reader of a forecast should know about it."""

from collections.abc import Iterable, Iterator
from datetime import date

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from bankfull.intake.observations.tables import SET_ASIDE, Observation, Quality
from bankfull.stations.registry import find_series
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY, Days, Windows
from bankfull_models.zoo.model import Model

_DAYS_THAT_MATTER = 10
_DOUBTS = {
    Quality.IMPOSSIBLE: "it is impossible",
    Quality.INCOMPLETE: "the day has too few readings",
    Quality.NEGATIVE: "the flow is negative",
    Quality.SPIKE: "it is a spike that no rain or upstream gauge explains",
    Quality.SCALE_CHANGE: "the unit seems to change",
    Quality.FLAT: "the value has not moved for many days",
}


def warnings_for(model: Model, past: Windows) -> list[str]:
    """`past` holds the one window that was forecast from."""
    found = [*_novelties(model, past), *_gaps(model, past)]
    if model.predictor.is_point:
        found.append(
            f"{model.name} gives a point forecast: every quantile is the same, and every "
            "probability is 0 or 1."
        )
    if (day := past.days[0].item()) <= model.trained_until and day >= model.trained_from:
        found.append(
            f"The model was trained on this day (its training ran to {model.trained_until}), so "
            "this forecast flatters it."
        )
    return found


def doubts(session: Session, station: Station, paths: Iterable[str], day: date) -> Iterator[str]:
    """Of the recent values that a check flagged, and that nobody has reviewed."""
    found = ((path, find_series(session, station, path)) for path in paths)
    names = {stored.id: name for name, stored in found if stored}
    query = select(Observation.series_id, Observation.quality, func.array_agg(Observation.date))
    recent = Observation.date.between(day - _DAYS_THAT_MATTER * DAY, day - DAY)
    query = query.where(Observation.series_id.in_(names), recent, Observation.review.is_(None))
    groups = Observation.series_id, Observation.quality
    for series_id, quality, days in session.execute(
        query.where(Observation.quality.is_not(None)).group_by(*groups).order_by(*groups)
    ):
        when, use = (
            _listed(np.array(sorted(days), "datetime64[D]")),
            "set aside" if quality in SET_ASIDE else "used, but is suspect",
        )
        yield f"{names[series_id]} on {when} was {use}: {_DOUBTS[Quality(str(quality))]}."


def _novelties(model: Model, past: Windows) -> Iterator[str]:
    for series, excess in zip(model.series, model.excess(past).max(axis=0), strict=True):
        if excess > 1:
            yield (
                f"The {series.name} is beyond anything in training ({excess:.2f} times the "
                "largest). The model is extrapolating, so trust it less."
            )


def _gaps(model: Model, past: Windows) -> Iterator[str]:
    recent = past.values[0, :, -_DAYS_THAT_MATTER:]
    days = past.days[0] + np.arange(-recent.shape[1], 0)
    for series, values in zip(model.series, recent, strict=True):
        if (missing := days[np.isnan(values)]).size:
            yield f"{series.name} is missing on {_listed(missing)}. The forecast does without."


def _listed(days: Days) -> str:
    if len(days) == _DAYS_THAT_MATTER:
        return f"every day from {days[0]} to {days[-1]}"
    return ", ".join(map(str, days))
