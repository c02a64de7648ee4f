"""Queries that are written for one station, and run once for all that are worked on in step."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from itertools import chain, islice
from typing import Any, Generic, TypeVar

from psycopg.rows import namedtuple_row
from sqlalchemy import ARRAY, Select, any_, bindparam
from sqlalchemy.orm import InstrumentedAttribute, Session

from bankfull.foundation.db.database import driver_connection
from bankfull_models.core.lockstep import ask, is_in_step

Row = TypeVar("Row")
Arguments = tuple[Any, ...]


class Lookup:
    """A query in SQL, which refers to its arguments as `asked.name`. Its rows come in no order.

    `arguments` gives each name its SQL type.
    """

    def __init__(self, query: str, **arguments: str) -> None:
        self._query = query
        self._names = ", ".join(arguments)
        self._placeholders = ", ".join(f"%b::{kind}" for kind in arguments.values())

    def rows(self, session: Session, *arguments: Any) -> list[Any]:
        return self.rows_of_each(session, [arguments])[0]

    def rows_of_each(self, session: Session, cases: Sequence[Arguments]) -> list[list[Any]]:
        return ask(partial(self._answer, session), cases, kind=(self, session)) if cases else []

    def _answer(self, session: Session, asked: list[Sequence[Arguments]]) -> list[list[list[Any]]]:
        cases = list(chain.from_iterable(asked))
        found: list[list[Any]] = [[] for _ in cases]
        with driver_connection(session).cursor(binary=True, row_factory=namedtuple_row) as cursor:
            cursor.execute(self._statement(len(cases)), list(chain.from_iterable(cases)))
            for row in cursor.fetchall():
                found[row[0]].append(row)
        in_order = iter(found)
        return [list(islice(in_order, len(own))) for own in asked]

    def _statement(self, cases: int) -> str:
        """The offsets hide the arguments from the planner, which then plans it once, as lookups."""
        rows = ", ".join(f"({number}, {self._placeholders})" for number in range(cases))
        return f"""
            SELECT asked.number, found.*
            FROM (VALUES {rows} OFFSET 0) AS asked(number, {self._names}),
                LATERAL ({self._query} OFFSET 0) AS found
        """


class RowsBy(Generic[Row]):
    """The objects of a query that have given values in some of their columns."""

    def __init__(self, query: Select[Row], *columns: InstrumentedAttribute[Any]) -> None:
        self._names = [column.key for column in columns]
        among = [
            one == any_(bindparam(f"asked_{one.key}", type_=ARRAY(one.type))) for one in columns
        ]
        self._for_many = query.where(*among)
        # With an array the server plans each execution anew, which would double one key's time.
        self._for_one = query.where(*(one == bindparam(f"asked_{one.key}") for one in columns))

    def all(self, session: Session, *key: Hashable) -> list[Row]:
        return ask(partial(self._answer, session), key, kind=(self, session))

    def first(self, session: Session, *key: Hashable) -> Row | None:
        return next(iter(self.all(session, *key)), None)

    def _answer(self, session: Session, keys: list[Arguments]) -> list[list[Row]]:
        found = defaultdict(list)
        is_one = len(keys) == 1
        by_column = keys[0] if is_one else map(list, zip(*keys, strict=True))
        values = {f"asked_{name}": one for name, one in zip(self._names, by_column, strict=True)}
        for row in session.scalars(self._for_one if is_one else self._for_many, values).unique():
            found[tuple(getattr(row, name) for name in self._names)].append(row)
        return [list(found[key]) for key in keys]


def flush(session: Session) -> None:
    """Write what is new or changed, with one statement for each table."""

    def for_all(askers: list[None]) -> list[None]:
        session.flush()
        return askers

    ask(for_all, None, kind=(flush, session))


def savepoint(session: Session) -> AbstractContextManager[object]:
    """Tasks in step share a transaction, in which a savepoint would undo the others' work too.

    So they get none, and an error of the database fails them all.
    """
    return nullcontext() if is_in_step() else session.begin_nested()
