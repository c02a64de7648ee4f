"""Storing a station's models, and loading each once."""

import threading
import uuid
from collections.abc import Hashable, Sequence
from contextlib import suppress
from typing import cast

from cachetools import LRUCache
from sqlalchemy import delete, func, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session, object_session

from bankfull.forecasting.rules.registry import refit
from bankfull.forecasting.rules.targets import changing_target
from bankfull.forecasting.training.device import device
from bankfull.forecasting.training.tables import ModelVersion, Outcome
from bankfull.foundation.db.base import now
from bankfull.foundation.db.lookups import Lookup, RowsBy
from bankfull.foundation.errors import Conflict, NotFound
from bankfull.stations.tables import Station
from bankfull_models.core.held_out import HeldOut
from bankfull_models.zoo import checkpoint
from bankfull_models.zoo.model import Model

_KEPT_VERSIONS = 5
# Of tensors. A daily model has about 2.4 MB, and one with the next hours more.
_CACHED_BYTES = 192 * 2**20
_CACHED_BYTES_FOR_BATCHES = 360 * 2**20
_LEAST_MODEL_BYTES = 2**20  # So that tiny models are not kept without number.

_ACTIVE = RowsBy(select(ModelVersion).where(ModelVersion.active), ModelVersion.station)
# In binary, which the ORM does not offer, the weights arrive several times as fast.
_CHECKPOINT = Lookup("SELECT weights, manifest FROM model_versions WHERE id = asked.id", id="uuid")


def store_version(session: Session, station: Station, model: Model) -> ModelVersion:
    """Add an inactive version, superseding any that waits. The caller holds the station's lock."""
    newest = session.scalar(select(func.max(ModelVersion.version)).filter_by(station=station.id))
    waiting = update(ModelVersion).filter_by(station=station.id, outcome=Outcome.WAITING)
    session.execute(waiting.values(outcome=Outcome.SUPERSEDED))
    weights, manifest = checkpoint.dump(model)
    version = ModelVersion(
        station=station.id,
        version=(newest or 0) + 1,
        name=model.name,
        horizon=model.predictor.horizon,
        horizon_hours=model.reach_hours,
        learnt_hours=model.hours is not None,
        inputs=[series.name for series in model.series],
        trained_from=model.trained_from,
        trained_until=model.trained_until,
        manifest=manifest,
        weights=weights,
        held_out_days=_as_bytes(model.predictor.held_out),
        held_out_hours=_as_bytes(model.hours.held_out if model.hours else None),
    )
    session.add(version)
    return version


def _as_bytes(held_out: HeldOut | None) -> bytes | None:
    return held_out.to_bytes() if held_out else None


def activate(session: Session, station: Station, version: ModelVersion) -> None:
    """Make this the version that forecasts, and refit the station's return levels.

    The series that it forecasts becomes the target, unless the station's thresholds forbid that.
    """
    with changing_target(session, station):
        station.chosen_target = version.inputs[0]  # A series added later must not displace it.
    station.horizon = version.horizon
    station.horizon_hours = version.horizon_hours
    session.execute(update(ModelVersion).filter_by(station=version.station).values(active=False))
    version.active = True
    version.activated_at = now()
    station.pinned = False
    refit(session, station)


def activate_by_hand(session: Session, station: Station, number: int, *, pin: bool) -> ModelVersion:
    """Activate a version without a trial. With `pin`, no new model replaces it."""
    version = get_version(session, station, number)
    activate(session, station, version)
    version.outcome = Outcome.PROMOTED
    station.pinned = pin
    return version


def roll_back(session: Session, station: Station) -> ModelVersion:
    """Activate the version that was active before this one. Repeated, it goes further back."""
    if (earlier := _previously_active(session, station)) is None:
        raise Conflict("No version was active before this one. List them, and activate another.")
    active_version(session, station).activated_at = None
    activate(session, station, earlier)
    return earlier


def prune(session: Session, station: Station) -> None:
    """Delete old versions, but not the active one, the one before, or any behind a forecast."""
    previous = _previously_active(session, station)
    for version in versions_of(session, station)[_KEPT_VERSIONS:]:
        if not version.active and version is not previous:
            # The database refuses to delete a version that a kept forecast refers to.
            with suppress(IntegrityError), session.begin_nested():
                session.execute(delete(ModelVersion).filter_by(id=version.id))


def versions_of(session: Session, station: Station) -> Sequence[ModelVersion]:
    """The station's versions, newest first."""
    query = select(ModelVersion).filter_by(station=station.id)
    return session.scalars(query.order_by(ModelVersion.version.desc())).all()


def get_version(session: Session, station: Station, number: int) -> ModelVersion:
    found = session.scalar(select(ModelVersion).filter_by(station=station.id, version=number))
    if found is None:
        raise NotFound(f"Station {station.id} has no model version {number}. List its models.")
    return found


def _previously_active(session: Session, station: Station) -> ModelVersion | None:
    once_active = (
        select(ModelVersion)
        .filter_by(station=station.id, active=False)
        .where(ModelVersion.activated_at.is_not(None))
    )
    return session.scalar(once_active.order_by(ModelVersion.activated_at.desc()).limit(1))


def find_active(session: Session, station_id: str) -> ModelVersion | None:
    return _ACTIVE.first(session, station_id)


def active_version(session: Session, station: Station) -> ModelVersion:
    if (version := find_active(session, station.id)) is None:
        raise Conflict(
            f"Station {station.id} has no model yet. Train one with POST "
            f"/stations/{station.id}/train or `bankfull train {station.id}`."
        )
    return version


def _identity(version: ModelVersion) -> tuple[uuid.UUID | str, ...]:
    return version.id, str(device()), *version.inputs  # A series may be renamed.


def _bytes_of(model: Model) -> int:
    parts = filter(None, [model.predictor, model.hours])
    size = sum(tensor.nbytes for part in parts for tensor in part.state_dict().values())
    return max(size, _LEAST_MODEL_BYTES)


_loaded: LRUCache[Hashable, Model] = LRUCache(_CACHED_BYTES, getsizeof=_bytes_of)
_loaded_lock = threading.Lock()


def make_room_for_batches() -> None:
    """An API keeps all the models of a batch. A worker needs that memory for its rounds."""
    global _loaded
    _loaded = LRUCache(_CACHED_BYTES_FOR_BATCHES, getsizeof=_bytes_of)


def load_model(version: ModelVersion) -> Model:
    """The version's model, which is read from the database once and then kept in memory."""
    key = _identity(version)
    with _loaded_lock:
        model = _loaded.get(key)
    if model is None:
        [stored] = _CHECKPOINT.rows(cast(Session, object_session(version)), version.id)
        model = checkpoint.load(stored.weights, stored.manifest, device())
        with _loaded_lock, suppress(ValueError):  # It may be larger than the whole cache.
            _loaded[key] = model
    return model
