from typing import Any

from fastapi import APIRouter
from sqlalchemy import select

from bankfull.alarms.schemas import AlarmReply
from bankfull.alarms.tables import Alarm
from bankfull.fields import Name
from bankfull.keys.access import READ
from bankfull.stations.registry import get_station
from bankfull.web.dependencies import Transaction
from bankfull.web.pages import Page, Paging

router = APIRouter(tags=["alarms"])


@router.get("/alarms", dependencies=READ, response_model=Page[AlarmReply])
def list_alarms(session: Transaction, paging: Paging, station: Name | None = None) -> Any:
    query = select(Alarm)
    if station:
        query = query.filter_by(station=get_station(session, station).id)
    return paging.page(session, query, Alarm.id, newest_first=True)
