from typing import Any

from fastapi import APIRouter, Request
from pydantic import Field

from bankfull.forecasting.rules.registry import get_rule
from bankfull.forecasting.rules.replies import rule_reply
from bankfull.forecasting.rules.schemas import RuleChange, RuleReply
from bankfull.foundation.fields import Name, RequestBody, RowId
from bankfull.foundation.keys.access import ADMIN, WRITE
from bankfull.foundation.web.dependencies import Transaction
from bankfull.stations.routes import LockedStation
from bankfull.stations.schemas import StationReply
from bankfull.warning.tidying import rules, series, stations, uploads

router = APIRouter()


class NewId(RequestBody):
    id: Name
    forward: bool = Field(True, description="Whether uploads to its former ids still reach it.")


class SeriesChange(RequestBody):
    name: Name
    forward: bool = Field(True, description="Whether uploads under its old names still reach it.")


@router.post(
    "/stations/{station_id}/rename",
    dependencies=ADMIN,
    tags=["stations"],
    response_model=StationReply,
)
def rename_station(session: Transaction, station: LockedStation, new: NewId) -> Any:
    """Give the station another id. Inputs, models and filters that name it follow.

    Only uploads of observations are forwarded: other routes refuse a former id, a rain forecast's
    too. It is refused while the station is being added, or while it or one that uses its series is
    being trained.
    """
    return stations.rename_station(session, station, new.id, forward=new.forward)


@router.patch(
    "/stations/{station_id}/series/{name}",
    dependencies=WRITE,
    tags=["stations"],
    response_model=StationReply,
)
def rename_series(
    session: Transaction, station: LockedStation, name: Name, change: SeriesChange
) -> Any:
    """Models and alarms follow. It converts nothing.

    It is refused if a feed brings the series, or while a station that has or uses it is being
    trained.
    """
    series.rename_series(session, station, name, change.name, forward=change.forward)
    return station


@router.delete(
    "/stations/{station_id}/series/{name}", dependencies=ADMIN, tags=["stations"], status_code=204
)
def delete_series(session: Transaction, station: LockedStation, name: Name) -> None:
    """Delete a series with all its values.

    It is refused for the target, for an input of an active model, if a feed brings the series, or
    while a station that has or uses it is being trained.
    """
    series.delete_series(session, station, name)


@router.patch("/stations/{station_id}/rules/{rule_id}", dependencies=WRITE, tags=["rules"])
def edit_rule(
    session: Transaction, station: LockedStation, rule_id: RowId, change: RuleChange
) -> RuleReply:
    """An open alarm takes on a graver severity. A threshold that ends it cancels it.

    A milder severity, a new name or a higher return level applies from the next alarm on.
    """
    rule = get_rule(session, station, rule_id)
    return rule_reply(station, rules.edit_rule(session, station, rule, change))


@router.post("/uploads/{upload_id}/undo", dependencies=WRITE, tags=["observations"])
def undo_upload(session: Transaction, request: Request, upload_id: RowId) -> uploads.UndoReply:
    """Put back what an upload replaced, and reissue the forecast. Later changes stay."""
    return uploads.undo_upload(session, upload_id, by=request.state.key_name)
