from typing import Any

from fastapi import APIRouter
from sqlalchemy import select

from bankfull.forecasting.rules.levels import doubted_days, refresh_levels
from bankfull.forecasting.rules.registry import (
    add_rule,
    get_threshold,
    remove_rule,
    remove_threshold,
)
from bankfull.forecasting.rules.replies import rule_reply, threshold_reply
from bankfull.forecasting.rules.schemas import (
    NewRule,
    NewThreshold,
    RuleReply,
    ThresholdChange,
    ThresholdReply,
    ThresholdsReply,
)
from bankfull.forecasting.rules.tables import Rule
from bankfull.foundation.fields import Label, RowId
from bankfull.foundation.keys.access import READ, WRITE
from bankfull.foundation.web.dependencies import Transaction
from bankfull.foundation.web.pages import Page, Paging
from bankfull.intake.site.ratings import measured, set_threshold
from bankfull.stations.registry import get_station, reissue
from bankfull.stations.routes import LockedStation, PathStation

router = APIRouter(prefix="/stations/{station_id}", tags=["rules"])


@router.get("/thresholds", dependencies=READ, response_model=ThresholdsReply)
def list_thresholds(session: Transaction, station: PathStation) -> Any:
    """The station's own thresholds, and its return levels as of their last fit.

    Those are fitted when a model is activated, when a value of the target is reviewed, and when the
    record has grown by 90 days. An own threshold named `Q20` takes the fitted one's place.

    For the levels of peaks, a day without readings gets an estimate from the means beside it. Until
    some floods have readings, a flashy river's are too low, which errs towards warning.
    """
    if station.usual_chances is None:
        refresh_levels(session, get_station(session, station.id, lock=True))
    reply = ThresholdsReply.model_validate(
        {"items": [threshold_reply(station, level) for level in station.levels]}
    )
    target = station.series_named(station.target)
    if target and (doubted := doubted_days(session, target)):
        reply.note += (
            f" They leave out doubted values, of which {target.name} has {len(doubted)}. Accept "
            "those that are real floods, or the levels are too low."
        )
    session.rollback()  # Levels fitted only to be shown are not kept: reading changes nothing.
    return reply


@router.put("/thresholds/{name}", dependencies=WRITE)
def put_threshold(
    session: Transaction, station: LockedStation, name: Label, new: NewThreshold
) -> ThresholdReply:
    """Set one threshold. A stage for a flow, or the reverse, follows the station's rating."""
    level = set_threshold(session, station, name, measured(new.value, new.unit))
    if "impact" in new.model_fields_set:
        level.impact = new.impact
    return threshold_reply(station, level)


@router.patch("/thresholds/{name}", dependencies=WRITE)
def describe_threshold(
    session: Transaction, station: LockedStation, name: Label, change: ThresholdChange
) -> ThresholdReply:
    """Say what happens at any threshold, a return level too. Messages and pages show it."""
    level = get_threshold(station, name)
    level.impact = change.impact
    reissue(session, station)
    return threshold_reply(station, level)


@router.delete("/thresholds/{name}", dependencies=WRITE, status_code=204)
def delete_threshold(session: Transaction, station: LockedStation, name: Label) -> None:
    remove_threshold(session, station, name)


@router.post("/rules", dependencies=WRITE, status_code=201, response_model=RuleReply)
def create_rule(session: Transaction, station: LockedStation, rule: NewRule) -> Any:
    return rule_reply(station, add_rule(session, station, rule))


@router.get("/rules", dependencies=READ, response_model=Page[RuleReply])
def list_rules(session: Transaction, station: PathStation, paging: Paging) -> Any:
    page = paging.page(session, select(Rule).filter_by(station=station.id), Rule.id)
    return page | {"items": [rule_reply(station, rule) for rule in page["items"]]}


@router.delete("/rules/{rule_id}", dependencies=WRITE, status_code=204)
def delete_rule(session: Transaction, station: LockedStation, rule_id: RowId) -> None:
    """Delete a rule. Its open alarm is resolved as `cancelled`, which is no all-clear."""
    remove_rule(session, station, rule_id)
