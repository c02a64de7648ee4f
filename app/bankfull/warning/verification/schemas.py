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
    over_q99: float | None = Field(None, description="The share over the 99% quantile.")
    over_q999: float | None = Field(None, description="The share over the 99.9% quantile.")


class ModelSkill(Skill):
    basis: Basis


class LeadSkill(Skill):
    lead_days: int = Field(description="From the target's newest value to the day forecast.")
    issued: Timing = Field(description="Against the day forecast.")


class VerificationReply(Skill):
    """The figures are those of each day's last next-day forecast, issued `before` or `during` it.

    So a station whose data always comes late has figures only in `by_lead`.
    """

    by_lead: list[LeadSkill] = Field(
        description="Of forecasts from whole days: each day's last, by lead and time of issue."
    )
    next_hours: Skill = Field(
        description="Of the next 24 hours' highest reading. `days` counts forecasts, four a day, "
        "which are scored about 30 hours later."
    )
    alarms: list[RuleRecord] = Field(
        description="Counted by days as in a backtest, over those with a forecast. A rule with "
        "`hours`, and one that shares its alarms, go by the readings since the first forecast from "
        "them: a flood is a hit if its alarm was open when it began."
    )
    hours_of_warning: list[RuleNotice] = Field(description="Empty without readings.")
