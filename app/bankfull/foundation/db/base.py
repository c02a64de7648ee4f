"""The base class of all tables, and the column types that they share."""

from datetime import UTC, datetime
from typing import Annotated, Any, ClassVar, TypeVar

from sqlalchemy import ARRAY, BigInteger, DateTime, Double, ForeignKey, Identity, MetaData, Text
from sqlalchemy.dialects.postgresql import JSONB
from sqlalchemy.orm import DeclarativeBase, Session, mapped_column

from bankfull.foundation.errors import NotFound


def now() -> datetime:
    return datetime.now(UTC)


Json = dict[str, Any]
Serial = Annotated[int, mapped_column(BigInteger, Identity(), primary_key=True)]
Created = Annotated[datetime, mapped_column(default=now)]


def belongs_to(column: str, **options: Any) -> Any:
    """A reference whose row is deleted with the one that it refers to."""
    return mapped_column(ForeignKey(column, ondelete="CASCADE"), **options)


class Table(DeclarativeBase):
    metadata = MetaData(
        naming_convention={
            "pk": "%(table_name)s_pkey",
            "fk": "%(table_name)s_%(column_0_name)s_fkey",
            "uq": "%(table_name)s_%(column_0_N_name)s_key",
            "ix": "%(table_name)s_%(column_0_N_name)s_idx",
        }
    )
    type_annotation_map: ClassVar = {
        str: Text,
        float: Double,
        datetime: DateTime(timezone=True),
        list[str]: ARRAY(Text),
        Json: JSONB(none_as_null=True),
    }


Row = TypeVar("Row", bound=Table)


def require_row(session: Session, table: type[Row], key: object, noun: str) -> Row:
    """The row with this primary key. `noun` names it in the error if there is none."""
    if (row := session.get(table, key)) is None:
        raise NotFound(f"There is no {noun} {key}. Check the id.")
    return row
