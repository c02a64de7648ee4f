"""Whether the database can store anything."""

import threading
import time

import psycopg
from sqlalchemy import Engine
from sqlalchemy.exc import ProgrammingError

from bankfull.foundation.db.outages import CONNECTION_ERRORS, outage_behind
from bankfull.foundation.errors import CannotWrite

TRUSTED_SECONDS = 5.0

# A full disk still takes a small write, into a page that has room. So the trial asks for a new
# file of a megabyte: more than PostgreSQL adds to a table at once. Being temporary, its rows stay
# out of the write-ahead log, and a row of this size is not compressed.
_TRIAL = """CREATE TEMPORARY TABLE write_check AS
            SELECT repeat('x', 1000) FROM generate_series(1, 1000)"""


class WriteCheck:
    """Tries a write at most every few seconds, however often it is asked."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._lock = threading.Lock()
        self._refusal: str | None = None
        self._learned_at = -float("inf")

    def refusal(self) -> str | None:
        """Why the database cannot write, or None if it can. Raises if it is away."""
        with self._lock:
            if time.monotonic() - self._learned_at >= TRUSTED_SECONDS:
                self._learn(self._try_to_write())
            return self._refusal

    def note(self, refusal: CannotWrite) -> None:
        """A real write that was refused counts as a trial."""
        self._learn(str(refusal))

    def _learn(self, refusal: str | None) -> None:
        self._refusal = refusal
        self._learned_at = time.monotonic()

    def _try_to_write(self) -> str | None:
        try:
            with self._engine.connect() as connection:
                connection.exec_driver_sql(_TRIAL)
                connection.rollback()
        except ProgrammingError as error:
            # A role may lack TEMPORARY. A read-only database would have said so first.
            # For such a role, a full disk shows only when a request meets it.
            if not isinstance(error.orig, psycopg.errors.InsufficientPrivilege):
                raise
        except CONNECTION_ERRORS as error:
            outage = outage_behind(error)
            if not isinstance(outage, CannotWrite):
                raise
            return str(outage)
        return None
