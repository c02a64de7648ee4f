"""Opening the installation's database."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, cast

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import ColumnElement, QueuePool, create_engine, event, select, text
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.orm import Session, sessionmaker

from bankfull.foundation.db.connections import Connections
from bankfull.foundation.db.migrate import upgrade
from bankfull.foundation.db.outages import CONNECTION_ERRORS as CONNECTION_ERRORS
from bankfull.foundation.db.outages import READ_ONLY, outage_behind
from bankfull.foundation.db.watchdog import Watchdog
from bankfull.foundation.db.write_check import WriteCheck
from bankfull.foundation.errors import CannotWrite, Invalid, Unavailable
from bankfull.foundation.settings import Settings

_CONNECT_TIMEOUT_SECONDS = 5
_KEPT_CONNECTIONS = 5
_FURTHER_CONNECTIONS = 12


class Database:
    """A pool of connections. `revive` runs before each new one, to restart a server that died."""

    def __init__(
        self, settings: Settings, conninfo: str, revive: Callable[[], None] = lambda: None
    ) -> None:
        self.settings = settings
        self.conninfo = conninfo
        self.revive = revive
        self.connections = Connections(conninfo)
        self.engine = create_engine(
            "postgresql+psycopg://",
            creator=self._connect,
            pool_pre_ping=True,
            pool_size=_KEPT_CONNECTIONS,
            max_overflow=_FURTHER_CONNECTIONS,
            hide_parameters=True,
        )
        event.listen(self.engine, "handle_error", _leave_read_only_server)
        self.write_check = WriteCheck(self.engine)
        self._sessions = sessionmaker(self.engine, expire_on_commit=False)
        self._readers = sessionmaker(self.engine.execution_options(isolation_level="AUTOCOMMIT"))

    def transaction(self) -> AbstractContextManager[Session]:
        """A session that commits when the block ends, or rolls back if it raises."""
        return self._sessions.begin()

    def reader(self) -> Session:
        """A session that is only read from. With no transaction, it saves two round trips."""
        return self._readers()

    @contextmanager
    def holding(self, lock: ColumnElement[Any]) -> Iterator[None]:
        """Hold a transaction's advisory lock. Unlike a session's, it survives a pooler."""
        with self.engine.begin() as connection:
            connection.execute(text("SET LOCAL idle_in_transaction_session_timeout = 0"))
            connection.execute(select(lock))
            yield

    def close_spare_connections(self) -> None:
        """Unless any is in use. The pool would keep those of its busiest moment for good."""
        pool = cast(QueuePool, self.engine.pool)
        if pool.checkedin() > 1 and not pool.checkedout():
            self.engine.dispose()

    def _connect(self) -> psycopg.Connection[Any]:
        self.revive()
        return self.connections.open()


def _leave_read_only_server(context: ExceptionContext) -> None:
    """After a failover the pool may hold connections to the old primary, so all are replaced."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
        raise CannotWrite(READ_ONLY)


@contextmanager
def open_database(settings: Settings, *, migrated: bool = True) -> Iterator[Database]:
    """The external database if one is set, else the embedded one.

    An outage that ends the block is raised as an `Outage`, which names its cause and its cure.
    """
    with _naming_outages(), ExitStack() as stack:
        if settings.database_url:
            database = Database(settings, _conninfo(settings.database_url.get_secret_value()))
        else:
            # Imported late: it needs POSIX, and an external database does not.
            from bankfull.foundation.db.embedded import EmbeddedPostgres

            server = stack.enter_context(EmbeddedPostgres(settings.home))
            database = Database(settings, server.conninfo, server.ensure_running)
        stack.enter_context(Watchdog(database.connections))
        stack.callback(database.engine.dispose)
        _require_connection(database)
        if migrated:
            with database.engine.begin() as connection:
                upgrade(connection)
        yield database


@contextmanager
def _naming_outages() -> Iterator[None]:
    try:
        yield
    except CONNECTION_ERRORS as error:
        outage = outage_behind(error)
        if outage is None or outage is error:
            raise
        raise outage from error


def _require_connection(database: Database) -> None:
    try:
        database.revive()
        database.connections.look_for_pooler()
    except psycopg.OperationalError as error:
        if isinstance(outage_behind(error), CannotWrite):
            raise
        raise Unavailable(
            f"The database cannot be reached: {error}. Check BANKFULL_DATABASE_URL, and "
            "that PostgreSQL is running."
        ) from error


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
