"""Noticing that a station can no longer warn, and that it can again."""

from datetime import timedelta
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
    """Why a station cannot warn as it should."""

    NO_DATA = "no_data"
    FORECAST_FAILED = "forecast_failed"


def watched(session: Session) -> list[Station]:
    """The stations that somebody expects to warn."""
    has_rule = exists().where(Rule.station == Station.id)
    has_model = exists().where(ModelVersion.station == Station.id)
    return list(session.scalars(select(Station).where(or_(has_rule, has_model))))


def trouble_of(station: Station) -> Trouble | None:
    """The station's trouble as of now. `station.trouble` is the one last reported."""
    if _is_stale(station) and not station.exercise:
        return Trouble.NO_DATA
    return Trouble.FORECAST_FAILED if station.forecast_error else None


def _is_stale(station: Station) -> bool:
    newest = station.newest_day
    waiting_since = station.end_of(newest) if newest else station.created_at
    if now() > waiting_since + timedelta(hours=station.stale_after_hours):
        return True
    # Once stale, it recovers only with data that is new enough to raise an alarm.
    was_stale = station.trouble == Trouble.NO_DATA
    return was_stale and (newest is None or newest < station.today() - DAY)


def report_trouble(session: Session, station: Station) -> None:
    """Send an event if the station's condition has changed. The caller holds its lock."""
    trouble = trouble_of(station)
    if trouble == station.trouble:
        return
    station.trouble = trouble
    newest = station.newest_day
    reason = {
        Trouble.NO_DATA: f"No fresh {station.target} (newest: {newest or 'none'}), so no alarms.",
        Trouble.FORECAST_FAILED: f"The forecast failed. {station.forecast_error}",
        None: "Data and forecasts are current again.",
    }[trouble]
    newest_date = newest.isoformat() if newest else None
    data = {"trouble": trouble, "reason": reason, "newest_date": newest_date}
    kind = EventType.STALE if trouble else EventType.RECOVERED
    publish(session, station, kind, f"station:{station.id}", data)
