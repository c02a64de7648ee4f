import datetime as dt
from typing import Any, Self

from pydantic import Field, model_validator

from bankfull.foundation.fields import (
    MAX_DAILY_RAIN_MM,
    Day,
    Horizon,
    Name,
    Number,
    Probability,
    Reply,
    RequestBody,
    Seed,
)

USUAL_LEVELS = (0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99, 0.999)
MAX_SAMPLES = 100_000
MAX_LEVELS = 1000
MAX_PATHS = 1000
MAX_MEMBERS = 100
MAX_WHAT_IF_ROWS = 5000


class ForecastRequest(RequestBody):
    station: Name
    date: Day | None = Field(
        None, description="The day to forecast; default, the day after the target's newest value."
    )
    quantiles: list[Probability] = Field(list(USUAL_LEVELS), max_length=MAX_LEVELS)
    thresholds: list[Number] = Field([], max_length=MAX_LEVELS)
    samples: int = Field(0, ge=0, le=MAX_SAMPLES)
    seed: Seed = Field(0, description="Chooses the samples. Nothing else depends on it.")
    observations: list[dict[str, Any]] = Field(
        [],
        max_length=MAX_WHAT_IF_ROWS,
        description="Rows laid over the stored ones, for a what-if.",
    )
    horizon: Horizon | None = Field(None, description="Adds `outlook`, `peak` and `scenarios`.")
    paths: int = Field(
        0, ge=0, le=MAX_PATHS, description="With `horizon`: whole hydrographs to draw."
    )
    rain: list[Number] | list[list[Number]] | None = Field(
        None,
        max_length=MAX_MEMBERS,
        description="Coming rain in mm, one value a day: a series, or a list of members.",
    )

    @model_validator(mode="after")
    def _check_rain(self) -> Self:
        if self.rain is None:
            return self
        is_ensemble = bool(self.rain) and isinstance(self.rain[0], list)
        members: Any = self.rain if is_ensemble else [self.rain]
        days = self.horizon or 1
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


class Quantile(Reply):
    level: float
    value: float


class Exceedance(Reply):
    name: str | None
    threshold: float
    probability: float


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
    probability: float
    values: list[float]


class Summary(Reply):
    station: str
    date: dt.date
    based_on: dt.date
    unit: str
    mean: float
    quantiles: list[Quantile]
    model: ModelName
    warnings: list[str]


class ForecastReply(Summary):
    exceedance: list[Exceedance]
    samples: list[float]
    alarms: list[MetRule]
    outlook: list[OutlookDay] | None = None
    peak: Peak | None = None
    scenarios: list[Scenario] | None = None
    paths: list[list[float]] | None = None


class IssuedReply(Summary):
    id: int
    issued_at: dt.datetime


class ExplainedForecast(IssuedReply):
    inputs: list[dict[str, dt.date | float | None]] = Field(
        description="A row a day. `warnings` name the values that are lower bounds."
    )
    rain: list[float] | None = Field(description="The coming rain that it assumed.")
