"""Writing a backup, and restoring one. Each is a single transaction."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psycopg
from psycopg import sql
from sqlalchemy import Connection, inspect, select
from sqlalchemy.orm import Session

from bankfull.forecasting.training.requests import queue
from bankfull.forecasting.training.tables import TrainingJob
from bankfull.foundation.db.database import Database, driver_connection
from bankfull.foundation.db.migrate import current_revision, declared_tables, rebuild_at, upgrade
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station

FORMAT_VERSION = 1
_MANIFEST = "bankfull.json"
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    TypeError,
    ValueError,
    psycopg.DataError,
    psycopg.IntegrityError,
)


def back_up(database: Database, path: Path) -> None:
    """Of one moment, while the service runs. An earlier file is replaced only by a whole one."""
    draft = path.with_name(f"{path.name}.part")
    try:
        with (
            database.transaction() as session,
            os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file,
        ):
            connection = session.connection(
                execution_options={"isolation_level": "REPEATABLE READ"}
            )
            if not (tables := _stored_tables(connection)):
                raise Conflict(
                    "There is no installation to back up. Check BANKFULL_HOME or "
                    "BANKFULL_DATABASE_URL."
                )
            manifest = {
                "format_version": FORMAT_VERSION,
                "schema": current_revision(connection),
                "tables": tables,
            }
            with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
                archive.writestr(_MANIFEST, json.dumps(manifest))
                for name, columns in tables.items():
                    _copy_out(_cursor(session), archive, name, columns)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def restore(database: Database, path: Path) -> None:
    """Into an installation with no stations. The backup's schema is built, filled, and migrated."""
    try:
        with zipfile.ZipFile(path) as archive, database.transaction() as session:
            manifest = json.loads(archive.read(_MANIFEST))
            if manifest["format_version"] != FORMAT_VERSION:
                raise Conflict("The backup is from a newer release of Bankfull. Upgrade first.")
            if session.scalar(select(Station.id).limit(1)):
                raise Conflict(
                    "This installation has stations, which a restore would destroy. Point "
                    "BANKFULL_HOME or BANKFULL_DATABASE_URL at an empty one."
                )
            rebuild_at(session.connection(), manifest["schema"])
            for name, columns in manifest["tables"].items():
                _copy_in(session, archive, name, columns)
            upgrade(session.connection())
            _resume_work(session)
    except _DAMAGE as error:
        raise Invalid(f"{path} is damaged, or no Bankfull backup. Nothing was changed.") from error


def _stored_tables(connection: Connection) -> dict[str, list[str]]:
    """As the database has them, which may be as an earlier release left them."""
    live = inspect(connection)
    return {
        table.name: [column["name"] for column in live.get_columns(table.name)]
        for table in declared_tables().sorted_tables
        if live.has_table(table.name)
    }


def _cursor(session: Session) -> psycopg.Cursor[Any]:
    cursor = driver_connection(session).cursor()
    cursor.execute("SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 3")
    return cursor


def _statement(template: str, table: str, columns: Sequence[str]) -> sql.Composed:
    return sql.SQL(template).format(
        sql.Identifier(table), sql.SQL(", ").join(map(sql.Identifier, columns))
    )


def _copy_out(
    cursor: psycopg.Cursor[Any], archive: zipfile.ZipFile, table: str, columns: Sequence[str]
) -> None:
    with (
        io.BufferedWriter(archive.open(table, "w", force_zip64=True), 2**20) as part,
        cursor.copy(_statement("COPY {} ({}) TO STDOUT", table, columns)) as copy,
    ):
        for row in copy:
            part.write(row)


def _copy_in(
    session: Session, archive: zipfile.ZipFile, table: str, columns: Sequence[str]
) -> None:
    cursor = _cursor(session)
    with (
        archive.open(table) as part,
        cursor.copy(_statement("COPY {} ({}) FROM STDIN", table, columns)) as copy,
    ):
        while block := part.read(2**20):
            copy.write(block)
    for column in inspect(session.connection()).get_columns(table):
        if column.get("identity"):
            go_on = "SELECT setval(pg_get_serial_sequence(%s, %s), max({1})) FROM {0}"
            cursor.execute(_statement(go_on, table, [column["name"]]), [table, column["name"]])


def _resume_work(session: Session) -> None:
    """The queue is not backed up. Deliveries and polls are found again by their sweeps."""
    for station in session.scalars(select(Station)).all():
        reissue(session, station, observed=True)
    for job in session.scalars(select(TrainingJob).filter_by(finished_at=None)).all():
        queue(session, job)
