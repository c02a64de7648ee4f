"""Storing a station's models, and choosing the one that forecasts."""

from collections.abc import Sequence
from contextlib import suppress

from sqlalchemy import delete, func, select, update
from sqlalchemy.exc import IntegrityError
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.registry import refit
from bankfull.forecasting.rules.targets import changing_target
from bankfull.forecasting.training.tables import ModelVersion, Outcome
from bankfull.foundation.db.base import now
from bankfull.foundation.db.lookups import RowsBy
from bankfull.foundation.errors import Conflict, NotFound
from bankfull.stations.tables import Station
from bankfull_models.core.held_out import HeldOut
from bankfull_models.zoo import checkpoint
from bankfull_models.zoo.model import Model

_KEPT_VERSIONS = 5

_ACTIVE = RowsBy(select(ModelVersion).where(ModelVersion.active), ModelVersion.station)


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
