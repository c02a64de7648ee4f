"""Backups in a folder, each named for its time."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy import inspect, select

from bankfull.entry.backups.archive import back_up
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.errors import Conflict
from bankfull.stations.tables import Station

_NAME = "bankfull-%Y%m%dT%H%M%SZ.zip"
_ANY_NAME = f"bankfull-{'[0-9]' * 8}T{'[0-9]' * 6}Z.zip"


def back_up_into(database: Database, folder: Path, keep: int | None) -> Path:
    """Add a backup, and only then delete all but the newest `keep`. Other files are left alone."""
    if not _has_stations(database):
        raise Conflict(
            "This installation has no stations, and its backup could push out a good one. Check "
            "BANKFULL_HOME or BANKFULL_DATABASE_URL, or add a station."
        )
    path = folder / now().strftime(_NAME)
    back_up(database, path)
    if keep:
        others = [other for other in sorted(folder.glob(_ANY_NAME), reverse=True) if other != path]
        for old in others[keep - 1 :]:
            old.unlink()
    return path


def is_due(folder: Path, every: timedelta) -> bool:
    """By the folder's newest backup, so that a restart neither skips one nor adds one."""
    times = (datetime.strptime(path.name, _NAME) for path in folder.glob(_ANY_NAME))
    return not any(now() - every < time.replace(tzinfo=UTC) <= now() for time in times)


def _has_stations(database: Database) -> bool:
    with database.transaction() as session:
        has_table = inspect(session.connection()).has_table(Station.__tablename__)
        return has_table and session.scalar(select(Station.id).limit(1)) is not None
