"""Telling why the database cannot serve, in the same words wherever that is met."""

import logging
import threading

import psycopg
from cachetools import TTLCache
from procrastinate.exceptions import ConnectorException
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout

from bankfull.foundation.errors import CannotWrite, Outage

log = logging.getLogger(__name__)

# COPY and the queue use psycopg directly, so its errors come unwrapped too.
CONNECTION_ERRORS = (
    Outage,
    OperationalError,
    InterfaceError,
    PoolTimeout,
    psycopg.OperationalError,
    psycopg.errors.ReadOnlySqlTransaction,
    ConnectorException,
)

AWAY = "The database is away. Try again soon."
DISK_FULL = (
    "The database's disk is full, so nothing can be stored and no alarm can be raised. Free some "
    "space on it, and Bankfull goes on by itself."
)
READ_ONLY = (
    "The database is read-only, so nothing can be stored and no alarm can be raised. Promote it, "
    "or point BANKFULL_DATABASE_URL at the primary."
)

# A refused connection has no SQLSTATE, and a quota has none of its own.
_NO_ROOM_PHRASES = ("No space left on device", "Disk quota exceeded")
_LOST_CONNECTION_STATES = ("08", "57P")  # Prefixes: a broken link, and a server that shuts down.
_REMINDER_SECONDS = 30

_lately_logged: TTLCache[str, bool] = TTLCache(maxsize=16, ttl=_REMINDER_SECONDS)
_logging = threading.Lock()


def outage_behind(error: BaseException) -> Outage | None:
    """The outage that caused an error. None if the fault lies with the work itself."""
    match error:
        case Outage():
            return error
        case DBAPIError(orig=cause) | ConnectorException(__cause__=cause) if cause:
            return outage_behind(cause)
        case psycopg.errors.ReadOnlySqlTransaction():
            return CannotWrite(READ_ONLY)
        case psycopg.OperationalError() | psycopg.InternalError() if _is_out_of_room(error):
            return CannotWrite(DISK_FULL)
        case psycopg.OperationalError() if _is_disconnection(error):
            return Outage(AWAY)
        case PoolTimeout():
            return Outage(AWAY)
    return None


def log_outage(outage: Outage) -> None:
    """Log it, and again twice a minute while it lasts, however many jobs and requests meet it."""
    message = str(outage)
    with _logging:
        if message in _lately_logged:
            return
        _lately_logged[message] = True
    log.error("%s", message)


def _is_out_of_room(error: psycopg.Error) -> bool:
    if isinstance(error, psycopg.errors.DiskFull):
        return True
    # With any other state, the phrase may only be quoted from someone's data.
    may_be_a_file_error = error.sqlstate in (None, psycopg.errors.InternalError_.sqlstate)
    return may_be_a_file_error and any(phrase in str(error) for phrase in _NO_ROOM_PHRASES)


def _is_disconnection(error: psycopg.Error) -> bool:
    return error.sqlstate is None or error.sqlstate.startswith(_LOST_CONNECTION_STATES)
