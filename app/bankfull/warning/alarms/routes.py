from typing import Any

from fastapi import APIRouter, Request, Response
from sqlalchemy import select
from sqlalchemy.orm import selectinload

from bankfull.forecasting.forecasts.held_out import Basis, usual_basis
from bankfull.forecasting.rules.registry import draft_rule
from bankfull.forecasting.rules.schemas import Condition
from bankfull.foundation.db.base import require_row
from bankfull.foundation.fields import Name, RowId
from bankfull.foundation.keys.access import READ, READ_CAP, WRITE
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.stations.events.tables import PUBLIC_EVENTS, Event
from bankfull.stations.registry import get_station
from bankfull.stations.routes import LockedStation, PathStation
from bankfull.stations.schemas import StationReply
from bankfull.warning.alarms.backtest import backtest, backtest_out_of_fold
from bankfull.warning.alarms.cap import atom_feed, cap_message
from bankfull.warning.alarms.registry import acknowledge
from bankfull.warning.alarms.schemas import (
    Acknowledgement,
    AlarmReply,
    BacktestReply,
    EventReply,
    Silence,
)
from bankfull.warning.alarms.silence import end_silence, silence
from bankfull.warning.alarms.tables import Alarm

router = APIRouter(tags=["alarms"])


class Cap(Response):
    media_type = "application/cap+xml"


class Atom(Response):
    media_type = "application/atom+xml"


@router.get("/alarms", dependencies=READ, response_model=Page[AlarmReply])
def list_alarms(
    session: Transaction, paging: Paging, station: Name | None = None, open: bool | None = None
) -> Any:
    """Newest first."""
    query = select(Alarm).options(selectinload(Alarm.place))
    if station:
        query = query.filter_by(station=get_station(session, station).id)
    if open is not None:
        query = query.where(Alarm.resolved_at.is_(None) == open)
    return paging.page(session, query, Alarm.id, newest_first=True)


@router.get("/alarms/{alarm_id}", dependencies=READ, response_model=AlarmReply)
def read_alarm(session: Transaction, alarm_id: RowId) -> Any:
    return require_row(session, Alarm, alarm_id, "alarm")


@router.post("/alarms/{alarm_id}/acknowledge", dependencies=WRITE, response_model=AlarmReply)
def acknowledge_alarm(
    session: Transaction, request: Request, alarm_id: RowId, body: Acknowledgement | None = None
) -> Any:
    """Say that somebody has seen the alarm. An escalation asks for that again.

    It also stops the wait of recipients with `after_minutes`, for this alarm and for the station's
    other open ones that are no graver.
    """
    return acknowledge(session, alarm_id, body.by if body and body.by else request.state.key_name)


@router.get("/events", dependencies=READ, response_model=Page[EventReply])
def list_events(
    session: Transaction, paging: Paging, station: Name | None = None, alarm: RowId | None = None
) -> Any:
    """Newest first."""
    query = PUBLIC_EVENTS
    if station:
        query = query.filter_by(station=station)
    if alarm is not None:
        query = query.filter_by(topic=require_row(session, Alarm, alarm, "alarm").topic)
    return paging.page(session, query, Event.id, newest_first=True)


@router.post("/stations/{station_id}/silence", dependencies=WRITE, response_model=StationReply)
def silence_station(station: LockedStation, body: Silence) -> Any:
    """Hold the station's messages back. What is still news is sent when the silence ends.

    Its alarms go on meanwhile, and no recipient with `after_minutes` is woken. An alarm that both
    began and ended in the silence is left out, unless its flood was observed. So is any trouble
    that did.
    """
    silence(station, body.hours)
    return station


@router.delete("/stations/{station_id}/silence", dependencies=WRITE, status_code=204)
def lift_silence(session: Transaction, station: LockedStation) -> None:
    end_silence(session, station)


@router.post("/stations/{station_id}/backtest", dependencies=READ)
def backtest_rule(
    session: Transaction, station: PathStation, rule: Condition, basis: Basis | None = None
) -> BacktestReply:
    """Try any rule on the days after the model's training, or else out of fold. Stores nothing.

    By days, those up to three apart make one flood or one warning. A flood is caught if its first
    day was warned of. A warning is false if the river stayed under the threshold from the day
    before it to the day after.

    A rule with `hours` is tested on readings. A flood begins when one passes the threshold after
    three days under it. A warning counts for its hours and a day more, and is false with no
    reading over the threshold within that time of it.
    """
    draft = draft_rule(station, rule)
    if (basis or usual_basis(session, station)) == "unseen":
        return backtest(session, station, draft)
    return backtest_out_of_fold(session, station, draft)


@router.get("/alarms.atom", dependencies=READ_CAP, response_class=Atom)
def alarm_feed(session: Transaction, database: CurrentDatabase, request: Request) -> bytes:
    """The last 30 days' CAP messages, but none that a silence holds back.

    A message expires a day after its alarm's next one is due, so an open alarm lapses only if that
    one is held back for longer.
    """
    settings = database.settings
    address = settings.public_url or str(request.base_url).rstrip("/")
    return atom_feed(session, settings.cap_sender, address)


@router.get("/alarms/{alarm_id}/cap", dependencies=READ, response_class=Cap)
def alarm_as_cap(session: Transaction, database: CurrentDatabase, alarm_id: RowId) -> bytes:
    """The alarm's latest CAP 1.2 message."""
    topic = require_row(session, Alarm, alarm_id, "alarm").topic
    return cap_message(session, database.settings.cap_sender, topic=topic)


@router.get("/events/{event_id}/cap", dependencies=READ_CAP, response_class=Cap)
def event_as_cap(session: Transaction, database: CurrentDatabase, event_id: RowId) -> bytes:
    return cap_message(session, database.settings.cap_sender, id=event_id, withheld=False)
