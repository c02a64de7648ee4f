"""Every job as a typed call, so that a step can start the next without importing it.

A job's name and the names of its fields are stored in the queue, so they never change.
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass, fields
from datetime import date, datetime
from enum import StrEnum
from functools import cache
from typing import Any, ClassVar, Self

from pydantic import TypeAdapter

from bankfull.foundation.db.base import Json

_adapter: Callable[[type], TypeAdapter[Any]] = cache(TypeAdapter)


class Queue(StrEnum):
    """Each has a process of its own, so that none can delay another."""

    FORECASTS = "forecasts"
    NETWORK = "network"
    TRAINING = "training"


@dataclass(frozen=True)
class Job:
    """Its first field is its subject. Jobs of one kind for one subject run in turn.

    One that fails is retried behind the later ones. Any may run twice, since the jobs of a silent
    worker are queued again. None has a `queueing_lock`, which would refuse that.
    """

    name: ClassVar[str]
    queue: ClassVar[Queue]
    priority: ClassVar[int] = 0

    @property
    def lock(self) -> str:
        subject = astuple(self)[0]
        return f"{self.name}:{subject}"

    def to_arguments(self) -> Json:
        """The fields as the queue stores them: as JSON, with the first named `subject`."""
        arguments: Json = _adapter(type(self)).dump_python(self, mode="json")
        arguments["subject"] = arguments.pop(fields(self)[0].name)
        return arguments

    @classmethod
    def from_arguments(cls, subject: str | int, **others: Any) -> Self:
        """The inverse of `to_arguments`. Any that only an earlier release used are ignored."""
        values = {fields(cls)[0].name: subject, **others}
        job: Self = _adapter(cls).validate_python(values)
        return job


@dataclass(frozen=True)
class Train(Job):
    name = "training.train"
    queue = Queue.TRAINING

    station: str
    job_id: int


@dataclass(frozen=True)
class ReconsiderModel(Job):
    """Decide again on the station's model version that is waiting."""

    name = "training.judge"
    queue = Queue.TRAINING

    station: str


@dataclass(frozen=True)
class IssueForecast(Job):
    """Follow a change of a station with a forecast and an assessment."""

    name = "forecasts.issue"
    queue = Queue.FORECASTS

    station: str
    newest: date | None  # The target's newest day when the job was queued.
    observed: bool  # Whether observations changed, and not only a setting.
    read_until: datetime | None = None  # The time of the last reading that the change brought.


@dataclass(frozen=True)
class Assess(Job):
    """Assess a station if it is due."""

    name = "forecasts.review_alarms"
    queue = Queue.FORECASTS
    priority = 1  # In a backlog, an alarm does not wait for other stations' forecasts.

    station: str


@dataclass(frozen=True)
class Verify(Job):
    """Score the issued forecasts, and see whether a new model is called for."""

    name = "forecasts.verify"
    queue = Queue.FORECASTS
    priority = -1

    station: str


@dataclass(frozen=True)
class Brief(Job):
    """Tell people of a station's new events, and whoever is behind on its state."""

    name = "network.brief"
    queue = Queue.NETWORK

    station: str


@dataclass(frozen=True)
class Deliver(Job):
    """Send the deliveries that are due to one webhook."""

    name = "network.deliver"
    queue = Queue.NETWORK

    webhook_id: int


@dataclass(frozen=True)
class PollProvider(Job):
    """Serve the most pressing polls of one provider."""

    name = "network.poll"
    queue = Queue.NETWORK

    provider: str


@dataclass(frozen=True)
class SetUpGauge(Job):
    """Look a gauge up, and give its station feeds, levels and rules."""

    name = "network.set_up"
    queue = Queue.NETWORK

    addition_id: int
