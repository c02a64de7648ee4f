import secrets
from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.db.base import Created, Json, Serial, Table, belongs_to


class Event(Table):
    __tablename__ = "events"

    id: Mapped[Serial]
    type: Mapped[str]
    data: Mapped[Json]
    created_at: Mapped[Created]


class Webhook(Table):
    __tablename__ = "webhooks"

    id: Mapped[Serial]
    url: Mapped[str]
    secret: Mapped[str]
    created_at: Mapped[Created]


class Delivery(Table):
    __tablename__ = "deliveries"

    id: Mapped[Serial]
    message_id: Mapped[str] = mapped_column(default=lambda: f"msg_{secrets.token_hex(16)}")
    event_id: Mapped[int] = belongs_to("events.id")
    webhook_id: Mapped[int] = belongs_to("webhooks.id")
    delivered_at: Mapped[datetime | None]

    event: Mapped[Event] = relationship(lazy="joined")
    webhook: Mapped[Webhook] = relationship(lazy="joined")
