"""The station routes that reach into rules and alarms."""

from typing import Any

from fastapi import APIRouter
from pydantic import Field
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.targets import changing_target
from bankfull.forecasting.rules.verdicts import mismatched_unit, rules_of, unwatched_thresholds
from bankfull.foundation.errors import quoted
from bankfull.foundation.fields import Name
from bankfull.foundation.keys.access import ADMIN, READ, WRITE
from bankfull.foundation.web.dependencies import Transaction
from bankfull.stations.registry import change_station, ensure_station
from bankfull.stations.routes import LockedStation, PathStation
from bankfull.stations.schemas import StationChange, StationReply
from bankfull.stations.tables import Station
from bankfull.warning.alarms import registry as alarms
from bankfull.warning.tidying.inputs import users_of

router = APIRouter(tags=["stations"])


class StationDetail(StationReply):
    unwatched_thresholds: list[str] = Field([], description="Its own that no rule watches.")
    warnings: list[str] = Field([], description="What keeps a threshold from raising an alarm.")
    used_by: list[str] = Field([], description="The stations that have its series as inputs.")


def _detail(session: Session, station: Station) -> StationDetail:
    rules = rules_of(session, station)
    reply = StationDetail.model_validate(station)
    reply.unwatched_thresholds = [level.name for level in unwatched_thresholds(station, rules)]
    reply.warnings = [
        f"No rule watches the threshold {quoted(name)}, so passing it raises no alarm. Add one "
        f"with POST /stations/{station.id}/rules."
        for name in reply.unwatched_thresholds
    ]
    reply.used_by = users_of(session, station)
    if mismatch := mismatched_unit(station, rules):
        reply.warnings.append(mismatch)
    return reply


@router.get("/stations/{station_id}", dependencies=READ, response_model=StationDetail)
def read_station(session: Transaction, station: PathStation) -> Any:
    return _detail(session, station)


@router.put("/stations/{station_id}", dependencies=WRITE, response_model=StationDetail)
def put_station(session: Transaction, station_id: Name, change: StationChange) -> Any:
    """Create a station, or change the fields given.

    An id has up to 64 letters, digits and `._-`. A new target or new inputs apply at the next
    training.
    """
    station = ensure_station(session, station_id)
    with changing_target(session, station):
        change_station(session, station_id, change)
    return _detail(session, station)


@router.delete("/stations/{station_id}", dependencies=ADMIN, status_code=204)
def delete_station(session: Transaction, station: LockedStation) -> None:
    """Delete a station with its observations, models, forecasts and alarms.

    Those that it is `used_by` tell their endpoints that an input is silent.
    """
    alarms.delete_station(session, station)
