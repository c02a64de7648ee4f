from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.db.base import Json
from bankfull.db.queue import Job, enqueue
from bankfull.events.tables import Delivery, Event, Webhook


def publish(session: Session, kind: str, data: Json) -> None:
    """Write an event and its deliveries in the transaction of whatever caused it."""
    session.add(event := Event(type=kind, data=data))
    for webhook in session.scalars(select(Webhook)).all():
        session.add(delivery := Delivery(event=event, webhook=webhook))
        session.flush()
        enqueue(session, Job.DELIVER, delivery.id)
