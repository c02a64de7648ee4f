"""Bringing a database's tables to a revision, with Alembic."""

from importlib import import_module
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection, MetaData, func, select

from bankfull.foundation.db.base import Table
from bankfull.foundation.errors import Conflict

_PACKAGE = Path(__file__).parents[2]
_ADVISORY_LOCK = int.from_bytes(b"bankfull")
_QUEUE_ONLY_REVISION = "0001"  # It has the job queue's tables, and none of Bankfull's.


def alembic_config(connection: Connection) -> Config:
    # A wheel carries the migrations inside the package; a checkout has them at its top.
    packaged = _PACKAGE / "migrations"
    folder = packaged if packaged.is_dir() else _PACKAGE.parents[1] / "migrations"
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def declared_tables() -> MetaData:
    """All tables that the code declares, found by importing every `tables.py`."""
    for module in sorted(_PACKAGE.rglob("tables.py")):
        folders = module.parent.relative_to(_PACKAGE.parent).parts
        import_module(".".join([*folders, "tables"]))
    return Table.metadata


def current_revision(connection: Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def upgrade(connection: Connection, to: str = "head") -> None:
    """Migrate in the caller's transaction. Processes that start together take turns."""
    connection.execute(select(func.pg_advisory_xact_lock(_ADVISORY_LOCK)))
    config = alembic_config(connection)
    _check_known(config, current_revision(connection), "database")
    command.upgrade(config, to)


def rebuild_at(connection: Connection, revision: str) -> None:
    """Replace Bankfull's tables with empty ones as they were at `revision`."""
    config = alembic_config(connection)
    _check_known(config, revision, "backup")
    declared_tables().drop_all(connection)
    command.stamp(config, _QUEUE_ONLY_REVISION)
    upgrade(connection, revision)


def _check_known(config: Config, revision: str | None, holder: str) -> None:
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    if revision and revision not in known:
        raise Conflict(
            f"The {holder} is from a newer release of Bankfull (schema {revision}). Upgrade "
            "Bankfull, or restore a backup made with this release."
        )
