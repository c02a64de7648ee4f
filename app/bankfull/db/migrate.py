from importlib import import_module
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Engine, MetaData, func, select

from bankfull.db.base import Table
from bankfull.errors import Conflict

_PACKAGE = Path(__file__).parents[1]
_LOCK = int.from_bytes(b"bankfull")


def alembic_config() -> Config:
    # A wheel carries the migrations inside the package; a checkout has them at its top.
    packaged = _PACKAGE / "migrations"
    folder = packaged if packaged.is_dir() else _PACKAGE.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def declared_tables() -> MetaData:
    for module in sorted(_PACKAGE.glob("*/tables.py")):
        import_module(f"bankfull.{module.parent.name}.tables")
    return Table.metadata


def migrate(engine: Engine) -> None:
    """Bring the schema up to date in one transaction. Processes that start together take turns."""
    config = alembic_config()
    known = {script.revision for script in ScriptDirectory.from_config(config).walk_revisions()}
    with engine.begin() as connection:
        connection.execute(select(func.pg_advisory_xact_lock(_LOCK)))
        found = MigrationContext.configure(connection).get_current_revision()
        if found and found not in known:
            raise Conflict(
                f"The database is from a newer release of Bankfull (schema {found}). Upgrade "
                "Bankfull, or restore a backup made with this release."
            )
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
