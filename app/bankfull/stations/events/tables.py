import secrets
from datetime import datetime
from enum import StrEnum

from sqlalchemy import Index, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.foundation.db.base import Created, Json, Serial, Table, belongs_to


class EventType(StrEnum):
    RAISED = "alarm.raised"
    ESCALATED = "alarm.escalated"
    UPDATED = "alarm.updated"
    ACKNOWLEDGED = "alarm.acknowledged"
    RESOLVED = "alarm.resolved"
    STALE = "station.stale"
    RECOVERED = "station.recovered"
    PROMOTED = "model.promoted"
    REFUSED = "model.refused"
    DEFERRED = "model.deferred"
    HEARTBEAT = "heartbeat"
    TEST = "webhook.test"


class Event(Table):
    """Something that happened. It outlives its station, so that a deletion cancels no message."""

    __tablename__ = "events"
    __table_args__ = (Index(None, "station", postgresql_where=text("withheld")),)

    id: Mapped[Serial]
    token: Mapped[str] = mapped_column(default=lambda: secrets.token_hex(12))
    type: Mapped[str]
    station: Mapped[str | None]
    topic: Mapped[str] = mapped_column(index=True)  # What it is about, such as one alarm.
    data: Mapped[Json]
    withheld: Mapped[bool] = mapped_column(default=False)  # Because the station was silenced.
    expires_at: Mapped[datetime]
    created_at: Mapped[Created]


class Webhook(Table):
    """An endpoint that events are sent to. A filter that is None lets everything through."""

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
    secret: Mapped[str]
    old_secret: Mapped[str | None]
    old_secret_until: Mapped[datetime | None]
    created_at: Mapped[Created]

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


class DeliveryState(StrEnum):
    PENDING = "pending"
    DELIVERED = "delivered"
    FAILED = "failed"


class Delivery(Table):
    """One event on its way to one webhook. `due_at` is None once it has arrived or failed."""

    __tablename__ = "deliveries"
    __table_args__ = (
        Index(None, "webhook_id", "due_at", postgresql_where=text("due_at IS NOT NULL")),
    )

    id: Mapped[Serial]
    event_id: Mapped[int] = belongs_to("events.id", index=True)
    webhook_id: Mapped[int] = belongs_to("webhooks.id")
    state: Mapped[str] = mapped_column(default=DeliveryState.PENDING)
    due_at: Mapped[datetime | None]
    expires_at: Mapped[datetime]
    created_at: Mapped[Created]

    event: Mapped[Event] = relationship(lazy="joined", innerjoin=True)
    attempts: Mapped[list[Attempt]] = relationship(order_by=Attempt.id, lazy="selectin")

    @property
    def message_id(self) -> str:
        """An id that is the same on every attempt, so that a receiver can drop repeats."""
        return f"msg_{self.event.token}_{self.webhook_id}"

    @property
    def type(self) -> str:
        return self.event.type
