from fastapi import APIRouter

from bankfull.forecasting.forecasts.held_out import Basis, held_out_days, usual_basis
from bankfull.forecasting.forecasts.unseen import unseen_days
from bankfull.foundation.fields import Day
from bankfull.foundation.keys.access import READ
from bankfull.foundation.web.dependencies import Transaction
from bankfull.stations.routes import PathStation
from bankfull.warning.verification.schemas import ModelSkill, VerificationReply
from bankfull.warning.verification.skill import hindcast_skill, verification

router = APIRouter(prefix="/stations/{station_id}", tags=["verification"], dependencies=READ)


@router.get("/verification")
def read_verification(
    session: Transaction, station: PathStation, start: Day | None = None, end: Day | None = None
) -> VerificationReply:
    """How the forecasts and alarms that were issued have fared. A corrected day counts anew."""
    return verification(session, station, start, end)


@router.get("/skill")
def read_skill(
    session: Transaction, station: PathStation, basis: Basis | None = None
) -> ModelSkill:
    """The active model on the stored days after its training, or else out of fold."""
    basis = basis or usual_basis(session, station)
    past = unseen_days(session, station) if basis == "unseen" else held_out_days(session, station)
    return ModelSkill(**dict(hindcast_skill(past)), basis=basis)
