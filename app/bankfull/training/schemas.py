import datetime as dt
from typing import Any

from pydantic import Field

from bankfull.fields import Day, Horizon, Name, Reply, Request, Seed
from bankfull.training.tables import JobState
from bankfull_models.base import Recipe
from bankfull_models.catalogue import looks_ahead, recipe_named
from bankfull_models.outlook import USUAL_HORIZON


class TrainingRequest(Request):
    model: Name = "default"
    options: dict[Name, Any] = Field({}, description="Settings in place of the model's own.")
    until: Day | None = Field(None, description="The last day to learn from; default, the newest.")
    horizon: Horizon | None = Field(None, description="Days ahead; default 7, where the model can.")
    seed: Seed = 0

    def recipe(self) -> Recipe:
        usual = USUAL_HORIZON if looks_ahead(self.model) else None
        return recipe_named(self.model, self.options, self.horizon or usual)


class JobReply(Reply):
    id: int
    station: str
    state: JobState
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
    inputs: list[str]
    trained_from: dt.date
    trained_until: dt.date
    created_at: dt.datetime
