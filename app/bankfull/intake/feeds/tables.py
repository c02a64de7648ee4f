"""The tables of feeds, their polls, and what was spent of each quota."""

import datetime as dt
from enum import StrEnum

from sqlalchemy import Index, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.foundation.db.base import Json, Serial, Table, belongs_to


class Kind(StrEnum):
    """What a poll fetches."""

    LIVE = "live"
    DAYS = "days"
    FORECAST = "forecast"
    RATING = "rating"
    REVISIONS = "revisions"  # Of daily values of any age.
    PAST_DAYS = "past days"
    PAST_READINGS = "past readings"


URGENT = Kind.LIVE, Kind.DAYS, Kind.FORECAST  # The others get what these leave of a quota.
HISTORY = Kind.PAST_DAYS, Kind.PAST_READINGS  # These are fetched once.


class Poll(Table):
    """One of the things that a feed asks for, and how that has gone."""

    __tablename__ = "polls"
    __table_args__ = (UniqueConstraint("feed_id", "kind"), Index(None, "provider", "due_at"))

    id: Mapped[Serial]
    feed_id: Mapped[int] = belongs_to("feeds.id")
    kind: Mapped[str]
    provider: Mapped[str]  # Whose quota it spends. Each is asked for one thing at a time.
    weight: Mapped[float | None]  # How much of that quota, each time.
    due_at: Mapped[dt.datetime | None]  # None once a history is whole.
    # While it is under way, or its provider must rest. `due_at` keeps its place in the line.
    held_until: Mapped[dt.datetime | None]

    reached: Mapped[dt.datetime | None]  # Up to when it has asked; of a history, back to when.
    newest_time: Mapped[dt.datetime | None]  # Of the values that it has brought.
    digest: Mapped[str | None]  # Of its last answer, which need not be stored twice.
    resume_url: Mapped[str | None]  # The next page of a history,
    pages: Mapped[int] = mapped_column(server_default="0")  # after so many.

    failures: Mapped[int] = mapped_column(server_default="0")  # In a row.
    # One id that the provider rejects fails its batch, which is halved until that is alone.
    batch_cap: Mapped[int | None]
    last_success_at: Mapped[dt.datetime | None]
    last_error: Mapped[str | None]
    last_error_at: Mapped[dt.datetime | None]

    feed: Mapped["Feed"] = relationship(back_populates="polls", lazy="joined", innerjoin=True)

    @property
    def next_at(self) -> dt.datetime | None:
        return self.due_at and max(self.due_at, self.held_until or self.due_at)


class Feed(Table):
    """Where one series is fetched from."""

    __tablename__ = "feeds"
    __table_args__ = (UniqueConstraint("station", "series"),)

    id: Mapped[Serial]
    station: Mapped[str] = belongs_to("stations.id")
    series: Mapped[str]
    variable: Mapped[str]
    source: Mapped[str]
    reference: Mapped[str | None]
    real_time: Mapped[bool] = mapped_column(server_default="false")
    years: Mapped[int] = mapped_column(server_default="0")  # Of past readings.
    request: Mapped[Json | None]  # Of a feed from any URL. It holds secrets.
    learnt: Mapped[Json] = mapped_column(server_default="{}")  # What its source found or chose.
    newest_date: Mapped[dt.date | None]

    # The first keeps the series current.
    polls: Mapped[list[Poll]] = relationship(
        back_populates="feed", order_by=Poll.id, cascade="all, delete-orphan", passive_deletes=True
    )

    @property
    def note(self) -> str | None:
        return self.learnt.get("note")

    @property
    def due_at(self) -> dt.datetime | None:
        return self.polls[0].next_at

    @property
    def last_success_at(self) -> dt.datetime | None:
        return self.polls[0].last_success_at

    @property
    def last_error(self) -> str | None:
        return self._last_to_fail.last_error

    @property
    def last_error_at(self) -> dt.datetime | None:
        return self._last_to_fail.last_error_at

    @property
    def _last_to_fail(self) -> Poll:
        failed = {poll.last_error_at: poll for poll in reversed(self.polls) if poll.last_error_at}
        return failed[max(failed)] if failed else self.polls[0]


class QuotaUse(Table):
    """What was spent of a provider's quota in one minute. A day of these is kept."""

    __tablename__ = "quota_use"

    provider: Mapped[str] = mapped_column(primary_key=True)
    minute: Mapped[dt.datetime] = mapped_column(primary_key=True)
    urgency: Mapped[int] = mapped_column(primary_key=True)
    cost: Mapped[float]
