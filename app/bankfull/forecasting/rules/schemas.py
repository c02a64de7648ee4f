import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from bankfull.foundation.fields import (
    Horizon,
    Hours,
    Impact,
    Label,
    Number,
    Probability,
    Reply,
    RequestBody,
)
from bankfull.stations.events.severity import Severity
from bankfull_models.hydrology.rating import Rated


class Condition(RequestBody):
    threshold: Number | Label = Field(description="A value, or a threshold's name.")
    quantile: Probability | None = Field(None, description="Met when this quantile passes it.")
    probability: Probability | None = Field(None, description="Met at this chance of passing it.")
    ratio: Annotated[Number, Field(gt=1)] | None = Field(
        None,
        description="Met at this many times the usual chance. For a daily mean, that is one day in "
        "T years at the T-year level, and below `Q2` the share of days seen.",
    )
    days: Horizon = Field(1, description="Passing it on any of so many days counts.")
    hours: Hours | None = Field(
        None, description="In place of `days`: any reading in so many hours counts."
    )

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        kinds = [self.quantile, self.probability, self.ratio]
        if sum(kind is not None for kind in kinds) != 1:
            raise ValueError("Give exactly one of quantile, probability and ratio")
        return self

    @model_validator(mode="after")
    def _one_period(self) -> Self:
        if self.hours:
            days = math.ceil(self.hours / 24)
            if self.days not in (1, days):
                raise ValueError("Give either days or hours")
            self.days = days
        return self


class NewRule(Condition):
    name: Label
    severity: Severity = "moderate"


class RuleChange(RequestBody):
    """Fields that are left out keep their values, unless they are an alternative to one given."""

    name: Label | None = None
    severity: Severity | None = None
    threshold: Number | Label | None = None
    quantile: Probability | None = None
    probability: Probability | None = None
    ratio: Number | None = None
    days: Horizon | None = None
    hours: Hours | None = None


class RuleReply(Reply):
    id: int
    name: str
    threshold: float | str
    quantile: float | None
    probability: float | None
    ratio: float | None
    days: int
    hours: int | None
    severity: Severity
    unit: str | None = Field(description="The threshold's; null until the target's is known.")
    days_used: int = Field(description="`days`, or the active model's horizon if that is less.")
    hours_used: int | None = Field(description="The same for `hours`.")
    warnings: list[str]


class NewThreshold(RequestBody):
    value: Number
    unit: Label = Field(description="Any of flow or stage. The other variable needs a rating.")
    impact: Impact | None = Field(None, description="If left out, it is kept.")


class ThresholdChange(RequestBody):
    impact: Impact | None = Field(description='What happens there: "the mill road floods".')


class ThresholdReply(Reply):
    name: str
    value: float
    unit: str | None = Field(description="Null until the target's is known.")
    impact: str | None
    method: str | None = Field(
        description="For a return level: `gev` on 15 or more annual maxima, or `gpd` on the two "
        "largest independent peaks a year of a shorter record. Else null."
    )
    is_of_peaks: bool = Field(description="A return level of instantaneous peaks, not of means.")
    period_years: int | None
    record_years: float | None
    low: float | None = Field(
        description="With `high`, the 95% bootstrap interval. On a short record it is too narrow."
    )
    high: float | None
    beyond_record: bool = Field(description="The period is over twice the record's length.")
    rated: Rated | None = Field(None, description="In stage for a flow, and the reverse.")
    rated_from: float | None = Field(description="As given in that variable; `value` follows it.")


class ThresholdsReply(Reply):
    items: list[ThresholdReply]
    next: None = None
    note: str = (
        "Return levels are of daily means. A flood's instantaneous peak is higher: a station with "
        "readings has those levels too, named as in Q2-peak."
    )
