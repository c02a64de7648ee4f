from fastapi import APIRouter

from bankfull.forecasting.forecasts.unseen import unseen_days
from bankfull.foundation.fields import Day
from bankfull.foundation.keys.access import READ
from bankfull.foundation.web.dependencies import Transaction
from bankfull.stations.routes import PathStation
from bankfull.warning.verification.schemas import Skill, VerificationReply
from bankfull.warning.verification.skill import hindcast_skill, verification

router = APIRouter(prefix="/stations/{station_id}", tags=["verification"], dependencies=READ)


@router.get("/verification")
def read_verification(
    session: Transaction, station: PathStation, start: Day | None = None, end: Day | None = None
) -> VerificationReply:
    """How the forecasts and alarms that were issued have fared."""
    return verification(session, station, start, end)


@router.get("/skill")
def read_skill(session: Transaction, station: PathStation) -> Skill:
    """The active model, hindcast over the stored days after its training."""
    return hindcast_skill(unseen_days(session, station))
