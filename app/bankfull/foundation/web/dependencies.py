"""The database and a transaction on it, as parameters of a route."""

from collections.abc import Iterator
from typing import Annotated

from fastapi import Depends, Request
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import Database


async def _database(request: Request) -> Database:
    database: Database = request.app.state.database
    return database


CurrentDatabase = Annotated[Database, Depends(_database)]


def _transaction(database: CurrentDatabase) -> Iterator[Session]:
    with database.transaction() as session:
        yield session


# The function scope commits before the reply is sent, so that a 2xx means stored.
Transaction = Annotated[Session, Depends(_transaction, scope="function")]
