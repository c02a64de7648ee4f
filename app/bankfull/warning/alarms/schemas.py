import datetime as dt
from typing import Annotated, Any

from pydantic import Field

from bankfull.foundation.fields import Label, Number, Reply, RequestBody
from bankfull.stations.events.tables import EventType
from bankfull.warning.alarms.tables import AlarmState, Certainty

_LONGEST_SILENCE_HOURS = 24 * 30


class AlarmReply(Reply):
    id: int
    station: str
    rule: str
    severity: str
    state: AlarmState
    certainty: Certainty = Field(description="The highest that the alarm has reached.")
    first_date: dt.date
    date: dt.date = Field(description="The day of the latest forecast.")
    days: int = Field(description="How many days from `date` the probability is for.")
    threshold: float
    unit: str
    probability: float | None = Field(description="Null when no forecast could be made.")
    observed: float | None = Field(description="The value on the day before `date`.")
    forecast_id: int | None
    warnings: list[str]
    raised_at: dt.datetime
    acknowledged_at: dt.datetime | None
    acknowledged_by: str | None
    resolved_at: dt.datetime | None


class EventReply(Reply):
    id: int
    type: EventType
    data: dict[str, Any]
    withheld: bool = Field(description="Not sent, because the station was silenced.")
    created_at: dt.datetime


class Acknowledgement(RequestBody):
    by: Label | None = None


class Silence(RequestBody):
    hours: Annotated[Number, Field(gt=0, le=_LONGEST_SILENCE_HOURS)]


class BacktestRow(Reply):
    probability: float
    caught: int
    missed: int
    false_alarms_per_year: float


class BacktestReply(Reply):
    first_date: dt.date
    last_date: dt.date
    years: float
    threshold: float
    floods: int
    rule: BacktestRow
    table: list[BacktestRow]
