import datetime as dt

from pydantic import Field

from bankfull.forecasting.forecasts.held_out import Basis
from bankfull.foundation.fields import Reply
from bankfull.warning.verification.timing import Timing


class RuleRecord(Reply):
    rule: str
    hit: int
    missed: int
    false_alarms: int


class RuleNotice(Reply):
    rule: str
    hours: list[float | None] = Field(
        description="For each flood in the readings, how long before it the alarm came, if it did."
    )


class Skill(Reply):
    """With no day scored, the figures are null."""

    days: int
    first_date: dt.date | None = None
    last_date: dt.date | None = None
    crps: float | None = None
    skill_over_persistence: float | None = None
    coverage_80: float | None = None
    pit_histogram: list[float] = Field([], description="Ten shares, each 0.1 if calibrated.")
    over_q99: float | None = None
    over_q999: float | None = None


class ModelSkill(Skill):
    basis: Basis


class LeadSkill(Skill):
    lead_days: int = Field(description="From the target's newest value to the day forecast.")
    issued: Timing = Field(description="Against the day forecast.")


class VerificationReply(Skill):
    """The figures are those of next-day forecasts that were issued in time."""

    by_lead: list[LeadSkill] = Field(description="All forecasts, by lead and time of issue.")
    next_hours: Skill = Field(
        description="Of the next 24 hours' highest reading. `days` counts forecasts, four a day."
    )
    alarms: list[RuleRecord]
    hours_of_warning: list[RuleNotice] = Field(description="Empty without readings.")
