import secrets
from datetime import datetime
from enum import StrEnum
from typing import Annotated

from sqlalchemy import Index, false, select, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.foundation.db.base import Created, Json, Serial, Table, belongs_to
from bankfull.stations.events.delivery_state import DeliveryState as DeliveryState
from bankfull.stations.events.severity import severity_rank

_Count = Annotated[int, mapped_column(default=0, server_default="0")]
_Flag = Annotated[bool, mapped_column(default=False, server_default=false())]


class EventType(StrEnum):
    """What has happened. The `data` of an alarm's event is the alarm, `reason` and `cancelled`.

    - `alarm.raised`: the rule is met, or a value is over the threshold. A flood that is over by
      the time its data arrives is raised and resolved at once.
    - `alarm.escalated`: it has grown surer (possible, likely, observed in doubt, observed), holds
      again after over a week without data, or its rule was made graver. This clears an
      acknowledgement.
    - `alarm.updated`: a new day begins; another day is over the threshold; a day's high moves by
      20% (0.25 m of stage), or is corrected, rejected or withdrawn; the river falls below the
      threshold, or is back over it; or the chance moves by 10 points. A forecast from readings
      must move it by 25 points, or the crest by 20%, three hours or more after the last message.
    - `alarm.acknowledged`: somebody has seen it.
    - `alarm.resolved`: the chance is under half the rule's, no sound reading of the last 24 hours
      is over the threshold, and one of three things holds. What raised it was corrected, rejected
      or undone. Or two sound days were under the threshold, the gauge is not silent, and the
      forecast has lost no recent input. Or seven days with any value, except from a stuck gauge,
      were under it. **With `cancelled` it is no all-clear:** its rule or station was deleted, its
      threshold raised, or the target changed.
    - `station.stale`: the station has a new trouble, or its gravest has gone and others remain.
      `troubles` lists them. One of them, `over_threshold`, is high water that no alarm tells of.
    - `station.recovered`: no trouble is left. Its alarms stay in force.
    - `station.levels_moved`: a return level that a rule names has changed its unit, or moved by
      over a quarter of its height above the river's median.
    - `model.promoted`, `model.refused`, `model.deferred`: a new model became active, was turned
      down, or waits.
    - `heartbeat`, `webhook.test`: for one endpoint, whatever its filters.
    """

    RAISED = "alarm.raised"
    ESCALATED = "alarm.escalated"
    UPDATED = "alarm.updated"
    ACKNOWLEDGED = "alarm.acknowledged"
    RESOLVED = "alarm.resolved"
    STALE = "station.stale"
    RECOVERED = "station.recovered"
    LEVELS_MOVED = "station.levels_moved"
    PROMOTED = "model.promoted"
    REFUSED = "model.refused"
    DEFERRED = "model.deferred"
    HEARTBEAT = "heartbeat"
    TEST = "webhook.test"


ALARM_TYPES = frozenset(kind for kind in EventType if kind.startswith("alarm."))
TROUBLE_TYPES = frozenset({EventType.STALE, EventType.RECOVERED})
STATE_TYPES = ALARM_TYPES | TROUBLE_TYPES  # The newest of a topic says how it stands.
ENDING_TYPES = frozenset({EventType.RESOLVED, EventType.RECOVERED})

# The type of the events that people get in place of all those. Programs never see one.
BULLETIN = "station.bulletin"
RECIPIENT = "apprise"  # The format of an endpoint that is a recipient.
PEOPLES_FORMATS = RECIPIENT, "slack"


def bulletin_thread(station: str) -> str:
    return f"bulletin:{station}"


class Event(Table):
    """Something that happened. It outlives its station, so that a deletion cancels no message."""

    __tablename__ = "events"
    __table_args__ = (
        Index(None, "station", postgresql_where=text("withheld")),
        Index("events_awaiting_idx", "station", postgresql_where=text("awaits_bulletin")),
    )

    id: Mapped[Serial]
    token: Mapped[str] = mapped_column(default=lambda: secrets.token_hex(12))
    type: Mapped[str]
    station: Mapped[str | None]
    topic: Mapped[str] = mapped_column(index=True)  # What it is about, such as one alarm.
    data: Mapped[Json]
    withheld: Mapped[bool] = mapped_column(default=False)  # Because the station was silenced.
    dropped: Mapped[_Flag]  # Withheld for good, being no news when the silence ended.
    awaits_bulletin: Mapped[_Flag]  # People have yet to be told.
    expires_at: Mapped[datetime]
    created_at: Mapped[Created]

    @property
    def thread(self) -> str:
        """The name shared by events that must arrive in order, such as all of one rule's alarms."""
        if self.type in ALARM_TYPES:
            return f"rule:{self.station}:{self.data['rule']}"
        if self.station is None:
            return f"ping:{self.token}"
        return bulletin_thread(self.station) if self.type == BULLETIN else self.topic


PUBLIC_EVENTS = select(Event).where(Event.type != BULLETIN)


class Webhook(Table):
    """An endpoint, of a program or of people. A filter that is None lets everything through."""

    __tablename__ = "webhooks"

    id: Mapped[Serial]
    url: Mapped[str]
    format: Mapped[str]
    stations: Mapped[list[str] | None]
    types: Mapped[list[str] | None]
    min_severity: Mapped[str | None]
    heartbeat_seconds: Mapped[int | None]
    last_heartbeat_at: Mapped[datetime | None]
    enabled: Mapped[bool]
    catch_up_at: Mapped[datetime | None]  # When to look for what it has missed.
    secret: Mapped[str]
    old_secret: Mapped[str | None]
    old_secret_until: Mapped[datetime | None]
    created_at: Mapped[Created]

    # Of a recipient.
    name: Mapped[str | None]
    service: Mapped[str | None]
    after_minutes: Mapped[int | None]
    units: Mapped[str] = mapped_column(default="metric", server_default="metric")
    short: Mapped[_Flag]

    @property
    def is_recipient(self) -> bool:
        return self.format == RECIPIENT

    @property
    def is_read_by_people(self) -> bool:
        return self.format in PEOPLES_FORMATS

    def admits(self, stations: set[str | None], kind: str, severity: str | None) -> bool:
        """Whether its filters let such an event through. A drill counts as its station too."""
        if self.stations is not None and stations.isdisjoint(self.stations):
            return False
        if self.types is not None and kind not in self.types:
            return False
        if severity and self.min_severity:
            return severity_rank(severity) >= severity_rank(self.min_severity)
        return True

    @property
    def topic(self) -> str:
        """The topic that this endpoint's tests and heartbeats share."""
        return f"webhook:{self.id}"


class Attempt(Table):
    """One try at a delivery. It succeeded if it has no `error`."""

    __tablename__ = "delivery_attempts"

    id: Mapped[Serial]
    delivery_id: Mapped[int] = belongs_to("deliveries.id", index=True)
    at: Mapped[datetime]
    seconds: Mapped[float]
    status: Mapped[int | None]
    error: Mapped[str | None]


class Delivery(Table):
    """One event on its way to one webhook. `warning.webhooks.order` explains its progress."""

    __tablename__ = "deliveries"
    __table_args__ = (
        Index(None, "webhook_id", "due_at", postgresql_where=text("due_at IS NOT NULL")),
        Index(
            None, "webhook_id", "lingers_until", postgresql_where=text("lingers_until IS NOT NULL")
        ),
        Index(None, "webhook_id", "thread", "state", "event_id"),
    )

    id: Mapped[Serial]
    event_id: Mapped[int] = belongs_to("events.id", index=True)
    webhook_id: Mapped[int] = belongs_to("webhooks.id")
    thread: Mapped[str]
    repeat: Mapped[_Count]  # From 1 up, it is sent to follow an older message that came late.
    created_at: Mapped[Created]

    # Its progress.
    state: Mapped[str] = mapped_column(default=DeliveryState.PENDING)
    due_at: Mapped[datetime | None]
    expires_at: Mapped[datetime]
    resent: Mapped[_Flag]
    in_flight: Mapped[_Flag]
    tries: Mapped[_Count]
    quick_tries: Mapped[_Count]
    passed: Mapped[_Flag]
    may_have_arrived: Mapped[_Flag]
    lingers_until: Mapped[datetime | None]
    owes_repeat: Mapped[_Flag]

    event: Mapped[Event] = relationship(lazy="joined", innerjoin=True)
    webhook: Mapped[Webhook] = relationship(viewonly=True)
    attempts: Mapped[list[Attempt]] = relationship(order_by=Attempt.id, lazy="selectin")

    @property
    def message_id(self) -> str:
        """An id that is the same on every attempt, so that a receiver can drop repeats."""
        first = f"msg_{self.event.token}_{self.webhook_id}"
        return f"{first}_{self.repeat}" if self.repeat else first

    @property
    def recipient(self) -> str | None:
        return self.webhook.name

    @property
    def type(self) -> str:
        return self.event.type


class Restore(Table):
    """A backup was loaded. Receivers may have had any sequence number up to this one."""

    __tablename__ = "restores"

    number: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
