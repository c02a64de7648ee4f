"""Writing a backup, and restoring one. Each is a single transaction."""

import io
import json
import os
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import psycopg
from psycopg import sql
from sqlalchemy import Connection, inspect, select
from sqlalchemy.orm import Session

from bankfull.entry.backups.resuming import resume
from bankfull.foundation.db.database import Database, driver_connection
from bankfull.foundation.db.migrate import current_revision, declared_tables, rebuild_at, upgrade
from bankfull.foundation.errors import Conflict, Invalid
from bankfull.stations.tables import Station

FORMAT_VERSION = 1
_MANIFEST = "bankfull.json"
_BLOCK_BYTES = 2**20
_OWNER_ONLY = 0o600
_ADVANCE_SEQUENCE = "SELECT setval(pg_get_serial_sequence(%s, %s), max({columns})) FROM {table}"
# What reading a damaged file, or loading its rows, can raise.
_DAMAGE_ERRORS = (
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
    """Write every table as it is at one moment, while the service may keep running."""
    with _replacing(path) as file, database.transaction() as session:
        connection = session.connection(execution_options={"isolation_level": "REPEATABLE READ"})
        tables = _stored_tables(connection)
        if not tables:
            raise Conflict(
                "There is no installation to back up. Check BANKFULL_HOME or BANKFULL_DATABASE_URL."
            )
        manifest = {
            "format_version": FORMAT_VERSION,
            "schema": current_revision(connection),
            "tables": tables,
        }
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            archive.writestr(_MANIFEST, json.dumps(manifest))
            for name, columns in tables.items():
                _copy_out(session, archive, name, columns)


def restore(database: Database, path: Path, *, nothing_lost: bool) -> None:
    """Load a backup into an installation with no stations.

    The tables are built as they were when the backup was made, then filled, then migrated.
    """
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
            resume(session, nothing_lost=nothing_lost)
    except _DAMAGE_ERRORS as error:
        raise Invalid(f"{path} is damaged, or no Bankfull backup. Nothing was changed.") from error


@contextmanager
def _replacing(path: Path) -> Iterator[BinaryIO]:
    """A private file that takes the place of `path` only once it is whole and on the disk."""
    draft = path.with_name(f"{path.name}.part")
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, _OWNER_ONLY)
        with os.fdopen(descriptor, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _stored_tables(connection: Connection) -> dict[str, list[str]]:
    """Each table's columns in the database, which may be as an earlier release left them."""
    inspector = inspect(connection)
    return {
        table.name: [column["name"] for column in inspector.get_columns(table.name)]
        for table in declared_tables().sorted_tables
        if inspector.has_table(table.name)
    }


def _exact_cursor(session: Session) -> psycopg.Cursor[Any]:
    """A cursor whose dates and floats survive as text, whatever the server's settings."""
    cursor = driver_connection(session).cursor()
    cursor.execute("SET LOCAL DateStyle = 'ISO'; SET LOCAL extra_float_digits = 3")
    return cursor


def _statement(template: str, table: str, columns: Sequence[str]) -> sql.Composed:
    quoted_columns = sql.SQL(", ").join(map(sql.Identifier, columns))
    return sql.SQL(template).format(table=sql.Identifier(table), columns=quoted_columns)


def _copy_out(
    session: Session, archive: zipfile.ZipFile, table: str, columns: Sequence[str]
) -> None:
    cursor = _exact_cursor(session)
    statement = _statement("COPY {table} ({columns}) TO STDOUT", table, columns)
    with (
        io.BufferedWriter(archive.open(table, "w", force_zip64=True), _BLOCK_BYTES) as member,
        cursor.copy(statement) as copy,
    ):
        for row in copy:
            member.write(row)


def _copy_in(
    session: Session, archive: zipfile.ZipFile, table: str, columns: Sequence[str]
) -> None:
    cursor = _exact_cursor(session)
    statement = _statement("COPY {table} ({columns}) FROM STDIN", table, columns)
    with archive.open(table) as member, cursor.copy(statement) as copy:
        while block := member.read(_BLOCK_BYTES):
            copy.write(block)
    # COPY does not advance sequences, so new rows would be given ids that are taken.
    for column in inspect(session.connection()).get_columns(table):
        if column.get("identity"):
            name = column["name"]
            cursor.execute(_statement(_ADVANCE_SEQUENCE, table, [name]), [table, name])
