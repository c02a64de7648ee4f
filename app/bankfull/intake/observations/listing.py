"""Observations and their revisions, listed by date."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from sqlalchemy import Select, select, tuple_
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid
from bankfull.foundation.fields import Day, Name
from bankfull.foundation.web.pages import BAD_CURSOR
from bankfull.intake.observations.tables import Observation, Revision
from bankfull.stations.tables import Station, StoredSeries

_DATE_LENGTH = len("YYYY-MM-DD")


@dataclass
class Selection:
    """The days and the series that a request asks for; by default, all."""

    start: Day | None = None
    end: Day | None = None
    series: Name | None = None

    def query(self, station: Station, table: type[Observation | Revision]) -> Select[Any]:
        query = (
            select(StoredSeries.name.label("series"), *table.__table__.columns)
            .join_from(StoredSeries, table)
            .where(StoredSeries.station == station.id)
            .where(table.date.between(self.start or date.min, self.end or date.max))
            .order_by(table.date, StoredSeries.name)
        )
        return query.where(StoredSeries.name == self.series) if self.series else query


def page_of_observations(
    session: Session, query: Select[Any], cursor: str | None, limit: int
) -> dict[str, Any]:
    """The page after `cursor`, which is the last row of the page before, as DATE.SERIES."""
    if cursor:
        query = query.where(tuple_(Observation.date, StoredSeries.name) > _position(cursor))
    rows = session.execute(query.limit(limit + 1)).all()
    if len(rows) <= limit:
        return {"items": rows, "next": None}
    last = rows[limit - 1]
    return {"items": rows[:limit], "next": f"{last.date}.{last.series}"}


def _position(cursor: str) -> tuple[date, str]:
    try:
        day = date.fromisoformat(cursor[:_DATE_LENGTH])
    except ValueError:
        raise Invalid(BAD_CURSOR) from None
    return day, cursor[_DATE_LENGTH + 1 :]
