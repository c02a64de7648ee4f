from typing import Any

from fastapi import APIRouter
from sqlalchemy import select

from bankfull.keys.access import READ, WRITE
from bankfull.rules.book import add_rule
from bankfull.rules.schemas import NewRule, RuleReply
from bankfull.rules.tables import Rule
from bankfull.stations.routes import PathStation
from bankfull.web.dependencies import Transaction
from bankfull.web.pages import Page, Paging

router = APIRouter(prefix="/stations/{station_id}", tags=["rules"])


@router.post("/rules", dependencies=WRITE, status_code=201, response_model=RuleReply)
def create_rule(session: Transaction, station: PathStation, rule: NewRule) -> Any:
    return add_rule(session, station, rule)


@router.get("/rules", dependencies=READ, response_model=Page[RuleReply])
def list_rules(session: Transaction, station: PathStation, paging: Paging) -> Any:
    return paging.page(session, select(Rule).filter_by(station=station.id), Rule.id)
