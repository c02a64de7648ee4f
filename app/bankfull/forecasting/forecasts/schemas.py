import datetime as dt
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from bankfull.foundation.fields import (
    MAX_DAILY_RAIN_MM,
    MAX_RAIN_MEMBERS,
    Day,
    Horizon,
    Hours,
    Label,
    Name,
    Number,
    Probability,
    Reply,
    RequestBody,
    Seed,
    Time,
)
from bankfull_models.core.coming_rain import RAIN_DAYS
from bankfull_models.hydrology.rating import Rated

USUAL_LEVELS = (0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99, 0.999)
MAX_SAMPLES = 100_000
MAX_LEVELS = 1000
MAX_HOURLY_LEVELS = 100
MAX_PATHS = 1000
MAX_WHAT_IF_ROWS = 5000


class ForecastRequest(RequestBody):
    station: Name
    date: Day | None = Field(
        None,
        description="The day to forecast, from the whole days before it; tomorrow at the latest. "
        "The target needs a value in the week before. Without one, the day after the target's "
        "newest whole day, or that of its newest reading, from that day's readings too.",
    )
    quantiles: list[Probability] = Field(
        list(USUAL_LEVELS),
        max_length=MAX_LEVELS,
        description=f"Levels between 0 and 1. With `hours`, {MAX_HOURLY_LEVELS} at most.",
    )
    thresholds: list[Number] = Field(
        [],
        max_length=MAX_LEVELS,
        description="Values whose chance of being passed is wanted. The station's are added.",
    )
    threshold_unit: Label | None = Field(
        None,
        description="Of `thresholds`, if not the target's. Any of flow or stage, with a rating.",
    )
    samples: int = Field(
        0,
        ge=0,
        le=MAX_SAMPLES,
        description="How many draws. Each is from its own equally likely slice of the forecast.",
    )
    seed: Seed = Field(0, description="Chooses the samples and paths, and nothing else.")
    observations: list[dict[str, Any]] = Field(
        [],
        max_length=MAX_WHAT_IF_ROWS,
        description="A what-if: rows as in a JSON upload, laid over the stored ones. Rows with a "
        "`date` give a forecast from whole days alone, so `hours` and `time` need rows with a "
        "`time`. Those may lie ahead of the clock, and replace the stored readings of their series "
        "from the first row to the last.",
    )
    horizon: Horizon | None = Field(
        None, description="Days ahead, up to the model's. Adds `outlook`, `peak` and `scenarios`."
    )
    hours: Hours | None = Field(
        None,
        description="Adds `next_hours`, which needs readings of the target. It is rounded up to a "
        "whole step.",
    )
    time: Time | None = Field(
        None,
        description="Use readings up to then. With no offset it is the station's time. No later "
        "reading changes `next_hours` or the day's own distribution, but the days after it rest on "
        "stored daily means, which may since have shifted a little.",
    )
    paths: int = Field(
        0, ge=0, le=MAX_PATHS, description="With `horizon` or `hours`: whole hydrographs to draw."
    )
    rain: list[Number] | list[list[Number]] | None = Field(
        None,
        max_length=MAX_RAIN_MEMBERS,
        description="A what-if of coming rain in mm, in place of the station's rain forecast: a "
        "series, or a list of members. Each has one value for each day of the `horizon`, from the "
        f"reply's `date` on; with `hours` and no `horizon`, one to {RAIN_DAYS}. It is taken as it "
        "is, so one series gives too narrow a spread.",
    )

    @model_validator(mode="after")
    def _check_hourly_levels(self) -> Self:
        if self.hours and len(self.quantiles) > MAX_HOURLY_LEVELS:
            raise ValueError(f"With hours, ask for {MAX_HOURLY_LEVELS} quantiles at most")
        return self

    @model_validator(mode="after")
    def _check_rain(self) -> Self:
        if self.rain is None:
            return self
        is_ensemble = bool(self.rain) and isinstance(self.rain[0], list)
        members: Any = self.rain if is_ensemble else [self.rain]
        days = self.horizon or 1
        if self.hours and not self.horizon:
            days = min(max(len(members[0]), 1), RAIN_DAYS)
        for member in members:
            if len(member) != days:
                raise ValueError(
                    f"rain needs {days} values in each series, one a day of the horizon"
                )
            if not all(0 <= mm <= MAX_DAILY_RAIN_MM for mm in member):
                raise ValueError(
                    f"rain cannot be negative, and must lie between 0 and {MAX_DAILY_RAIN_MM} mm"
                )
        return self


InOtherVariable = Annotated[
    Rated | None,
    Field(
        description="With a rating: the same in stage for a flow, or in flow for a stage.",
        exclude_if=lambda rated: rated is None,
    ),
]


class Quantile(Reply):
    level: float
    value: float
    rated: InOtherVariable = None


class Exceedance(Reply):
    name: str | None
    threshold: float
    probability: float
    rated: InOtherVariable = None


class MetRule(Reply):
    rule: str
    severity: str
    probability: float


class ModelName(Reply):
    name: str
    version: int


class _Distribution(Reply):
    date: dt.date
    mean: float
    quantiles: list[Quantile]
    exceedance: list[Exceedance]


class OutlookDay(_Distribution):
    peak_probability: float = Field(description="That this day is the period's highest.")


class Peak(_Distribution):
    """The period's highest value, on its likeliest day. `exceedance` is for any time in it."""


class Scenario(Reply):
    """One of a few hydrographs that stand for all that may happen. It has a value a day."""

    probability: float
    values: list[float]


class Step(Reply):
    time: dt.datetime
    quantiles: list[Quantile]


class Passing(Exceedance):
    is_passed: bool = Field(description="By the newest reading.")
    likeliest_time: dt.datetime | None = Field(
        description="If it is passed, as likely before then as after. Null if it is already."
    )


class HourlyPeak(Reply):
    """The highest of the readings that follow.

    It is forecast by itself, so on a flashy river it lies above the highest of the `paths`.
    """

    mean: float
    quantiles: list[Quantile]
    exceedance: list[Passing] = Field(
        description="For the request's thresholds, the station's own, and its levels of peaks."
    )
    samples: list[float]
    likeliest_time: dt.datetime = Field(description="The peak is as likely before then as after.")


class NextHoursReply(Reply):
    based_on: dt.datetime = Field(
        description="The newest reading used, from which the hours count. It may be of rain or an "
        "upstream gauge. One stamped over 15 minutes ahead of the clock waits for its time."
    )
    learnt: bool = Field(
        description="From readings. If not, they come from the daily model, which sees a quick "
        "rise late and is not calibrated for them."
    )
    steps: list[Step] = Field(description="An hour apart; 2, 3, 6 or 12 for coarser readings.")
    peak: HourlyPeak
    paths: list[list[float]] = Field(description="Each has a value for each step.")


class Summary(Reply):
    station: str
    date: dt.date
    based_on: dt.date = Field(description="The target's newest whole day.")
    readings_until: dt.datetime | None = Field(
        description="The newest reading used, if the forecast has seen some of its own day."
    )
    unit: str
    mean: float
    quantiles: list[Quantile]
    model: ModelName
    warnings: list[str] = Field(description="Show them to whoever reads the forecast.")


class ForecastReply(Summary):
    exceedance: list[Exceedance]
    samples: list[float]
    alarms: list[MetRule] = Field(description="The rules that it meets. No alarm is raised.")
    outlook: list[OutlookDay] | None = None
    peak: Peak | None = None
    scenarios: list[Scenario] | None = None
    paths: list[list[float]] | None = None
    next_hours: NextHoursReply | None = None


class IssuedReply(Summary):
    id: int
    issued_at: dt.datetime


class IssuedHoursReply(Reply):
    based_on: dt.datetime
    steps: list[Step]
    peak: list[Quantile] = Field(description="Of the highest reading in all those steps.")
    inputs: list[dict[str, dt.datetime | float | None]] = Field(
        description="The last two days' readings: the sum or mean of the step up to each `time`."
    )


class ExplainedForecast(IssuedReply):
    inputs: list[dict[str, dt.date | float | None]] = Field(
        description="A row a day. `warnings` name the values that are lower bounds."
    )
    rain: list[float] | None = Field(description="`rain_by_day` up to its first null.")
    rain_by_day: list[float | None] | None = Field(
        description="The rain forecast that it used, as its members' mean. Null on a day without."
    )
    next_hours: IssuedHoursReply | None
