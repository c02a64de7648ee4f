"""Lists, paged by a cursor on a unique column."""

from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel
from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from bankfull.foundation.errors import Invalid

Item = TypeVar("Item")
Cursor = Annotated[
    str | None,
    Query(pattern=r"^[A-Za-z0-9._-]{1,100}$", description="The `next` of the page before."),
]
BAD_CURSOR = "The cursor is not one of this list's. Pass the `next` of the page before."
_USUAL_LIMIT = 1000
_MAX_LIMIT = 5000
_MAX_ID_DIGITS = 18  # Any such number fits in a bigint.


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = None


@dataclass
class _Paging:
    cursor: Cursor = None
    limit: Annotated[int, Query(ge=1, le=_MAX_LIMIT)] = _USUAL_LIMIT

    def page(
        self,
        session: Session,
        query: Select[Any],
        key: InstrumentedAttribute[Any],
        *,
        newest_first: bool = False,
    ) -> dict[str, Any]:
        """The fields of a `Page`: the query's rows after the cursor, in the order of `key`."""
        if self.cursor:
            last_seen = _parse_cursor(self.cursor, key)
            query = query.where(key < last_seen if newest_first else key > last_seen)
        query = query.order_by(key.desc() if newest_first else key)
        # One row more than is wanted tells whether there is a next page.
        rows = list(session.scalars(query.limit(self.limit + 1)))
        items = rows[: self.limit]
        has_more = len(rows) > self.limit
        next_cursor = str(getattr(items[-1], key.key)) if has_more else None
        return {"items": items, "next": next_cursor}


def _parse_cursor(cursor: str, key: InstrumentedAttribute[Any]) -> Any:
    key_type = key.type.python_type
    if key_type is int and not (cursor.isdigit() and len(cursor) <= _MAX_ID_DIGITS):
        raise Invalid(BAD_CURSOR)
    return key_type(cursor)


Paging = Annotated[_Paging, Depends()]
