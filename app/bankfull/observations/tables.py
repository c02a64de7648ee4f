import datetime as dt

from sqlalchemy import Index
from sqlalchemy.orm import Mapped, mapped_column

from bankfull.db.base import Created, Serial, Table, belongs_to


class Observation(Table):
    __tablename__ = "observations"

    series_id: Mapped[int] = belongs_to("series.id", primary_key=True)
    date: Mapped[dt.date] = mapped_column(primary_key=True)
    value: Mapped[float | None]


class Revision(Table):
    """What an observation was before it was changed or withdrawn."""

    __tablename__ = "observation_revisions"
    __table_args__ = (Index(None, "series_id", "date"),)

    id: Mapped[Serial]
    series_id: Mapped[int] = belongs_to("series.id")
    date: Mapped[dt.date]
    value: Mapped[float | None]
    replaced_at: Mapped[Created]
