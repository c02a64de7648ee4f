"""How a station stands, and what has just changed. It is stored as JSON, as an event's data."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

from pydantic import TypeAdapter

from bankfull.foundation.db.base import Json
from bankfull.stations.events.severity import severity_rank
from bankfull.warning.alarms.decision.history import Measurement
from bankfull.warning.alarms.decision.prospect import Prospect
from bankfull_models.hydrology.rating import Rated


@dataclass(frozen=True)
class River:
    """The target's newest value."""

    newest: Measurement
    unit: str
    trend: str | None
    rated: Rated | None


@dataclass(frozen=True)
class Item:
    """One alarm. `news` is what the events since the last bulletin said of it."""

    id: int
    rule: str
    severity: str
    certainty: str
    threshold: float
    unit: str
    date: dt.date
    days: int
    probability: float | None
    raised_at: dt.datetime
    warnings: Sequence[str]
    hours: int | None = None
    impact: str | None = None
    newest: Measurement | None = None
    peak: Measurement | None = None
    prospect: Prospect | None = None
    rated_threshold: Rated | None = None
    rated_crest: Rated | None = None
    is_over: bool = False  # The river is over the threshold.
    asked_at: dt.datetime | None = None  # Null once it, or one as grave, has been acknowledged.
    acknowledged_by: str | None = None
    cancelled: bool = False
    news: Sequence[str] = ()

    @property
    def gravity(self) -> tuple[int, bool, float]:
        return severity_rank(self.severity), self.is_over, self.threshold


@dataclass(frozen=True)
class Bulletin:
    """Alarms come gravest first. `changes` are the types of the events that it tells of."""

    station: str
    station_name: str | None
    timezone: str
    exercise: bool
    rehearses: str | None
    river: River | None
    alarms: Sequence[Item]
    ended: Sequence[Item]
    trouble: str | None
    concerns: Sequence[str]
    notices: Sequence[str]
    changes: Sequence[str]

    @classmethod
    def from_data(cls, data: Json) -> Self:
        bulletin: Self = _ADAPTER.validate_python(data)
        return bulletin

    def to_data(self) -> Json:
        data: Json = _ADAPTER.dump_python(self, mode="json")
        return data

    @property
    def to_acknowledge(self) -> Item | None:
        """The gravest alarm that nobody has seen."""
        return next((alarm for alarm in self.alarms if alarm.asked_at), None)

    @property
    def tells_only_state(self) -> bool:
        """Whether any later bulletin leaves nothing of this one worth telling."""
        return not (self.ended or self.notices)

    def alarm(self, alarm_id: int) -> Item | None:
        return next((alarm for alarm in self.alarms if alarm.id == alarm_id), None)


_ADAPTER: TypeAdapter[Any] = TypeAdapter(Bulletin)
