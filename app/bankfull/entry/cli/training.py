"""Training one station's model at once, or queueing a retraining of all."""

from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bankfull.entry.cli.options import (
    Force,
    Horizon,
    ModelName,
    ModelOptions,
    Seed,
    StationId,
    day_option,
    parse_model_options,
)
from bankfull.entry.cli.output import console, print_table, progress_bar
from bankfull.entry.cli.resources import configured_database, transaction
from bankfull.foundation.errors import Conflict

if TYPE_CHECKING:
    from bankfull.forecasting.training.schemas import TrainingRequest
    from bankfull.forecasting.training.tables import TrainingJob
    from bankfull.foundation.db.database import Database

commands = typer.Typer()


@commands.command()
def train(
    station: StationId,
    model: ModelName = None,
    until: Annotated[date | None, day_option("The last day to learn from.")] = None,
    option: ModelOptions = None,
    horizon: Horizon = None,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Train a model for a station, here and now. No worker is needed.

    It replaces an active model only if it is no worse on 30 days or more that
    neither trained on, and waits until there are so many.
    """
    from bankfull.forecasting.training.schemas import TrainingRequest

    request = TrainingRequest(
        model=model,
        options=parse_model_options(option),
        until=until,
        horizon=horizon,
        seed=seed,
        force=force,
    )
    with configured_database() as database:
        train_here(database, station, request)


def train_here(database: "Database", station: str, request: "TrainingRequest") -> None:
    """Run a training job in this process, with a progress bar, and print what was decided."""
    from bankfull.forecasting.training.abandoned import attending
    from bankfull.forecasting.training.requests import create_job
    from bankfull.forecasting.training.tables import TrainingJob
    from bankfull.stations.registry import get_station

    with attending(database, station):
        with database.transaction() as session:
            job = create_job(session, get_station(session, station), request)
        run_here(database, job)
    with database.transaction() as session:
        job = session.get_one(TrainingJob, job.id)
    if job.error:
        raise Conflict(job.error)
    print_decision(job.version, job.decision)


def run_here(database: "Database", job: "TrainingJob") -> None:
    """The caller is `attending` to the job's station."""
    from bankfull.forecasting.training.jobs import fail_job, run_training
    from bankfull.foundation.db.jobs import Train

    try:
        with progress_bar(f"Training {job.request['model']}") as advance:
            run_training(database, Train(job.station, job.id), advance)
    finally:
        # This leaves a job that has finished as it is.
        fail_job(database, job.id, "The command was interrupted. Run it again.")


def print_decision(version: int | None, decision: dict[str, Any] | None) -> None:
    """Say what became of a new version, with its scores beside the active one's if it was tried."""
    if not decision:
        return
    console.print(f"Version {version} is {decision['outcome']}. {decision['reason']}")
    if new_scores := decision["challenger"]:
        active_scores = decision["incumbent"]
        rows = [[name, value, active_scores[name]] for name, value in new_scores.items()]
        print_table([f"{decision['days']} unseen days", "new", "active"], rows)


@commands.command()
def retrain() -> None:
    """Queue a retraining of every station that has a model, for the workers to share."""
    from bankfull.forecasting.training.requests import retrain_all

    with transaction() as session:
        jobs = retrain_all(session)
    console.print(f"{len(jobs)} jobs are queued.")
