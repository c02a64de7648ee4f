"""The two station routes that reach into rules and alarms."""

from typing import Any

from fastapi import APIRouter

from bankfull.forecasting.rules.registry import change_target
from bankfull.foundation.fields import Name
from bankfull.foundation.keys.access import ADMIN, WRITE
from bankfull.foundation.web.dependencies import Transaction
from bankfull.stations.registry import change_station, ensure_station
from bankfull.stations.routes import LockedStation
from bankfull.stations.schemas import StationChange, StationReply
from bankfull.warning.alarms import registry as alarms

router = APIRouter(tags=["stations"])


@router.put("/stations/{station_id}", dependencies=WRITE, response_model=StationReply)
def put_station(session: Transaction, station_id: Name, change: StationChange) -> Any:
    """Create a station, or change the fields given."""
    station = ensure_station(session, station_id)
    change_target(session, station, change)
    return StationReply.model_validate(change_station(session, station_id, change))


@router.delete("/stations/{station_id}", dependencies=ADMIN, status_code=204)
def delete_station(session: Transaction, station: LockedStation) -> None:
    """Delete a station with its observations, models, forecasts and alarms."""
    alarms.delete_station(session, station)
