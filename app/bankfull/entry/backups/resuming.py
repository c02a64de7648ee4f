"""Carrying on from a backup, though what happened after it is lost."""

from datetime import UTC, datetime

from sqlalchemy import func, select, text, update
from sqlalchemy.orm import Session

from bankfull.forecasting.training.tables import TrainingJob
from bankfull.foundation.db.base import now
from bankfull.foundation.db.jobs import Train
from bankfull.foundation.db.queue import enqueue
from bankfull.stations.events.tables import Restore
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station

_BEFORE_ANY_RELEASE = datetime(2026, 1, 1, tzinfo=UTC)
_SKIP_IDS = (
    "SELECT setval(pg_get_serial_sequence('{table}', 'id'), greatest(max(id), :least)) FROM {table}"
)


def resume(session: Session, *, nothing_lost: bool) -> None:
    """The queue is not backed up. Deliveries and polls are found again by their sweeps."""
    _skip_lost_numbers(session)
    for station in session.scalars(select(Station)).all():
        if not (nothing_lost or station.exercise):
            station.lost_until = _lost_until(station)
        reissue(session, station, observed=True)
    for job in session.scalars(select(TrainingJob).filter_by(finished_at=None)).all():
        enqueue(session, Train(job.station, job.id))


def _lost_until(station: Station) -> datetime:
    """A value of today that the backup has may have been corrected since."""
    today = station.today()
    return station.end_of(today) if station.newest_day == today else now()


def _skip_lost_numbers(session: Session) -> None:
    """Receivers have seen the events since the backup, and would take the next ones for old.

    How many there were is not known. So the numbers go on from the clock's seconds, which are ahead
    of them unless an earlier restore was followed by more than one event a second.
    """
    least = max(int((now() - _BEFORE_ANY_RELEASE).total_seconds()), 1)
    session.merge(Restore(number=least))
    ahead = func.greatest(Station.last_sequence, least)
    session.execute(update(Station).values(last_sequence=ahead))
    for table in ("alarms", "events"):
        session.execute(text(_SKIP_IDS.format(table=table)), {"least": least})
