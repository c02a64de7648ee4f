"""Who is sent a bulletin.

Each endpoint's last bulletin of a station is what its reader believes. It gets another when an
event concerns it, and whenever that belief is out of date. So one rule serves a new or returning
endpoint, and one whose time to wait for an acknowledgement is up.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.stations.events.delivery_state import DeliveryState
from bankfull.stations.events.outbox import wants
from bankfull.stations.events.tables import (
    ALARM_TYPES,
    PEOPLES_FORMATS,
    Delivery,
    Event,
    EventType,
    Webhook,
    bulletin_thread,
)
from bankfull.warning.alarms.decision.updates import NEWSWORTHY_CHANGE, STILL_IN_FORCE
from bankfull.warning.bulletins.bulletin import Bulletin, Item

PEOPLE = select(Webhook).where(Webhook.enabled, Webhook.format.in_(PEOPLES_FORMATS))


class Call(NamedTuple):
    """An open alarm, as far as it decides who is told."""

    station: str
    rehearses: str | None
    exercise: bool
    alarm_id: int
    severity: str
    raised_at: datetime
    asked_at: datetime | None


@dataclass(frozen=True)
class Reader:
    """An endpoint that people read, and the last bulletin of one station that it was sent."""

    endpoint: Webhook
    last: Bulletin | None

    def is_concerned_by(self, event: Event) -> bool:
        if not wants(self.endpoint, event) or self._is_only_a_reminder(event):
            return False
        if self.endpoint.after_minutes is None:
            return True
        if self.last is None or not self.last.alarms:
            return False
        # Once woken, a reader follows those alarms to their end.
        return event.type not in ALARM_TYPES or self.last.alarm(event.data["id"]) is not None

    def is_behind(self, bulletin: Bulletin) -> bool:
        """Whether it has missed the beginning or the end of something that concerns it."""
        place = bulletin.station, bulletin.rehearses, bulletin.exercise
        calls = [
            Call(*place, one.id, one.severity, one.raised_at, one.asked_at)
            for one in bulletin.alarms
        ]
        is_owed_one = any(map(self.is_owed, calls))
        return is_owed_one or bool(self.gone_from(bulletin)) or self._has_missed_trouble(bulletin)

    def gone_from(self, bulletin: Bulletin) -> list[Item]:
        """The ended alarms that it takes for open. That in its last title always counts."""
        told = self.last.alarms if self.last else ()
        return [
            alarm
            for alarm in told
            if bulletin.alarm(alarm.id) is None
            and self._admits(
                bulletin, EventType.RESOLVED, None if alarm is told[0] else alarm.severity
            )
        ]

    def is_owed(self, call: Call) -> bool:
        """Whether it should have been told of this open alarm by now, and has not been."""
        if self.last and self.last.alarm(call.alarm_id):
            return False
        if not self._admits(call, EventType.RAISED, call.severity):
            return False
        if call.exercise and call.raised_at < self.endpoint.created_at:
            return False
        if self.endpoint.after_minutes is None:
            return True
        wait = timedelta(minutes=self.endpoint.after_minutes)
        return call.asked_at is not None and now() >= call.asked_at + wait

    def _has_missed_trouble(self, bulletin: Bulletin) -> bool:
        if bulletin.exercise or self.endpoint.after_minutes is not None:
            return False
        believed = self.last.trouble if self.last else None
        kind = EventType.STALE if bulletin.trouble else EventType.RECOVERED
        return believed != bulletin.trouble and self._admits(bulletin, kind)

    def _admits(self, about: Bulletin | Call, kind: EventType, severity: str | None = None) -> bool:
        return self.endpoint.admits({about.station, about.rehearses}, kind, severity)

    def _is_only_a_reminder(self, event: Event) -> bool:
        """Programs hear of an open alarm again after each midnight. That should wake nobody."""
        if event.data.get("reason") != STILL_IN_FORCE or self.last is None:
            return False
        if (told := self.last.alarm(event.data["id"])) is None:
            return False
        newest = event.data["newest"]
        is_over = newest is not None and newest["value"] > event.data["threshold"]
        shift = abs((event.data["probability"] or 0) - (told.probability or 0))
        return shift < NEWSWORTHY_CHANGE and is_over == told.is_over


def readers_of(
    session: Session, endpoints: Sequence[Webhook], stations: Collection[str]
) -> dict[str, list[Reader]]:
    """By station, each of the endpoints as its reader."""
    newest = (
        select(Delivery.webhook_id, Delivery.thread, Event.data)
        .join(Delivery.event)
        .where(Delivery.webhook_id.in_([endpoint.id for endpoint in endpoints]))
        .where(Delivery.thread.in_([bulletin_thread(station) for station in stations]))
        .where(Delivery.state != DeliveryState.FAILED)
        .ext(distinct_on(Delivery.webhook_id, Delivery.thread))
        .order_by(Delivery.webhook_id, Delivery.thread, Delivery.event_id.desc())
    )
    last = {
        (endpoint_id, thread): Bulletin.from_data(data)
        for endpoint_id, thread, data in session.execute(newest)
    }
    return {
        station: [Reader(one, last.get((one.id, bulletin_thread(station)))) for one in endpoints]
        for station in stations
    }
