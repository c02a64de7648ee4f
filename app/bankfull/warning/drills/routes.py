import datetime as dt

from fastapi import APIRouter
from pydantic import Field

from bankfull.foundation.fields import Reply
from bankfull.foundation.keys.access import WRITE
from bankfull.foundation.web.dependencies import Transaction
from bankfull.stations.routes import LockedStation
from bankfull.warning.drills.steps import feed_next

router = APIRouter(tags=["alarms"])


class StepReply(Reply):
    date: dt.date
    time: dt.datetime | None = Field(description="Of the last reading, if it was fed readings.")
    days_left: int


@router.post("/stations/{station_id}/step", dependencies=WRITE)
def step_drill(session: Transaction, station: LockedStation) -> StepReply:
    """Feed a drill its next day, or its next hour of readings.

    Endpoints that follow the real station get the drill's events too. Its days pass in seconds, so
    it sends no daily update, and tells of another day's flood only if that is a new peak.
    """
    fed = feed_next(session, station)
    return StepReply(date=fed.day, time=fed.time, days_left=fed.days_left)
