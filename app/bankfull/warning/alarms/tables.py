import datetime as dt
from enum import StrEnum

from sqlalchemy import ForeignKey, Index, text
from sqlalchemy.orm import Mapped, mapped_column

from bankfull.foundation.db.base import Created, Serial, Table, belongs_to


class AlarmState(StrEnum):
    RAISED = "raised"
    ESCALATED = "escalated"
    RESOLVED = "resolved"


class Certainty(StrEnum):
    """CAP's words, from least to most."""

    POSSIBLE = "possible"
    LIKELY = "likely"
    OBSERVED = "observed"

    def exceeds(self, other: str) -> bool:
        order: list[str] = list(Certainty)
        return order.index(self) > order.index(other)


class Alarm(Table):
    """One flood under one rule. It copies what it needs of the rule, which it may outlive."""

    __tablename__ = "alarms"
    __table_args__ = (
        Index(None, "rule_id", unique=True, postgresql_where=text("resolved_at IS NULL")),
    )

    id: Mapped[Serial]
    station: Mapped[str] = belongs_to("stations.id", index=True)
    rule_id: Mapped[int | None] = mapped_column(ForeignKey("rules.id", ondelete="SET NULL"))
    rule: Mapped[str]
    severity: Mapped[str]
    days: Mapped[int]
    unit: Mapped[str]
    state: Mapped[str]
    certainty: Mapped[str]
    first_date: Mapped[dt.date]

    # As of the latest review.
    date: Mapped[dt.date]
    threshold: Mapped[float]
    probability: Mapped[float | None]
    observed: Mapped[float | None]
    forecast_id: Mapped[int | None] = mapped_column(ForeignKey("forecasts.id"), index=True)
    warnings: Mapped[list[str]]

    # As of the latest review that held the alarm open.
    held_date: Mapped[dt.date]
    held_without: Mapped[list[str]]  # The inputs that were missing.

    raised_at: Mapped[Created]
    acknowledged_at: Mapped[dt.datetime | None]
    acknowledged_by: Mapped[str | None]
    resolved_at: Mapped[dt.datetime | None]

    @property
    def topic(self) -> str:
        """The topic that this alarm's events share."""
        return f"alarm:{self.id}"
