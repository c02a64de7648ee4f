"""The two station routes that reach into rules and alarms."""

from typing import Any

from fastapi import APIRouter

from bankfull.alarms import life
from bankfull.fields import Name
from bankfull.keys.access import ADMIN, WRITE
from bankfull.rules.book import change_target
from bankfull.stations.registry import change_station, ensure_station
from bankfull.stations.routes import LockedStation
from bankfull.stations.schemas import StationChange, StationReply
from bankfull.web.dependencies import Transaction

router = APIRouter(tags=["stations"])


@router.put("/stations/{station_id}", dependencies=WRITE, response_model=StationReply)
def put_station(session: Transaction, station_id: Name, change: StationChange) -> Any:
    """Create a station, or change the fields given."""
    change_target(session, ensure_station(session, station_id), change)
    return StationReply.model_validate(change_station(session, station_id, change))


@router.delete("/stations/{station_id}", dependencies=ADMIN, status_code=204)
def delete_station(session: Transaction, station: LockedStation) -> None:
    """Delete a station with its observations, models, forecasts and alarms."""
    life.delete_station(session, station)
