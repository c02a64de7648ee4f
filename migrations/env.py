"""Alembic's entry point. Bankfull migrates by itself; the `alembic` command only writes scripts."""

from alembic import context
from sqlalchemy import Connection

from bankfull.foundation.db.database import open_database
from bankfull.foundation.db.migrate import declared_tables
from bankfull.foundation.settings import Settings


def run(connection: Connection) -> None:
    context.configure(
        connection,
        target_metadata=declared_tables(),
        include_name=lambda name, *_: not (name or "").startswith("procrastinate_"),
    )
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    run(given)
else:
    with open_database(Settings(), migrated=False) as database, database.engine.begin() as opened:
        run(opened)
