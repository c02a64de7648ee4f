from typing import Any

from fastapi import APIRouter

from bankfull.forecasting.additions.schemas import AdditionReply, NewAddition
from bankfull.forecasting.additions.setting_up import create_addition
from bankfull.forecasting.additions.tables import Addition
from bankfull.foundation.db.base import require_row
from bankfull.foundation.db.jobs import SetUpGauge
from bankfull.foundation.db.queue import enqueue
from bankfull.foundation.fields import RowId
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction

router = APIRouter(prefix="/additions", tags=["feeds"])


@router.post("", dependencies=WRITE, status_code=202, response_model=AdditionReply)
def add_gauge(session: Transaction, database: CurrentDatabase, new: NewAddition) -> Any:
    """From an agency's gauge to a station with its readings, weather, levels, model and rules.

    It goes on without any part that fails, and `choices` says what it did about each. It is safe
    to repeat, and keeps a station's own name, thresholds, rules, rating, weather and rain forecast.

    Each official flood level gets a rule: a 20% chance within 24 hours, or 10% for a grave one.
    The model is trained once the history is there, after a stopgap if that takes over 15 minutes.
    With under 30 days of record it waits, and any rules warn of readings alone.
    """
    addition = create_addition(session, database.settings, new)
    enqueue(session, SetUpGauge(addition.id))
    return addition


@router.get("/{addition_id}", dependencies=READ, response_model=AdditionReply)
def read_addition(session: Transaction, addition_id: RowId) -> Any:
    """What has been chosen so far, and what is still awaited."""
    return require_row(session, Addition, addition_id, "addition")
