from typing import Any

from fastapi import APIRouter
from sqlalchemy import select

from bankfull.forecasting.rules.levels import doubted_days, refresh_levels
from bankfull.forecasting.rules.registry import add_rule, remove_rule
from bankfull.forecasting.rules.replies import rule_reply
from bankfull.forecasting.rules.schemas import NewRule, RuleReply, ThresholdsReply
from bankfull.forecasting.rules.tables import Rule
from bankfull.foundation.fields import RowId
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.dependencies import Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.stations.registry import get_station
from bankfull.stations.routes import LockedStation, PathStation

router = APIRouter(prefix="/stations/{station_id}", tags=["rules"])


@router.get("/thresholds", dependencies=READ, response_model=ThresholdsReply)
def list_thresholds(session: Transaction, station: PathStation) -> Any:
    """The station's own thresholds, and its return levels as of their last fit."""
    if station.usual_chances is None:
        refresh_levels(session, get_station(session, station.id, lock=True))
    reply = ThresholdsReply.model_validate({"items": station.levels})
    target = station.series_named(station.target)
    if target and (doubted := doubted_days(session, target)):
        reply.note += (
            f" They leave out doubted values, of which {target.name} has {len(doubted)}. Accept "
            "those that are real floods, or the levels are too low."
        )
    session.rollback()  # Levels fitted only to be shown are not kept: reading changes nothing.
    return reply


@router.post("/rules", dependencies=WRITE, status_code=201, response_model=RuleReply)
def create_rule(session: Transaction, station: LockedStation, rule: NewRule) -> Any:
    return rule_reply(station, add_rule(session, station, rule))


@router.get("/rules", dependencies=READ, response_model=Page[RuleReply])
def list_rules(session: Transaction, station: PathStation, paging: Paging) -> Any:
    page = paging.page(session, select(Rule).filter_by(station=station.id), Rule.id)
    return page | {"items": [rule_reply(station, rule) for rule in page["items"]]}


@router.delete("/rules/{rule_id}", dependencies=WRITE, status_code=204)
def delete_rule(session: Transaction, station: LockedStation, rule_id: RowId) -> None:
    """Delete a rule. Its open alarm is resolved."""
    remove_rule(session, station, rule_id)
