"""A private PostgreSQL that runs for as long as any Bankfull process uses it.

Three file locks, which the kernel frees even after `kill -9`, keep the processes in step:
`control` is held to start or stop the server, `users` is shared by all who use it, and `server`
is inherited by every PostgreSQL process, so that it is free only when all of them are gone.
"""

import fcntl
import os
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

from psycopg import pq
from psycopg.conninfo import make_conninfo

from bankfull.foundation.db.account import Account
from bankfull.foundation.db.home import binaries, check_reachable, make_home, socket_folder
from bankfull.foundation.errors import CannotWrite, Outage, Unavailable

_PATIENCE_SECONDS = 120
_POLL_SECONDS = 0.05
_QUOTED_LOG_LINES = 3
_PORT = 5432
_CONNECT_TIMEOUT_SECONDS = 5
_MEBIBYTE = 2**20
_ROOM_TO_START_BYTES = 32 * _MEBIBYTE  # Two files of the write-ahead log.


class EmbeddedPostgres:
    """A context in which the server runs. The last process to leave it stops the server."""

    def __init__(self, home: Path) -> None:
        self._home = home
        self._cluster = home / "postgres"
        self._data = self._cluster / "data"
        self._log = home / "postgres.log"
        self._sockets = socket_folder(self._cluster)
        self.conninfo = make_conninfo(
            host=str(self._sockets),
            port=_PORT,
            user="bankfull",
            dbname="postgres",
            connect_timeout=_CONNECT_TIMEOUT_SECONDS,
        )

    def __enter__(self) -> Self:
        try:
            make_home(self._home)
            self._account = Account.for_folder(self._cluster)
            check_reachable(self._home, self._account)
            with self._control_lock():
                self._account.claim(self._cluster)
                self._account.claim(self._sockets)
                self._users_lock = self._lock_file("users")
                fcntl.flock(self._users_lock, fcntl.LOCK_SH)
        except OSError as error:
            raise Unavailable(
                f"The home folder cannot be used ({error}). Set BANKFULL_HOME to one that you own."
            ) from error
        try:
            self.ensure_running()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        with self._control_lock(), self._users_lock:
            if _try_lock(self._users_lock):
                self._stop()

    def ensure_running(self) -> None:
        """Start the server unless it is up, and wait until it answers."""
        if self._answers():
            return
        with self._control_lock():
            started = None
            for _ in _tries_to(f"start. See {self._log}"):
                if self._answers():
                    return
                self._require_room()
                if started is None:
                    started = self._start_if_gone()
                elif started.returncode is not None:
                    raise Outage(f"PostgreSQL did not start. Its log ends: {self._log_end()}")

    def _require_room(self) -> None:
        """PostgreSQL stops when its log of writes cannot grow, and may then fail to say why."""
        if shutil.disk_usage(self._cluster).free < _ROOM_TO_START_BYTES:
            raise CannotWrite(
                f"The disk that holds {self._home} is full, so the database cannot run and no "
                f"alarm can be raised. Free at least {_ROOM_TO_START_BYTES // _MEBIBYTE} MiB on "
                "it, and Bankfull goes on by itself."
            )

    def _start_if_gone(self) -> subprocess.Popen[bytes] | None:
        """The new server's process; None while any process of an earlier one is left."""
        with self._lock_file("server") as lock, self._log.open("ab") as log:
            if not _try_lock(lock):
                return None
            programs = binaries(self._home, self._account)
            if not self._data.exists():
                self._initialise(programs)
            self._account.claim(self._sockets)
            # These name a dead process, whose id may since have gone to a living one.
            (self._data / "postmaster.pid").unlink(missing_ok=True)
            (self._sockets / f".s.PGSQL.{_PORT}.lock").unlink(missing_ok=True)
            server = subprocess.Popen(
                [programs / "postgres", "-D", self._data, "-h", "", "-k", f'"{self._sockets}"'],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[lock.fileno()],
                start_new_session=True,
                **self._account.process_options(),
            )
        threading.Thread(target=server.wait, daemon=True).start()
        return server

    def _initialise(self, programs: Path) -> None:
        draft = self._cluster / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        # Trust is safe: there is no TCP port, and only the owner can enter the socket's folder.
        options = ["--username=bankfull", "--auth=trust", "--encoding=UTF8", "--locale=C"]
        # The detail of an error can quote a row, and a row can hold a secret.
        options += ["--set=log_error_verbosity=terse"]
        result = subprocess.run(
            [programs / "initdb", *options, draft],
            capture_output=True,
            text=True,
            **self._account.process_options(),
        )
        if result.returncode:
            raise Unavailable(f"PostgreSQL could not set up {self._data}: {result.stderr.strip()}")
        draft.rename(self._data)

    def _stop(self) -> None:
        with self._lock_file("server") as lock:
            for _ in _tries_to(f"stop. See {self._log}"):
                if _try_lock(lock):
                    break
                with suppress(FileNotFoundError, ProcessLookupError, IndexError):
                    pid = (self._data / "postmaster.pid").read_text().split()[0]
                    os.kill(int(pid), signal.SIGINT)
        if self._sockets != self._cluster:
            shutil.rmtree(self._sockets, ignore_errors=True)

    def _answers(self) -> bool:
        return pq.PGconn.ping(self.conninfo.encode()) == pq.Ping.OK

    def _log_end(self) -> str:
        lines = self._log.read_text(errors="replace").splitlines()
        return " ".join(lines[-_QUOTED_LOG_LINES:])

    def _lock_file(self, name: str) -> BinaryIO:
        path = self._home / f"{name}.lock"
        return os.fdopen(os.open(path, os.O_RDONLY | os.O_CREAT, 0o600), "rb")

    @contextmanager
    def _control_lock(self) -> Iterator[None]:
        with self._lock_file("control") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield


def _try_lock(file: BinaryIO) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _tries_to(goal: str) -> Iterator[None]:
    """Yields for each further try, and raises when the time is up."""
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while time.monotonic() < deadline:
        yield
        time.sleep(_POLL_SECONDS)
    raise Outage(f"PostgreSQL took over {_PATIENCE_SECONDS} s to {goal}.")
