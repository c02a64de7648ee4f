"""A thread's deliveries as the plain values that `order` decides on, and back."""

from dataclasses import fields
from datetime import datetime
from typing import Any

from sqlalchemy import bindparam, func, or_, select, union, update
from sqlalchemy.dialects.postgresql import distinct_on
from sqlalchemy.orm import Session, contains_eager, lazyload

from bankfull.foundation.db.base import now
from bankfull.stations.events.delivery_state import DeliveryState
from bankfull.stations.events.tables import (
    BULLETIN,
    ENDING_TYPES,
    STATE_TYPES,
    Delivery,
    Event,
    EventType,
    Webhook,
)
from bankfull.warning.webhooks.order import Progress, Queued, Thread

# Of a long line of waiting messages only the ends are read: the oldest, which go first, and the
# newest, which must be able to pass them.
_READ_FROM_EACH_END = 20
_WARNING_TYPES = EventType.RAISED, EventType.ESCALATED
_TELLING_STATE = {*STATE_TYPES, BULLETIN}
_PROGRESS = [field.name for field in fields(Progress)]

_IN_THREAD = (Delivery.webhook_id == bindparam("webhook")) & (Delivery.thread == bindparam("name"))
_IDS = select(Delivery.id).where(_IN_THREAD)
_WAITING_IDS = _IDS.where(Delivery.state == DeliveryState.PENDING)
_LIVE_IDS = union(
    _WAITING_IDS.order_by(Delivery.event_id).limit(_READ_FROM_EACH_END),
    _WAITING_IDS.order_by(Delivery.event_id.desc()).limit(_READ_FROM_EACH_END),
    _WAITING_IDS.where(or_(Delivery.in_flight, Delivery.repeat > 0)),
    _IDS.where(Delivery.lingers_until.is_not(None)),
    _IDS.where(Delivery.id == bindparam("including")),
)
_ROWS = (
    select(Delivery)
    .join(Delivery.event)
    .options(contains_eager(Delivery.event), lazyload(Delivery.attempts))
    .execution_options(populate_existing=True)
)
_LIVE = _ROWS.where(Delivery.id.in_(_LIVE_IDS))
_SETTLED_STATES = [state for state in DeliveryState if state != DeliveryState.PENDING]
_NEWEST_SETTLED = (
    _ROWS.where(_IN_THREAD, Delivery.state.in_(_SETTLED_STATES))
    .where(Delivery.event_id >= bindparam("since"))
    .ext(distinct_on(Event.topic, Delivery.state))
    .order_by(Event.topic, Delivery.state, Delivery.event_id.desc(), Delivery.repeat.desc())
)


def lock_webhook(session: Session, webhook_id: int) -> Webhook | None:
    """The webhook, locked. Whoever changes its deliveries holds this lock; adding needs none."""
    session.flush()
    locking = {"key_share": True}
    return session.get(Webhook, webhook_id, with_for_update=locking, populate_existing=True)


class StoredThread:
    """The rows that bear on what a thread sends next. The caller holds the webhook's lock.

    `including` is a delivery that is wanted even if it is settled.
    """

    def __init__(
        self, session: Session, webhook: Webhook, name: str, including: int | None = None
    ) -> None:
        self._session = session
        self._webhook = webhook
        self._key = {"webhook": webhook.id, "name": name}
        self._rows = {(row.event_id, row.repeat): row for row in self._read(including)}
        messages = [queued(row) for row in self._rows.values()]
        self.thread = Thread(
            tells_state=all(row.type in _TELLING_STATE for row in self._rows.values()),
            read_by_people=webhook.is_read_by_people,
            enabled=webhook.enabled,
            ended=self._endings(messages),
        ).having(*messages)

    def row_of(self, message: Queued) -> Delivery:
        return self._rows[message.place]

    def save(self, thread: Thread) -> None:
        """Store whatever differs in `thread`, which has come of `self.thread`."""
        is_partly_read = len(self.thread.waiting) >= 2 * _READ_FROM_EACH_END
        for message in set(thread.messages) - set(self.thread.messages):
            if message.place not in self._rows:
                self._add_repeat(message)
            for name in _PROGRESS:
                setattr(self.row_of(message), name, getattr(message, name))
        self.thread = thread
        self._session.flush()
        if is_partly_read:
            self._schedule_unread()

    def _read(self, including: int | None) -> list[Delivery]:
        live = self._session.scalars(_LIVE, self._key | {"including": including}).all()
        if not live:
            return []
        since = min(row.event_id for row in live)
        return [*live, *self._session.scalars(_NEWEST_SETTLED, self._key | {"since": since})]

    def _endings(self, messages: list[Queued]) -> dict[str, datetime]:
        """When each topic ended, for those that have a message past its expiry.

        A bulletin's ends with its newest, so that none is tried for ever.
        """
        waiting = [message for message in messages if message.is_waiting]
        endings = {}
        for topic in {message.topic for message in waiting if message.expires_at <= now()}:
            newest = max(message.event_id for message in waiting if message.topic == topic)
            ending = select(func.max(Event.created_at)).where(
                Event.topic == topic, Event.type.in_([*ENDING_TYPES, BULLETIN]), Event.id >= newest
            )
            if ended_at := self._session.scalar(ending):
                endings[topic] = ended_at
        return endings

    def _add_repeat(self, message: Queued) -> None:
        first = next(row for row in self._rows.values() if row.event_id == message.event_id)
        self._rows[message.place] = Delivery(
            event=first.event,
            webhook_id=self._webhook.id,
            thread=first.thread,
            repeat=message.repeat,
        )
        self._session.add(self.row_of(message))

    def _schedule_unread(self) -> None:
        """The middle of a long line rests, unless all that was read is settled."""
        if self.thread.waiting:
            read = [row.id for row in self._rows.values()]
            # One that has come since the reading must still wake the thread.
            is_unread = Delivery.id.not_in(read) & (Delivery.id < max(read))
            is_due = Delivery.due_at.is_not(None)
            change = update(Delivery).where(_IN_THREAD, is_unread, is_due).values(due_at=None)
        else:
            oldest = _WAITING_IDS.order_by(Delivery.event_id).limit(1)
            change = update(Delivery).where(Delivery.id.in_(oldest)).values(due_at=now())
        self._session.connection().execute(change, self._key)


def queued(delivery: Delivery) -> Queued:
    progress: dict[str, Any] = {name: getattr(delivery, name) for name in _PROGRESS}
    return Queued(
        event_id=delivery.event_id,
        topic=delivery.event.topic,
        repeat=delivery.repeat,
        is_warning=delivery.repeat == 0 and delivery.type in _WARNING_TYPES,
        **progress,
    )
