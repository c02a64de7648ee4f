import datetime as dt
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from bankfull.foundation.db.base import Created, Json, Serial, Table
from bankfull.foundation.db.documents import Document


class AdditionState(StrEnum):
    QUEUED = "queued"
    FETCHING = "fetching"  # Its feeds and rules are in force. Its history is on the way.
    TRAINING = "training"
    SUCCEEDED = "succeeded"
    FAILED = "failed"


@dataclass(frozen=True)
class Choice:
    """What was done about one part of the station, or why nothing was."""

    part: str
    text: str
    is_done: bool = True


class Addition(Table):
    """The adding of one gauge. Its station does not exist until the agency has described it."""

    __tablename__ = "additions"

    id: Mapped[Serial]
    station: Mapped[str]
    request: Mapped[Json]
    state: Mapped[str] = mapped_column(default=AdditionState.QUEUED)
    choices: Mapped[tuple[Choice, ...]] = mapped_column(Document(tuple[Choice, ...]), default=())
    waiting_for: Mapped[str | None]
    error: Mapped[str | None]
    # Until then no worker takes it further: a quota is used up, or a command is attending to it.
    held_until: Mapped[Created]
    job_id: Mapped[int | None] = mapped_column(ForeignKey("training_jobs.id", ondelete="SET NULL"))
    created_at: Mapped[Created]
    finished_at: Mapped[dt.datetime | None]

    def tell(self, choice: Choice) -> None:
        """In place of whatever was said of that part before."""
        self.choices = (*(one for one in self.choices if one.part != choice.part), choice)
