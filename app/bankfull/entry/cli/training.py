from datetime import date
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bankfull.entry.cli.common import (
    StationId,
    console,
    day_option,
    json_or_text,
    print_table,
    progress_bar,
    transaction,
)
from bankfull.foundation.errors import Conflict
from bankfull.foundation.fields import pairs
from bankfull.foundation.settings import Settings

if TYPE_CHECKING:
    from bankfull.forecasting.training.schemas import TrainingRequest
    from bankfull.foundation.db.database import Database

commands = typer.Typer()
ModelName = Annotated[str, typer.Option(help="The model's name.")]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="The random seed.")]
Horizon = Annotated[int | None, typer.Option(min=1, max=10, metavar="DAYS", help="How far ahead.")]
Force = Annotated[bool, typer.Option("--force", help="Activate it even if it is worse.")]
Options = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="A setting of the model; repeatable.")
]


def parse_options(given: list[str] | None) -> dict[str, Any]:
    return {name: json_or_text(text) for name, text in pairs("--option", given).items()}


@commands.command()
def train(
    station: StationId,
    model: ModelName = "default",
    until: Annotated[date | None, day_option("The last day to learn from.")] = None,
    option: Options = None,
    horizon: Horizon = None,
    seed: Seed = 0,
    force: Force = False,
) -> None:
    """Train a model for a station, here and now. No worker is needed."""
    from bankfull.forecasting.training.schemas import TrainingRequest
    from bankfull.foundation.db.database import open_database

    request = TrainingRequest(
        model=model,
        options=parse_options(option),
        until=until,
        horizon=horizon,
        seed=seed,
        force=force,
    )
    with open_database(Settings()) as database:
        train_here(database, station, request)


def train_here(database: "Database", station: str, request: "TrainingRequest") -> None:
    from bankfull.forecasting.training.jobs import fail_job, run_training
    from bankfull.forecasting.training.requests import create_job
    from bankfull.forecasting.training.tables import TrainingJob
    from bankfull.foundation.db.jobs import Train
    from bankfull.stations.registry import get_station

    with database.transaction() as session:
        job = create_job(session, get_station(session, station), request)
    try:
        with progress_bar(f"Training {request.model}") as advance:
            run_training(database, Train(station, job.id), advance)
    finally:
        fail_job(database, job.id, "The command was interrupted. Run it again.")
    with database.transaction() as session:
        job = session.get_one(TrainingJob, job.id)
    if job.error:
        raise Conflict(job.error)
    print_decision(job.version, job.decision)


def print_decision(version: int | None, decision: dict[str, Any] | None) -> None:
    if decision:
        console.print(f"Version {version} is {decision['outcome']}. {decision['reason']}")
        if new := decision["challenger"]:
            print_table(
                [f"{decision['days']} unseen days", "new", "active"],
                ([name, value, decision["incumbent"][name]] for name, value in new.items()),
            )


@commands.command()
def retrain() -> None:
    """Queue a retraining of every station that has a model, for the workers to share."""
    from bankfull.forecasting.training.requests import retrain_all

    with transaction() as session:
        jobs = retrain_all(session)
    console.print(f"{len(jobs)} jobs are queued.")
