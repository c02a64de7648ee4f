import datetime as dt
import math
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import ForeignKey, Index, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.foundation.db.base import Created, Json, Serial, Table, belongs_to, now
from bankfull.foundation.db.documents import Document
from bankfull.stations.tables import Station
from bankfull.warning.alarms.decision.concerns import Condition
from bankfull.warning.alarms.decision.evidence import NewsWindow
from bankfull.warning.alarms.decision.history import Measurement
from bankfull.warning.alarms.decision.prospect import Prospect
from bankfull.warning.alarms.decision.rhythm import Rhythm
from bankfull.warning.alarms.decision.standing import Grade, Standing
from bankfull_models.core.record import DAY
from bankfull_models.hydrology.rating import Rated


class AlarmState(StrEnum):
    RAISED = "raised"
    ESCALATED = "escalated"
    RESOLVED = "resolved"


class Certainty(StrEnum):
    """CAP's words. `likely` is a chance of over 50%, and `observed` may be by a doubted value."""

    POSSIBLE = "possible"
    LIKELY = "likely"
    OBSERVED = "observed"


_CERTAINTIES = {Grade.POSSIBLE: Certainty.POSSIBLE, Grade.LIKELY: Certainty.LIKELY}


@dataclass(frozen=True)
class RatedFigures:
    """An alarm's values in the other one of stage and discharge."""

    threshold: Rated
    observed: Rated | None
    crest: Rated | None


def alarm_topic(alarm_id: int) -> str:
    return f"alarm:{alarm_id}"


class Alarm(Table):
    """One flood under one rule or two twins. It copies from the rule, which it may outlive."""

    __tablename__ = "alarms"
    __table_args__ = (
        Index(None, "rule_id", unique=True, postgresql_where=text("resolved_at IS NULL")),
    )

    id: Mapped[Serial]
    station: Mapped[str] = belongs_to("stations.id", index=True)
    rule_id: Mapped[int | None] = mapped_column(ForeignKey("rules.id", ondelete="SET NULL"))
    rule: Mapped[str]
    severity: Mapped[str]
    series: Mapped[str]  # The target when it was raised.
    unit: Mapped[str]
    state: Mapped[str]
    first_date: Mapped[dt.date]

    # As of the latest assessment.
    date: Mapped[dt.date]
    threshold: Mapped[float]  # Of twins, this and the next four are the leading one's.
    days: Mapped[int]
    hours: Mapped[int | None]
    impact: Mapped[str | None]
    probability: Mapped[float | None]
    newest: Mapped[Measurement | None] = mapped_column(Document(Measurement))
    description: Mapped[str | None]
    prospect: Mapped[Prospect | None] = mapped_column(Document(Prospect))
    expectation: Mapped[str | None]
    rated: Mapped[RatedFigures | None] = mapped_column(Document(RatedFigures))
    forecast_id: Mapped[int | None] = mapped_column(ForeignKey("forecasts.id"), index=True)
    warnings: Mapped[list[str]]
    standing: Mapped[Standing] = mapped_column(Document(Standing))

    raised_at: Mapped[Created]
    asked_at: Mapped[dt.datetime | None] = mapped_column(default=now)  # Null once it was seen.
    acknowledged_at: Mapped[dt.datetime | None]
    acknowledged_by: Mapped[str | None]
    resolved_at: Mapped[dt.datetime | None]

    place: Mapped[Station] = relationship(viewonly=True)

    @property
    def station_name(self) -> str | None:
        return self.place.name

    @property
    def topic(self) -> str:
        """The topic that this alarm's events share."""
        return alarm_topic(self.id)

    @property
    def days_warned_of(self) -> tuple[dt.date, dt.date]:
        """The first and the last. A day whose own readings raised the alarm had no warning."""
        first = self.first_date
        if self.standing.was_raised_by_value and self.highs:
            first = max(first, self.highs[0].date + DAY)
        last_held = max(self.standing.calm_from, self.first_date)
        return first, last_held + (self.days - 1) * DAY

    def threshold_for(self, rule_id: int) -> float:
        """As it was at the last assessment. Infinite for a rule that has no part in the alarm."""
        own = self.threshold if rule_id == self.rule_id else math.inf
        return self.standing.thresholds.get(rule_id, own)

    @property
    def certainty(self) -> Certainty:
        return _CERTAINTIES.get(self.standing.grade, Certainty.OBSERVED)

    @property
    def expected_at(self) -> dt.datetime | None:
        return self.prospect.passes_at if self.prospect else None

    @property
    def crest(self) -> float | None:
        return self.prospect.crest if self.prospect else None

    @property
    def crest_at(self) -> dt.datetime | None:
        return self.prospect.crest_at if self.prospect else None

    @property
    def observed(self) -> float | None:
        return self.newest.value if self.newest else None

    @property
    def peak(self) -> Measurement | None:
        return self.standing.flood.peak

    @property
    def highs(self) -> list[Measurement]:
        return [high.measurement for high in self.standing.flood.highs]


class Assessment(Table):
    """What the latest assessment of a station found, and what it was an assessment of."""

    __tablename__ = "assessments"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    condition: Mapped[Condition] = mapped_column(Document(Condition), default=Condition())
    rhythm: Mapped[Rhythm] = mapped_column(Document(Rhythm), default=Rhythm())
    news: Mapped[NewsWindow | None] = mapped_column(Document(NewsWindow))
    day: Mapped[dt.date | None]
    forecast_id: Mapped[int | None] = mapped_column(ForeignKey("forecasts.id"), index=True)
    upstream_revisions: Mapped[Json] = mapped_column(default=dict)  # By station.
    valid_until: Mapped[dt.datetime] = mapped_column(default=now)
    error: Mapped[str | None]  # Why the attempts since then have failed.
