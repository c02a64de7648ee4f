"""A thread that compares this process's connections with the server's view of them.

It writes nothing, so it works on a full disk too. Its own queries, which the server lists with
their time, are what shows the other processes that this one is alive.

It needs a connection of its own. In a process that cannot get one, a slow statement is taken for a
frozen one, and fails.
"""

import logging
import threading
from datetime import timedelta
from typing import Self

import psycopg

from bankfull.foundation.db.connections import PROCESS_IN_NAME, Connections, WatchedConnection

log = logging.getLogger(__name__)

ROUND_SECONDS = 1.0
# Well within the others' patience, so that a freeze of this connection alone costs them nothing.
OWN_PATIENCE_SECONDS = 3.0
# How long a whole process may go unheard: it is paused, or it died behind a frozen link.
SILENCE_OF_A_BLOCKER = timedelta(seconds=20)
SILENCE_OF_ANY_PROCESS = timedelta(minutes=2)

_BACKENDS = """
    WITH backends AS (
        SELECT pid, application_name AS name, wait_event_type AS waits_for, state_change,
               substring(application_name FROM %(process_in_name)s) AS process
        FROM pg_stat_activity
        WHERE datname = current_database() AND usename = session_user
    )
"""
_AT_WORK = f"{_BACKENDS} SELECT name FROM backends WHERE waits_for IS DISTINCT FROM 'Client'"
_END_ABANDONED = f"""{_BACKENDS},
    processes AS (
        SELECT process, now() - max(state_change) AS silence FROM backends GROUP BY process
    ),
    blockers AS (
        SELECT unnest(pg_blocking_pids(pid)) AS pid FROM backends WHERE waits_for = 'Lock'
    )
    SELECT name, pg_terminate_backend(pid) FROM backends JOIN processes USING (process)
    WHERE name = ANY(%(closed)s)
       OR silence > %(of_any_process)s
       OR (silence > %(of_a_blocker)s AND pid IN (SELECT pid FROM blockers))
"""


class Watchdog:
    """A context in which slow statements are waited for, and abandoned locks are freed."""

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._own: WatchedConnection | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run, name="watchdog", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stop.wait(ROUND_SECONDS):
            self._try_a_round()
        # A command that fails on a frozen connection ends at once, and must leave no lock behind.
        if self._connections.freezes:
            self._try_a_round()
        self._close()

    def _try_a_round(self) -> None:
        try:
            if self._own is None:
                self._own = self._connections.open(autocommit=True, patience=OWN_PATIENCE_SECONDS)
            self._vouch_for_slow_statements(self._own)
            self._end_abandoned_backends(self._own)
        except psycopg.OperationalError:
            self._close()  # Whoever needs the database meets the same outage, and reports it.
        except Exception:
            log.exception("The database's watchdog failed, and will try again")
            self._close()

    def _vouch_for_slow_statements(self, own: WatchedConnection) -> None:
        rows = own.execute(_AT_WORK, {"process_in_name": PROCESS_IN_NAME})
        self._connections.vouch_for([name for (name,) in rows])

    def _end_abandoned_backends(self, own: WatchedConnection) -> None:
        """The server's side of a frozen connection lives on, with every lock that it holds."""
        closed = self._connections.closed_names()
        if self._connections.is_pooled:  # Its server processes are shared, and the pooler's to end.
            self._connections.forget(closed)
            return
        parameters = {
            "process_in_name": PROCESS_IN_NAME,
            "closed": closed,
            "of_a_blocker": SILENCE_OF_A_BLOCKER,
            "of_any_process": SILENCE_OF_ANY_PROCESS,
        }
        for name, _ in own.execute(_END_ABANDONED, parameters):
            if name not in closed:
                log.warning("Ended the connection %r, whose process has gone silent.", name)
        self._connections.forget(closed)

    def _close(self) -> None:
        if self._own is not None:
            self._own.close()
        self._own = None
