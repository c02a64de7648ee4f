"""Finding alarms, telling of them, and what a person can do to one."""

from dataclasses import replace
from datetime import timedelta

from sqlalchemy import delete, select, update
from sqlalchemy.orm import Session

from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.foundation.db.base import now, require_row
from bankfull.foundation.db.lookups import RowsBy
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.severity import severity_rank
from bankfull.stations.events.tables import EventType
from bankfull.stations.registry import get_station
from bankfull.stations.tables import Station
from bankfull.warning.alarms.schemas import AlarmReply
from bankfull.warning.alarms.silence import end_silence
from bankfull.warning.alarms.tables import Alarm, AlarmState

_OPEN = RowsBy(select(Alarm).filter_by(resolved_at=None).order_by(Alarm.id), Alarm.station)


def open_alarms(session: Session, station: Station) -> list[Alarm]:
    return _OPEN.all(session, station.id)


def delete_station(session: Session, station: Station) -> None:
    """Delete the station, first resolving its open alarms so that no receiver waits for ever."""
    for alarm in open_alarms(session, station):
        cancel(session, station, alarm, "Its station was deleted.")
    end_silence(session, station)
    session.flush()
    session.execute(delete(Station).filter_by(id=station.id))


def acknowledge(session: Session, alarm_id: int, by: str | None) -> Alarm:
    """Record that somebody has seen the alarm. Only the first acknowledgement counts."""
    alarm = require_row(session, Alarm, alarm_id, "alarm")
    station = get_station(session, alarm.station, lock=True)
    session.refresh(alarm)
    if alarm.acknowledged_at is None:
        alarm.acknowledged_at = now()
        alarm.acknowledged_by = by
        if alarm.resolved_at is None:
            _mark_seen(session, station, alarm)
            tell(session, station, alarm, EventType.ACKNOWLEDGED)
    return alarm


def _mark_seen(session: Session, station: Station, acknowledged: Alarm) -> None:
    """Nobody is woken for an alarm that is no graver than one which a person is attending to."""
    for alarm in open_alarms(session, station):
        if severity_rank(alarm.severity) <= severity_rank(acknowledged.severity):
            alarm.asked_at = None


def escalate(session: Session, station: Station, alarm: Alarm, reason: str | None) -> None:
    """It must be acknowledged anew."""
    alarm.state = AlarmState.ESCALATED
    alarm.asked_at = alarm.asked_at or now()  # A wait that is running goes on.
    alarm.acknowledged_at = None
    alarm.acknowledged_by = None
    tell(session, station, alarm, EventType.ESCALATED, reason)


def resolve(session: Session, station: Station, alarm: Alarm, reason: str | None) -> None:
    _close(alarm)
    tell(session, station, alarm, EventType.RESOLVED, reason)


def cancel(session: Session, station: Station, alarm: Alarm, reason: str) -> None:
    """Resolve an alarm that has lost its subject, whatever the river does."""
    _close(alarm)
    reason = f"{reason} This is no all-clear."
    tell(session, station, alarm, EventType.RESOLVED, reason, cancelled=True)


def _close(alarm: Alarm) -> None:
    alarm.state = AlarmState.RESOLVED
    alarm.resolved_at = now()
    alarm.standing = replace(alarm.standing, is_open=False)


def tell(
    session: Session,
    station: Station,
    alarm: Alarm,
    kind: EventType,
    reason: str | None = None,
    *,
    cancelled: bool = False,
) -> None:
    """Publish the alarm as it now is. The caller holds the station's lock."""
    session.flush()
    data = AlarmReply.model_validate(alarm).model_dump(mode="json")
    data |= {"reason": reason, "cancelled": cancelled}
    if alarm.forecast_id:
        behind_it = update(IssuedForecast).filter_by(id=alarm.forecast_id, is_behind_alarm=False)
        session.execute(behind_it.values(is_behind_alarm=True))
    # Hours that begin late in a day reach into one more.
    days = alarm.days + 1 if alarm.hours else alarm.days
    news_until = None if alarm.resolved_at else alarm.date + timedelta(days=days - 1)
    publish(session, station, kind, alarm.topic, data, news_until)
