import datetime as dt
from typing import Any

from pydantic import Field

from bankfull.forecasting.training.tables import Cause, JobState, Outcome
from bankfull.foundation.fields import Day, Horizon, Name, Reply, RequestBody, Seed
from bankfull_models.core.outlook import USUAL_HORIZON
from bankfull_models.core.roles import Recipe
from bankfull_models.zoo.catalogue import USUAL, looks_ahead, recipe_named


class TrainingRequest(RequestBody):
    model: Name | None = Field(
        None, description="By default `default`, or `pretrained` with under 365 days of record."
    )
    options: dict[Name, Any] = Field(
        {},
        description='Settings in place of the model\'s own, such as {"pretrained": false}. An '
        "unknown one is answered with the model's list.",
    )
    until: Day | None = Field(None, description="The last day to learn from; default, the newest.")
    horizon: Horizon | None = Field(None, description="Days ahead; default 7, where the model can.")
    seed: Seed = 0
    force: bool = Field(False, description="Activate it even if it is worse than the active model.")

    @property
    def name(self) -> str:
        return self.model or USUAL

    def recipe(self) -> Recipe:
        usual = USUAL_HORIZON if looks_ahead(self.name) else None
        return recipe_named(self.name, self.options, self.horizon or usual)


class Activation(RequestBody):
    pin: bool = Field(False, description="Let no new model replace it, and stop retraining.")


class Figures(Reply):
    crps: float
    tail_loss: float = Field(description="The quantile loss at 95%, 99% and 99.9%.")
    hours_crps: float | None = Field(None, description="Of the highest reading in 24 hours.")
    hours_tail_loss: float | None = None


class Decision(Reply):
    outcome: Outcome
    reason: str
    decided_at: dt.datetime
    incumbent_version: int | None
    first: dt.date | None = Field(None, description="The first day of the trial.")
    days: int = 0
    challenger: Figures | None = None
    incumbent: Figures | None = None


class BreakReply(Reply):
    """The last lasting shift in the target's mean, and how the model was trained across it."""

    date: dt.date = Field(description="The first day of the new regime.")
    remedy: str
    validation_crps: dict[str, float] = Field(
        description="Of each remedy that was tried. None is until the break is 45 days old."
    )


class JobReply(Reply):
    id: int
    station: str
    state: JobState
    cause: Cause
    decision: Decision | None = Field(description="For a requested job; else see the version.")
    progress: float = Field(description="From 0 to 1.")
    error: str | None
    version: int | None = Field(description="The model version that the job made.")
    created_at: dt.datetime
    finished_at: dt.datetime | None


class VersionReply(Reply):
    version: int
    name: str
    active: bool
    horizon: int
    horizon_hours: int
    learnt_hours: bool = Field(description="If not, the next hours come from its daily forecast.")
    outcome: Outcome | None
    decision: Decision | None
    structural_break: BreakReply | None
    inputs: list[str]
    trained_from: dt.date
    trained_until: dt.date
    created_at: dt.datetime
