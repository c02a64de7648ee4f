import datetime as dt
import uuid
from enum import StrEnum

from sqlalchemy import Index, UniqueConstraint, text
from sqlalchemy.orm import Mapped, mapped_column

from bankfull.foundation.db.base import Created, Json, Serial, Table, belongs_to


class Outcome(StrEnum):
    PROMOTED = "promoted"
    REFUSED = "refused"
    WAITING = "waiting"
    SUPERSEDED = "superseded"


class ModelVersion(Table):
    """A trained model of a station. The first of its `inputs` is the target that it forecasts."""

    __tablename__ = "model_versions"
    __table_args__ = (
        UniqueConstraint("station", "version"),
        Index(None, "station", unique=True, postgresql_where=text("active")),
        Index(None, "inputs", postgresql_using="gin"),
    )

    # Random, so that a cached model can never be mistaken for one of a restored database.
    id: Mapped[uuid.UUID] = mapped_column(primary_key=True, default=uuid.uuid4)
    station: Mapped[str] = belongs_to("stations.id")
    version: Mapped[int]
    name: Mapped[str]
    active: Mapped[bool] = mapped_column(default=False)
    horizon: Mapped[int]
    horizon_hours: Mapped[int]
    learnt_hours: Mapped[bool]  # From readings. Otherwise the next hours come from its days.
    inputs: Mapped[list[str]]
    trained_from: Mapped[dt.date]
    trained_until: Mapped[dt.date]
    activated_at: Mapped[dt.datetime | None]
    outcome: Mapped[str | None]
    decision: Mapped[Json | None]
    structural_break: Mapped[Json | None]
    manifest: Mapped[Json] = mapped_column(deferred=True)
    weights: Mapped[bytes] = mapped_column(deferred=True)
    held_out_days: Mapped[bytes | None] = mapped_column(deferred=True)  # Each is a `HeldOut`.
    held_out_hours: Mapped[bytes | None] = mapped_column(deferred=True)
    created_at: Mapped[Created]


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"
    SUCCEEDED = "succeeded"
    FAILED = "failed"


class Cause(StrEnum):
    """All but the first are automatic."""

    REQUESTED = "requested"
    NETWORK = "retrain_all"
    SCHEDULE = "schedule"
    DRIFT = "drift"
    GROWTH = "growth"


class TrainingJob(Table):
    __tablename__ = "training_jobs"

    id: Mapped[Serial]
    station: Mapped[str] = belongs_to("stations.id", index=True)
    request: Mapped[Json]
    cause: Mapped[str]
    newest_day: Mapped[dt.date | None]  # The target's, when the job was made.
    starts: Mapped[int] = mapped_column(default=0)
    decision: Mapped[Json | None]
    state: Mapped[str] = mapped_column(default=JobState.QUEUED)
    progress: Mapped[float] = mapped_column(default=0)
    error: Mapped[str | None]
    version: Mapped[int | None]
    created_at: Mapped[Created]
    finished_at: Mapped[dt.datetime | None]


class DeviceFault(Table):
    """A worker process that runs on the CPU because its device has failed."""

    __tablename__ = "device_faults"

    process: Mapped[str] = mapped_column(primary_key=True)
    reason: Mapped[str]
    seen_at: Mapped[dt.datetime]
