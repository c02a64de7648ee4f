import datetime as dt

from sqlalchemy import UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column

from bankfull.foundation.db.base import Created, Serial, Table, belongs_to


class Feed(Table):
    """Where one series is fetched from, and how its polls have gone."""

    __tablename__ = "feeds"
    __table_args__ = (UniqueConstraint("station", "series"),)

    id: Mapped[Serial]
    station: Mapped[str] = belongs_to("stations.id")
    series: Mapped[str]
    variable: Mapped[str]
    source: Mapped[str]
    reference: Mapped[str | None]
    due_at: Mapped[Created]
    resume_url: Mapped[str | None]  # The next page of an unfinished poll.
    failures: Mapped[int] = mapped_column(default=0)  # In a row.
    newest_date: Mapped[dt.date | None]
    last_success_at: Mapped[dt.datetime | None]
    last_error: Mapped[str | None]
    last_error_at: Mapped[dt.datetime | None]
