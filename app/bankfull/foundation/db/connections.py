"""Connections that never wait for ever.

A frozen connection and a slow statement look alike from here: both are silent. So a connection
hangs up after a fixed silence, unless the watchdog hears meanwhile that the server is at work on
it. Its caller then gets the error of any other lost connection.
"""

import itertools
import logging
import secrets
import socket
import threading
import time
import weakref
from collections.abc import Collection
from contextlib import suppress
from typing import Any, Self, TypeVar

import psycopg
from psycopg.abc import PQGen
from psycopg.conninfo import conninfo_to_dict
from psycopg.pq import TransactionStatus
from psycopg.pq.abc import PGconn
from psycopg.rows import TupleRow

log = logging.getLogger(__name__)
Result = TypeVar("Result")

PATIENCE_SECONDS = 10.0
# Connections freeze together, and a pool would otherwise wait out each of its own in turn.
_PATIENCE_AFTER_A_FREEZE_SECONDS = 1.0
# psycopg looks up every 0.1 s. A longer gap is a pause of this process, and not the server's.
_LONGEST_TICK_SECONDS = 0.25

_PROCESS_ID_BYTES = 6
_LONGEST_PREFIX_BYTES = 30  # PostgreSQL cuts an application_name at 63.
PROCESS_IN_NAME = rf" bf-([0-9a-f]{{{2 * _PROCESS_ID_BYTES}}})-\d+"


class Connections:
    """Opens the connections of one process, each under a name by which the server lists it."""

    def __init__(self, conninfo: str) -> None:
        self.conninfo = conninfo
        self.freezes = 0  # How often one has used up its whole patience.
        # Behind a pooler such as PgBouncer, each transaction may meet another server process.
        self.is_pooled = False
        given = str(conninfo_to_dict(conninfo).get("application_name") or "bankfull")
        # The server would rewrite any other character, and the name would no longer be found.
        prefix = "".join(filter(lambda letter: " " <= letter <= "~", given))
        self._stem = f"{prefix[:_LONGEST_PREFIX_BYTES]} bf-{secrets.token_hex(_PROCESS_ID_BYTES)}"
        self._numbers = itertools.count(1)
        self._known: dict[str, weakref.ref[WatchedConnection | WatchedAsyncConnection]] = {}
        self._lock = threading.Lock()

    def open(self, **options: Any) -> "WatchedConnection":
        return WatchedConnection.connect(self.conninfo, owner=self, **options)

    async def open_async(self, **options: Any) -> "WatchedAsyncConnection":
        return await WatchedAsyncConnection.connect(self.conninfo, owner=self, **options)

    @property
    def options(self) -> dict[str, Any]:
        return {"prepare_threshold": None} if self.is_pooled else {}

    def look_for_pooler(self) -> None:
        """A pooler gives its clients a process id of its own making."""
        with self.open(autocommit=True) as connection:
            [(process,)] = connection.execute("SELECT pg_backend_pid()")
            self.is_pooled = process != connection.info.backend_pid

    def new_name(self) -> str:
        return f"{self._stem}-{next(self._numbers)}"

    def add(self, name: str, connection: "WatchedConnection | WatchedAsyncConnection") -> None:
        with self._lock:
            self._known[name] = weakref.ref(connection)

    def vouch_for(self, names: Collection[str]) -> None:
        """Renew the patience of those of these connections that are ours."""
        for name in names:
            if connection := self._find(name):
                connection.silence.end()

    def closed_names(self) -> list[str]:
        """The connections that are closed on our side, and have not been forgotten."""
        with self._lock:
            names = list(self._known)
        found = {name: self._find(name) for name in names}
        return [name for name, connection in found.items() if not connection or connection.closed]

    def forget(self, names: Collection[str]) -> None:
        with self._lock:
            for name in names:
                del self._known[name]

    def _find(self, name: str) -> "WatchedConnection | WatchedAsyncConnection | None":
        reference = self._known.get(name)
        return reference() if reference else None


class _Silence:
    """How long one connection has waited for the server, and what to do about it."""

    def __init__(self, owner: Connections, patience: float | None) -> None:
        self._owner = owner
        self._patience = patience or PATIENCE_SECONDS
        self.end()

    def end(self) -> None:
        self._seconds = 0.0
        self._freezes_survived = self._owner.freezes

    def watch(self, steps: PQGen[Result], pgconn: PGconn) -> PQGen[Result]:
        """Pass on the steps of one exchange. psycopg sends 0 to a step when nothing has come."""
        try:
            between_transactions = pgconn.transaction_status == TransactionStatus.IDLE
            awaited = next(steps)
            while True:
                since = time.monotonic()
                ready = yield awaited
                if ready:
                    self.end()
                else:
                    self._lengthen(time.monotonic() - since, pgconn, between_transactions)
                awaited = steps.send(ready)
        except StopIteration as end:
            result: Result = end.value
            return result

    def _lengthen(self, seconds: float, pgconn: PGconn, between_transactions: bool) -> None:
        is_suspect = between_transactions and self._freezes_survived < self._owner.freezes
        only_listens = pgconn.transaction_status == TransactionStatus.IDLE
        if only_listens and not is_suspect:
            return
        self._seconds += min(seconds, _LONGEST_TICK_SECONDS)
        if is_suspect and self._seconds >= _PATIENCE_AFTER_A_FREEZE_SECONDS:
            _hang_up(pgconn)
        elif self._seconds >= self._patience:
            log.warning(
                "A connection to the database froze for %.0f s, and is replaced.", self._seconds
            )
            self._owner.freezes += 1
            _hang_up(pgconn)


def _hang_up(pgconn: PGconn) -> None:
    """Shut the socket under libpq, which then sees the connection as lost and cleans up."""
    with socket.socket(fileno=socket.dup(pgconn.socket)) as link, suppress(OSError):
        link.shutdown(socket.SHUT_RDWR)


class WatchedConnection(psycopg.Connection[TupleRow]):
    silence: _Silence

    @classmethod
    def connect(cls, conninfo: str = "", **options: Any) -> Self:
        """Also takes `owner`, and may take a `patience` in seconds."""
        owner: Connections = options.pop("owner")
        silence = _Silence(owner, options.pop("patience", None))
        name = owner.new_name()
        connection = super().connect(conninfo, application_name=name, **owner.options, **options)
        connection.silence = silence
        owner.add(name, connection)
        # Python orders times of one zone by their wall clock, which in autumn runs twice.
        if connection.info.parameter_status("TimeZone") != "UTC":
            connection.execute("SET TIME ZONE 'UTC'")
            connection.commit()
        return connection

    def wait(self, gen: PQGen[Result], *arguments: Any, **options: Any) -> Result:
        return super().wait(self.silence.watch(gen, self.pgconn), *arguments, **options)


class WatchedAsyncConnection(psycopg.AsyncConnection[TupleRow]):
    silence: _Silence

    @classmethod
    async def connect(cls, conninfo: str = "", **options: Any) -> Self:
        """Also takes `owner`."""
        owner: Connections = options.pop("owner")
        silence = _Silence(owner, patience=None)
        name = owner.new_name()
        connection = await super().connect(
            conninfo, application_name=name, **owner.options, **options
        )
        connection.silence = silence
        owner.add(name, connection)
        return connection

    async def wait(self, gen: PQGen[Result], *arguments: Any, **options: Any) -> Result:
        return await super().wait(self.silence.watch(gen, self.pgconn), *arguments, **options)
