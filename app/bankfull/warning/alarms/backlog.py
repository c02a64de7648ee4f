"""Which stations' assessments are behind their data or the clock, and by how much."""

import datetime as dt

from sqlalchemy import BigInteger, ColumnElement, Select, case, cast, exists, func, or_, select
from sqlalchemy.orm import Session, aliased

from bankfull.foundation.db.base import now
from bankfull.stations.registry import REVISION_OF_DELETED
from bankfull.stations.tables import Station
from bankfull.warning.alarms.tables import Assessment
from bankfull_models.core.lockstep import ask

TOLERATED_LAG = dt.timedelta(seconds=30)


def due_stations(grace: dt.timedelta = dt.timedelta(0)) -> Select[str, dt.datetime]:
    """The id of each station that needs an assessment, and since when; the longest due first.

    A station that only the clock has made due is given `grace`.
    """
    moment = now()
    due_by_clock = func.least(Station.silenced_until, Assessment.valid_until)
    due_since = func.least(
        Station.unassessed_since,
        due_by_clock,
        case((Assessment.station.is_(None), Station.created_at)),
        moment,
        type_=Station.created_at.type,
    )
    is_due = or_(
        Station.unassessed_since.is_not(None),
        Assessment.station.is_(None),
        due_by_clock <= moment - grace,
        _upstream_has_changed(),
    )
    return select(Station.id, due_since).outerjoin(Assessment).where(is_due).order_by(due_since)


def is_due(session: Session, station: Station) -> bool:
    if station.unassessed_since:
        return True

    def which_are_due(ids: list[str]) -> list[bool]:
        due = set(session.scalars(due_stations().where(Station.id.in_(ids))))
        return [one in due for one in ids]

    return ask(which_are_due, station.id, kind=(is_due, session))


def longest_lag(session: Session) -> tuple[str | None, dt.timedelta]:
    """The station that has waited longest for its assessment, if any waits, and for how long."""
    if (row := session.execute(due_stations().limit(1)).first()) is None:
        return None, dt.timedelta(0)
    station, due_since = row
    return station, now() - due_since


def _upstream_has_changed() -> ColumnElement[bool]:
    assessed = func.jsonb_each_text(Assessment.upstream_revisions).table_valued("key", "value")
    upstream = aliased(Station)
    revision = select(upstream.revision).where(upstream.id == assessed.c.key).scalar_subquery()
    differs = func.coalesce(revision, REVISION_OF_DELETED) != cast(assessed.c.value, BigInteger)
    return exists().select_from(assessed).where(differs).correlate(Assessment)
