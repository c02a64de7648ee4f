"""Lists, paged by a cursor on a unique column."""

from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from fastapi import Depends, Query
from pydantic import BaseModel
from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from bankfull.foundation.errors import Invalid

Item = TypeVar("Item")
Cursor = Annotated[str | None, Query(pattern=r"^[A-Za-z0-9._-]{1,100}$")]
BAD_CURSOR = "The cursor is not one of this list's. Pass the `next` of the page before."


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = None


@dataclass
class _Paging:
    cursor: Cursor = None
    limit: Annotated[int, Query(ge=1, le=5000)] = 1000

    def page(
        self,
        session: Session,
        query: Select[Any],
        key: InstrumentedAttribute[Any],
        *,
        newest_first: bool = False,
    ) -> dict[str, Any]:
        if self.cursor:
            kind = key.type.python_type
            if kind is int and not (self.cursor.isdigit() and len(self.cursor) < 19):
                raise Invalid(BAD_CURSOR)
            query = query.where(
                key < kind(self.cursor) if newest_first else key > kind(self.cursor)
            )
        query = query.order_by(key.desc() if newest_first else key).limit(self.limit + 1)
        rows = list(session.scalars(query))
        more = len(rows) > self.limit
        return {
            "items": rows[: self.limit],
            "next": str(getattr(rows[-2], key.key)) if more else None,
        }


Paging = Annotated[_Paging, Depends()]
