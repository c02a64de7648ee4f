"""Opening the installation's database."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, cast

import psycopg
from procrastinate.exceptions import ConnectorException
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import create_engine
from sqlalchemy.exc import InterfaceError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from sqlalchemy.orm import Session, sessionmaker

from bankfull.foundation.db.migrate import upgrade
from bankfull.foundation.errors import Invalid, Unavailable
from bankfull.foundation.settings import Settings

# COPY and the queue use psycopg directly, so its errors come unwrapped too.
CONNECTION_ERRORS = (
    OperationalError,
    InterfaceError,
    PoolTimeout,
    psycopg.OperationalError,
    ConnectorException,
)
_CONNECT_TIMEOUT_SECONDS = 5


class Database:
    """A pool of connections. `revive` runs before each new one, to restart a server that died."""

    def __init__(
        self, settings: Settings, conninfo: str, revive: Callable[[], None] = lambda: None
    ) -> None:
        self.settings = settings
        self.conninfo = conninfo
        self.revive = revive
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_pre_ping=True,
            pool_size=5,
            max_overflow=12,
            hide_parameters=True,
        )
        self._sessions = sessionmaker(self.engine, expire_on_commit=False)

    def transaction(self) -> AbstractContextManager[Session]:
        """A session that commits when the block ends, or rolls back if it raises."""
        return self._sessions.begin()

    def _connect(self) -> psycopg.Connection[Any]:
        self.revive()
        return psycopg.connect(self.conninfo)


@contextmanager
def open_database(settings: Settings, *, migrated: bool = True) -> Iterator[Database]:
    """The external database if one is set, else the embedded one."""
    with ExitStack() as stack:
        if settings.database_url:
            database = Database(settings, _conninfo(settings.database_url.get_secret_value()))
        else:
            # Imported late: it needs POSIX, and an external database does not.
            from bankfull.foundation.db.embedded import EmbeddedPostgres

            server = stack.enter_context(EmbeddedPostgres(settings.home))
            database = Database(settings, server.conninfo, server.ensure_running)
        stack.callback(database.engine.dispose)
        try:
            database.engine.connect().close()
        except OperationalError as error:
            raise Unavailable(
                f"The database cannot be reached: {error.orig}. Check BANKFULL_DATABASE_URL, and "
                "that PostgreSQL is running."
            ) from error
        if migrated:
            with database.engine.begin() as connection:
                upgrade(connection)
        yield database


def driver_connection(session: Session) -> psycopg.Connection[Any]:
    """The psycopg connection under a session, inside its transaction."""
    session.flush()
    return cast(psycopg.Connection[Any], session.connection().connection.driver_connection)


def _conninfo(url: str) -> str:
    try:
        given = conninfo_to_dict(url.replace("postgresql+psycopg://", "postgresql://", 1))
    except psycopg.ProgrammingError:
        # psycopg's own message would repeat the password.
        raise Invalid(
            "BANKFULL_DATABASE_URL is not a PostgreSQL URL. Write it as "
            "postgresql://user:password@host:5432/name."
        ) from None
    defaults = {"connect_timeout": _CONNECT_TIMEOUT_SECONDS, "client_encoding": "utf8"}
    options: dict[str, Any] = defaults | given
    return make_conninfo("", **options)
