"""Noticing that a station can no longer warn, and that it can again."""

from datetime import date, timedelta
from enum import StrEnum

from sqlalchemy import exists, or_, select
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.db.base import now
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY


class Trouble(StrEnum):
    NO_DATA = "no_data"
    FORECAST_FAILED = "forecast_failed"


def watched(session: Session) -> list[Station]:
    """The stations that somebody expects to warn."""
    has = (exists().where(table.station == Station.id) for table in (Rule, ModelVersion))
    return list(session.scalars(select(Station).where(or_(*has))))


def trouble_of(station: Station) -> Trouble | None:
    patience, newest = timedelta(hours=station.stale_after_hours), station.newest_day
    is_overdue = now() > (station.end_of(newest) if newest else station.created_at) + patience
    # Once stale, it recovers only with data that is new enough to raise an alarm.
    is_behind = station.trouble == Trouble.NO_DATA and (newest or date.min) < station.today() - DAY
    if (is_overdue or is_behind) and not station.exercise:
        return Trouble.NO_DATA
    return Trouble.FORECAST_FAILED if station.forecast_error else None


def report_trouble(session: Session, station: Station) -> None:
    """Send an event if the station's condition has changed. The caller holds its lock."""
    if (trouble := trouble_of(station)) == station.trouble:
        return
    station.trouble, newest = trouble, station.newest_day
    reason = {
        Trouble.NO_DATA: f"No fresh {station.target} (newest: {newest or 'none'}), so no alarms.",
        Trouble.FORECAST_FAILED: f"The forecast failed. {station.forecast_error}",
        None: "Data and forecasts are current again.",
    }[trouble]
    data = {"trouble": trouble, "reason": reason, "newest_date": newest and newest.isoformat()}
    kind = EventType.STALE if trouble else EventType.RECOVERED
    publish(session, station, kind, f"station:{station.id}", data)
