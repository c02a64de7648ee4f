import datetime as dt

from fastapi import APIRouter

from bankfull.foundation.fields import Reply
from bankfull.foundation.keys.access import WRITE
from bankfull.foundation.web.dependencies import Transaction
from bankfull.stations.routes import LockedStation
from bankfull.warning.drills.drill import feed_next_day

router = APIRouter(tags=["alarms"])


class StepReply(Reply):
    date: dt.date
    days_left: int


@router.post("/stations/{station_id}/step", dependencies=WRITE)
def step_drill(session: Transaction, station: LockedStation) -> StepReply:
    """Feed a drill its next day."""
    fed = feed_next_day(session, station)
    return StepReply(date=fed.day, days_left=fed.days_left)
