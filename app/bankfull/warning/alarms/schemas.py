import datetime as dt
from typing import Annotated, Any

from pydantic import Field

from bankfull.forecasting.forecasts.held_out import Basis
from bankfull.foundation.fields import Label, Number, Reply, RequestBody
from bankfull.stations.events.tables import EventType
from bankfull.warning.alarms.decision.history import Kind
from bankfull.warning.alarms.tables import AlarmState, Certainty, RatedFigures

_LONGEST_SILENCE_HOURS = 24 * 30


class MeasurementReply(Reply):
    value: float
    kind: Kind = Field(description="`mean_24h` is the mean of the 24 hours up to `time`.")
    date: dt.date
    time: dt.datetime | None = Field(description="Null for a daily value.")
    doubt: str | None = Field(description="Why a check doubts it, until somebody reviews it.")


class AlarmReply(Reply):
    """One flood under one rule, which has at most one open alarm.

    A daily and an hourly rule with the same severity, and the same threshold or return period,
    share one. It bears the name of the rule that raised it. Its `threshold`, `probability`, `days`
    and `hours` are those of the rule whose threshold has been passed, or else of the one that is
    further along, or else of the hourly one.
    """

    id: int
    station: str
    station_name: str | None
    rule: str
    severity: str
    state: AlarmState
    certainty: Certainty = Field(
        description="The highest that the alarm has reached, unless the value behind that has gone."
    )
    first_date: dt.date
    date: dt.date = Field(description="The day of the latest forecast.")
    days: int = Field(description="How many days from `date` the probability is for.")
    hours: int | None = Field(description="If not null, it is for so many from the newest reading.")
    threshold: float = Field(description="A refit may lower an open alarm's, and never raises it.")
    unit: str
    impact: str | None = Field(description="What happens at the threshold.")
    probability: float | None = Field(
        description="Null when no forecast could be made, or readings have overtaken it."
    )
    observed: float | None = Field(description="The value of `newest`.")
    newest: MeasurementReply | None = Field(
        description="The newest value that the threshold is compared with."
    )
    peak: MeasurementReply | None = Field(description="The highest of `highs`; a sound one if any.")
    highs: list[MeasurementReply] = Field(description="Each day's highest over the threshold.")
    description: str | None = Field(description="`peak` and `newest` in words.")
    expected_at: dt.datetime | None = Field(
        description="When the river would pass the threshold. This and the next two are medians if "
        "it does, and null without a forecast of the next hours that shows them."
    )
    crest: float | None = Field(description="The likeliest highest reading, if it does.")
    crest_at: dt.datetime | None
    expectation: str | None = Field(description="Those three in words.")
    rated: RatedFigures | None = Field(description="In stage for a flow, and the reverse.")
    forecast_id: int | None = Field(
        description="`GET /forecasts/{forecast_id}` gives it, with its inputs as they were."
    )
    warnings: list[str]
    raised_at: dt.datetime
    asked_at: dt.datetime | None = Field(
        description="Since when it waits to be seen. Null once one as grave is acknowledged."
    )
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
    by: Label | None = Field(None, description="By default, the name of the key.")


class Silence(RequestBody):
    hours: Annotated[Number, Field(gt=0, le=_LONGEST_SILENCE_HOURS)]


class BacktestRow(Reply):
    probability: float
    caught: int
    missed: int
    false_alarms_per_year: float
    hours_of_warning: float | None = Field(None, description="The median, for a rule with hours.")
    warned_6h: int | None = Field(None, description="The floods with six hours of warning or more.")
    warned_12h: int | None = None
    time_warned: float | None = Field(
        None, description="The share of forecasts that warned: an endless warning is never false."
    )


class BacktestReply(Reply):
    basis: Basis = "unseen"
    first_date: dt.date
    last_date: dt.date
    years: float
    threshold: float
    floods: int
    rule: BacktestRow = Field(description="At the chance that the rule needs.")
    table: list[BacktestRow] = Field(description="At a range of others, to choose from.")
