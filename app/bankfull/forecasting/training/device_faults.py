"""The workers that have fallen back to the CPU, where any API process can see them."""

import os
import socket
from datetime import timedelta

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.device import device_fault
from bankfull.forecasting.training.tables import DeviceFault
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database

_LAPSES_AFTER = timedelta(minutes=1)


def report_device(database: Database) -> None:
    """A worker repeats this while it lives, so that a fault ends with the process that had it."""
    if fault := device_fault():
        with database.transaction() as session:
            session.execute(delete(DeviceFault).where(DeviceFault.seen_at < now() - _LAPSES_AFTER))
            process = f"{socket.gethostname()}:{os.getpid()}"
            session.merge(DeviceFault(process=process, reason=fault, seen_at=now()))


def device_faults(session: Session) -> list[str]:
    """One for each process that has one: this one, and the workers."""
    recent = select(DeviceFault.reason).where(DeviceFault.seen_at >= now() - _LAPSES_AFTER)
    return [*filter(None, [device_fault()]), *session.scalars(recent)]
