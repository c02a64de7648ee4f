"""Observations and their revisions, listed by date, and readings, listed by time."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from fastapi import Query
from sqlalchemy import Select, select, tuple_
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid, quoted
from bankfull.foundation.fields import EARLIEST, LATEST, Day, Name
from bankfull.foundation.web.pages import BAD_CURSOR
from bankfull.intake.observations.tables import Observation, Revision, SubDailyReading
from bankfull.stations.tables import Station, StoredSeries

_DATE_LENGTH = len("YYYY-MM-DD")
_CURSOR_TIME = "%Y%m%dT%H%M%S"
_TIME_OR_DAY = "A time, or a date for that whole day. With no offset it is the station's."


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


@dataclass
class ReadingSelection:
    """The times and the series that a request asks for; by default, all."""

    start: Annotated[str | None, Query(description=_TIME_OR_DAY)] = None
    end: Annotated[str | None, Query(description=_TIME_OR_DAY)] = None
    series: Name | None = None

    def query(self, station: Station) -> Select[Any]:
        query = (
            select(StoredSeries.name.label("series"), *SubDailyReading.__table__.columns)
            .join_from(StoredSeries, SubDailyReading)
            .where(StoredSeries.station == station.id)
            .order_by(SubDailyReading.time, StoredSeries.name)
        )
        if self.start:
            query = query.where(SubDailyReading.time >= instant_at(station, self.start))
        if self.end:
            end = instant_at(station, self.end, bare_date_at=time.max)
            query = query.where(SubDailyReading.time <= end)
        return query.where(StoredSeries.name == self.series) if self.series else query


def instant_at(station: Station, written: str, *, bare_date_at: time = time.min) -> datetime:
    """A time in a request. With no offset it is on the station's clock, as in a file."""
    try:
        if len(written) <= _DATE_LENGTH:
            moment = datetime.combine(date.fromisoformat(written), bare_date_at)
        else:
            moment = datetime.fromisoformat(written)
    except ValueError:
        raise Invalid(
            f"{quoted(written)} is not a time. Write it as 2024-05-01T10:15:00Z, and the + of an "
            "offset as %2B."
        ) from None
    if not EARLIEST <= moment.date() < LATEST:
        raise Invalid(f"{quoted(written)} is not between {EARLIEST} and {LATEST}. Correct it.")
    return moment.replace(tzinfo=moment.tzinfo or ZoneInfo(station.timezone)).astimezone(UTC)


def page_of_observations(
    session: Session, query: Select[Any], cursor: str | None, limit: int
) -> dict[str, Any]:
    """The page after `cursor`, which is the last row of the page before, as DATE.SERIES."""
    if cursor:
        query = query.where(tuple_(Observation.date, StoredSeries.name) > _position(cursor))
    return _page(session, query, limit, lambda last: f"{last.date}.{last.series}")


def page_of_readings(
    session: Session, query: Select[Any], cursor: str | None, limit: int
) -> dict[str, Any]:
    """The page after `cursor`, which is the last row of the page before, as TIME.SERIES."""
    if cursor:
        after = _reading_position(cursor)
        query = query.where(tuple_(SubDailyReading.time, StoredSeries.name) > after)
    return _page(session, query, limit, _reading_cursor)


def _page(
    session: Session, query: Select[Any], limit: int, cursor_at: Callable[[Any], str]
) -> dict[str, Any]:
    rows = session.execute(query.limit(limit + 1)).all()
    has_more = len(rows) > limit
    return {"items": rows[:limit], "next": cursor_at(rows[limit - 1]) if has_more else None}


def _reading_cursor(last: Any) -> str:
    return f"{last.time.astimezone(UTC):{_CURSOR_TIME}}.{last.series}"


def _reading_position(cursor: str) -> tuple[datetime, str]:
    written, _, series = cursor.partition(".")
    try:
        return datetime.strptime(written, _CURSOR_TIME).replace(tzinfo=UTC), series
    except ValueError:
        raise Invalid(BAD_CURSOR) from None


def _position(cursor: str) -> tuple[date, str]:
    try:
        day = date.fromisoformat(cursor[:_DATE_LENGTH])
    except ValueError:
        raise Invalid(BAD_CURSOR) from None
    return day, cursor[_DATE_LENGTH + 1 :]
