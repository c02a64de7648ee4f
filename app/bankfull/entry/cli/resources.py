"""Opening the database for a command, and closing what was opened however the command ends."""

import signal
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from bankfull.foundation.db.database import Database

_ENDING_SIGNALS = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
_SIGNAL_EXIT_BASE = 128  # Shells report a signal as this plus its number.


def configured_database(*, migrated: bool = True) -> AbstractContextManager["Database"]:
    """The database that the environment's settings name."""
    from bankfull.foundation.db.database import open_database
    from bankfull.foundation.settings import Settings

    return open_database(Settings(), migrated=migrated)


@contextmanager
def transaction() -> Iterator["Session"]:
    """The configured database, opened for a single transaction."""
    with configured_database() as database, database.transaction() as session:
        yield session


def unwind_on_signals(exit_code: int | None = None) -> None:
    """Make a signal unwind the stack, so that what was started is stopped; ignore any later one."""

    def unwind(number: int, frame: object) -> None:
        for ending in _ENDING_SIGNALS:
            signal.signal(ending, lambda *_: None)
        raise SystemExit(_SIGNAL_EXIT_BASE + number if exit_code is None else exit_code)

    for ending in _ENDING_SIGNALS:
        # Under nohup, a hang-up is meant to be ignored.
        if ending == signal.SIGHUP and signal.getsignal(ending) == signal.SIG_IGN:
            continue
        signal.signal(ending, unwind)
