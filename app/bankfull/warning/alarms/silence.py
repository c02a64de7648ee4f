"""While a station is silenced its alarms go on, and their messages wait."""

from datetime import timedelta

from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.stations.events.outbox import stop_withholding
from bankfull.stations.tables import Station


def silence(station: Station, hours: float) -> None:
    station.silenced_until = now() + timedelta(hours=hours)


def end_silence(session: Session, station: Station) -> None:
    """Lift the silence, if there is one, and send the withheld events that are still news.

    The caller holds the station's lock.
    """
    if station.silenced_until is not None:
        stop_withholding(session, station)
