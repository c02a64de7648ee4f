import datetime as dt

from pydantic import Field

from bankfull.foundation.fields import Reply


class RuleRecord(Reply):
    rule: str
    hit: int
    missed: int
    false_alarms: int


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


class VerificationReply(Skill):
    alarms: list[RuleRecord]
