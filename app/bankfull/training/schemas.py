import datetime as dt
from typing import Any

from pydantic import Field

from bankfull.fields import Day, Name, Reply, Request, Seed
from bankfull.training.tables import JobState


class TrainingRequest(Request):
    model: Name = "default"
    options: dict[Name, Any] = Field({}, description="Settings in place of the model's own.")
    until: Day | None = Field(None, description="The last day to learn from; default, the newest.")
    seed: Seed = 0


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
    inputs: list[str]
    trained_from: dt.date
    trained_until: dt.date
    created_at: dt.datetime
