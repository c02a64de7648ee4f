"""The active model's forecasts for the stored days after its training."""

import threading
from typing import NamedTuple

from cachetools import LRUCache, cached
from sqlalchemy.orm import Session

from bankfull.forecasting.training.loading import load_model
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.forecasting.training.versions import active_version
from bankfull.foundation.errors import Conflict
from bankfull.intake.observations.records import whole_record
from bankfull.intake.observations.traces import readings_from
from bankfull.stations.registry import revisions
from bankfull.stations.tables import Station
from bankfull_models.core.readings import Trace
from bankfull_models.core.record import DAY, Floats, Ints
from bankfull_models.evaluation.hindcast import Hindcast, hindcast
from bankfull_models.evaluation.hours import from_each_time, unseen_times
from bankfull_models.zoo.model import Model

_CACHED_DAYS = 60_000  # Of all cached hindcasts together.
_CACHED_BACKTESTS = 4  # Of rules with hours.


class HourlyChances(NamedTuple):
    times: Ints
    chances: Floats
    target: Trace  # From the first of the times on.


def unseen_days(session: Session, station: Station, within: int = 1) -> Hindcast:
    """Hindcast the observed days that the active model did not train on.

    Each day's forecast is of the highest value `within` so many days.
    """
    version = version_to_test(session, station)
    _check_days_left(station, version)
    return _hindcast(session, station, version, within)


def unseen_chances(
    session: Session, station: Station, threshold: float, hours: int
) -> HourlyChances:
    """For the readings that the active model did not train on, the chance of passing a level."""
    version = version_to_test(session, station)
    _check_days_left(station, version)
    return _chances(session, station, version, threshold, hours)


def chances_by(
    session: Session, station: Station, model: Model, threshold: float, hours: int
) -> HourlyChances:
    """The same for any model. Finer readings than hourly give one forecast an hour."""
    first = model.trained_until + DAY
    readings = readings_from(session, station, model.series, first, model.lookback)
    times = unseen_times(model, readings, every_hours=1)
    chances = from_each_time(
        model, readings, times, lambda ahead: ahead.peak(hours).exceedance([threshold])[:, 0]
    )
    target = readings.without_spikes.target
    return HourlyChances(times, chances, target.between(times[0] - 1, target.times[-1]))


def version_to_test(session: Session, station: Station) -> ModelVersion:
    """The active one, unless its forecasts are of another series than the thresholds."""
    version = active_version(session, station)
    if version.inputs[0] != station.target:
        raise Conflict(
            f"The model forecasts {version.inputs[0]}, and the target is {station.target}. "
            "Train again."
        )
    return version


def has_unseen_days(station: Station, version: ModelVersion) -> bool:
    return station.newest_day is not None and station.newest_day > version.trained_until


def _check_days_left(station: Station, version: ModelVersion) -> None:
    if not has_unseen_days(station, version):
        raise Conflict(
            f"The model trained on every day up to {version.trained_until}, which leaves none to "
            "test it on. Train with an earlier `until`, or run `bankfull backtest --train-until`."
        )


def _cache_key(session: Session, station: Station, version: ModelVersion, *asked: float) -> object:
    return version.id, asked, *revisions(session, station, version.inputs).values()


@cached(LRUCache(_CACHED_DAYS, getsizeof=len), key=_cache_key, condition=threading.Condition())
def _hindcast(session: Session, station: Station, version: ModelVersion, within: int) -> Hindcast:
    model = load_model(version)
    record = whole_record(session, station, model.series)
    return hindcast(model, record, within=within).verifiable()


@cached(LRUCache(_CACHED_BACKTESTS), key=_cache_key, condition=threading.Condition())
def _chances(
    session: Session, station: Station, version: ModelVersion, threshold: float, hours: int
) -> HourlyChances:
    return chances_by(session, station, load_model(version), threshold, hours)
