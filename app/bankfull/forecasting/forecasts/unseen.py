"""The active model's forecasts for the stored days after its training."""

import threading

from cachetools import LRUCache, cached
from sqlalchemy.orm import Session

from bankfull.forecasting.training.tables import ModelVersion
from bankfull.forecasting.training.versions import active_version, load_model
from bankfull.foundation.errors import Conflict
from bankfull.intake.observations.records import whole_record
from bankfull.stations.registry import revisions
from bankfull.stations.tables import Station
from bankfull_models.evaluation.hindcast import Hindcast, hindcast

_CACHED_DAYS = 60_000  # Of all cached hindcasts together.


def unseen_days(session: Session, station: Station, within: int = 1) -> Hindcast:
    """Hindcast the observed days that the active model did not train on.

    Each day's forecast is of the highest value `within` so many days.
    """
    version = active_version(session, station)
    if station.newest_day is None or station.newest_day <= version.trained_until:
        raise Conflict(
            f"The model trained on every day up to {version.trained_until}, which leaves none to "
            "test it on. Train with an earlier `until`, or run `bankfull backtest --train-until`."
        )
    return _hindcast(session, station, version, within)


def _cache_key(session: Session, station: Station, version: ModelVersion, within: int) -> object:
    return version.id, within, *revisions(session, station, version.inputs).values()


@cached(LRUCache(_CACHED_DAYS, getsizeof=len), key=_cache_key, condition=threading.Condition())
def _hindcast(session: Session, station: Station, version: ModelVersion, within: int) -> Hindcast:
    model = load_model(version)
    record = whole_record(session, station, model.series)
    return hindcast(model, record, within=within).verifiable()
