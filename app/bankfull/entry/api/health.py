"""Probes for a load balancer or an orchestrator."""

from typing import Literal

from fastapi import APIRouter, Request
from pydantic import Field
from sqlalchemy import select

from bankfull.forecasting.training.device_faults import device_faults
from bankfull.foundation.db.jobs import Brief, Deliver, Queue
from bankfull.foundation.db.queue import NO_WORKER, backlogs, has_worker, keeps_failing
from bankfull.foundation.errors import Unavailable
from bankfull.foundation.fields import Reply
from bankfull.foundation.web.dependencies import CurrentDatabase, Transaction
from bankfull.warning.alarms.backlog import TOLERATED_LAG, longest_lag

router = APIRouter(prefix="/health", tags=["operation"])

_MAX_JOB_WAIT_SECONDS = 300


class Alive(Reply):
    status: Literal["ok"] = "ok"


class Health(Alive):
    public_read: bool


class Ready(Alive):
    warnings: list[str] = Field(
        [], description="Faults that do not keep it from warning, such as a failed GPU; if any."
    )


@router.get("")
def health(session: Transaction, request: Request) -> Health:
    """200 once the API can reach its database. This is the one for a load balancer."""
    session.execute(select(1))
    return Health(public_read=request.app.state.public_read)


@router.get("/live")
async def live() -> Alive:
    """200 while the process answers at all."""
    return Alive()


@router.get("/ready", response_model_exclude_unset=True)
def ready(database: CurrentDatabase, session: Transaction) -> Ready:
    """200 when the whole installation can warn: database, a worker, and a queue that moves.

    Page someone when it fails. Its 503 says which of these holds:

    - The database is away, full or read-only.
    - No worker is alive.
    - A station's assessment is over 30 s behind.
    - A job that sends messages has just failed three times or more.
    - A job other than a training has waited over five minutes.
    """
    if refusal := database.write_check.refusal():
        raise Unavailable(refusal)
    if not has_worker(session):
        raise Unavailable(NO_WORKER)
    station, lag = longest_lag(session)
    if lag > TOLERATED_LAG:
        raise Unavailable(
            f"Station {station} has waited {lag.total_seconds():.0f} s for its alarms to be "
            "assessed. See its concerns in /status, and the worker's log."
        )
    if keeps_failing(session, Brief) or keeps_failing(session, Deliver):
        raise Unavailable("The job that sends messages keeps failing. The worker's log says why.")
    for queue, backlog in backlogs(session).items():
        seconds = backlog.oldest_seconds
        if queue is not Queue.TRAINING and seconds > _MAX_JOB_WAIT_SECONDS:
            raise Unavailable(
                f"A job has waited {seconds:.0f} s in the {queue} queue. Add workers."
            )
    faults = sorted(set(device_faults(session)))
    return Ready(status="ok", warnings=faults) if faults else Ready(status="ok")
