import datetime as dt
from typing import Any

from pydantic import Field

from bankfull.fields import Day, Level, Name, Number, Reply, Request, Seed

USUAL_LEVELS = (0.01, 0.05, 0.1, 0.5, 0.9, 0.95, 0.99, 0.999)
MAX_SAMPLES = 100_000
MAX_LEVELS = 1000


class ForecastRequest(Request):
    station: Name
    date: Day | None = Field(
        None, description="The day to forecast; default, the day after the target's newest value."
    )
    quantiles: list[Level] = Field(list(USUAL_LEVELS), max_length=MAX_LEVELS)
    thresholds: list[Number] = Field([], max_length=MAX_LEVELS)
    samples: int = Field(0, ge=0, le=MAX_SAMPLES)
    seed: Seed = Field(0, description="Chooses the samples. Nothing else depends on it.")
    observations: list[dict[str, Any]] = Field(
        [], max_length=5000, description="Rows laid over the stored ones, for a what-if."
    )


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


class IssuedReply(Summary):
    id: int
    issued_at: dt.datetime


class ExplainedForecast(IssuedReply):
    inputs: list[dict[str, dt.date | float | None]]
