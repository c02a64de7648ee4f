import time
from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli.common import (
    AsJson,
    StationId,
    console,
    day_option,
    json_or_text,
    print_table,
    progress_bar,
    shown,
    transaction,
)
from bankfull.foundation.errors import NotFound
from bankfull.foundation.settings import Settings

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from bankfull.foundation.db.database import Database
    from bankfull.stations.tables import Station
    from bankfull.warning.alarms.schemas import BacktestReply
    from bankfull_models.evaluation.hindcast import Hindcast

commands = typer.Typer()


@commands.command()
def backtest(
    station: StationId,
    rule: Annotated[str | None, typer.Option(help="The name of a stored rule.")] = None,
    threshold: Annotated[str, typer.Option(help="Or a value, or a threshold's name.")] = "Q2",
    probability: Annotated[float, typer.Option(help="The chance at which to warn.")] = 0.2,
    train_until: Annotated[
        date | None, day_option("Test a stand-in trained to this day, not the active model.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Count the floods that a rule would have caught, on days that the model never saw."""
    from bankfull.forecasting.forecasts.unseen import unseen_days
    from bankfull.forecasting.rules.registry import draft_rule, find_rule
    from bankfull.forecasting.rules.schemas import Condition
    from bankfull.stations.registry import get_station
    from bankfull.warning.alarms.backtest import backtest

    with transaction() as session:
        found = get_station(session, station)
        level = threshold if found.level_named(threshold) else json_or_text(threshold)
        condition = Condition(threshold=level, probability=probability)
        tried = find_rule(session, found, rule) if rule else draft_rule(found, condition)
        if tried is None:
            raise NotFound(f"{station} has no rule {rule!r}. Try --threshold and --probability.")
        past = (
            _stand_in(session, found, train_until, tried.days)
            if train_until
            else unseen_days(session, found, tried.days)
        )
        reply = backtest(found, tried, past)
    if as_json:
        print(reply.model_dump_json())
    else:
        _print_backtest(reply)


@commands.command()
def replay(
    station: StationId,
    start: Annotated[date, day_option("The first day to feed.")],
    end: Annotated[date, day_option("The last day to feed.")],
    drill: Annotated[
        str | None, typer.Option("--as", help="The exercise station. Default: STATION-drill.")
    ] = None,
    pause: Annotated[float, typer.Option(min=0, help="Seconds between days.")] = 0,
) -> None:
    """Feed a past flood through an exercise copy of a station. Webhooks get its messages."""
    from bankfull.foundation.db.database import open_database
    from bankfull.stations.registry import get_station
    from bankfull.warning.drills.drill import start_drill, step

    drill = drill or f"{station}-drill"
    with open_database(Settings()) as database:
        with database.transaction() as session:
            start_drill(session, get_station(session, station), drill, start, end)
            shown_until = _last_event(session)
        left = 1
        while left:
            with database.transaction() as session:
                day, left = step(session, get_station(session, drill, lock=True))
            _settle(database, drill)
            shown_until = _print_events(database, drill, day, shown_until)
            time.sleep(pause)
    console.print(f"The drill is over. Its alarms and forecasts are kept under {drill}.")


def _stand_in(session: "Session", station: "Station", until: date, within: int) -> "Hindcast":
    from bankfull.forecasting.training.versions import active_version, device, load_model
    from bankfull.intake.observations.records import whole_record
    from bankfull_models.core.roles import Run
    from bankfull_models.evaluation.hindcast import hindcast
    from bankfull_models.zoo.model import train

    model = load_model(active_version(session, station))
    record = whole_record(session, station, model.series)
    with progress_bar("Training a stand-in") as advance:
        run = Run(model.seed, device(), advance)
        stand_in = train(model.name, record.until(until), run, model.recipe)
    return hindcast(stand_in, record, within=within).verifiable()


def _print_backtest(reply: "BacktestReply") -> None:
    console.print(
        f"From {reply.first_date} to {reply.last_date}, {reply.floods} floods passed "
        f"{shown(reply.threshold)}."
    )
    outcomes = [("this rule", reply.rule), *(("", outcome) for outcome in reply.table)]
    print_table(
        ["", "warn at", "caught", "missed", "false alarms a year"],
        (
            [
                label,
                f"{100 * o.probability:.3g}%",
                o.caught,
                o.missed,
                f"{o.false_alarms_per_year:.2f}",
            ]
            for label, o in outcomes
        ),
    )


def _settle(database: "Database", station: str) -> None:
    """Do the day's jobs here, and wait for any that a running worker took first."""
    from bankfull.entry.worker.runner import drain
    from bankfull.foundation.db.jobs import IssueForecast, Queue, ReviewAlarms
    from bankfull.foundation.db.queue import queued_subjects

    while True:
        drain(database, [Queue.FORECASTS, Queue.NETWORK])
        with database.transaction() as session:
            if station not in queued_subjects(session, IssueForecast, ReviewAlarms):
                return
        time.sleep(0.1)


def _last_event(session: "Session") -> int:
    from sqlalchemy import func, select

    from bankfull.stations.events.tables import Event

    return session.scalar(select(func.max(Event.id))) or 0


def _print_events(database: "Database", station: str, day: date, after: int) -> int:
    from sqlalchemy import select

    from bankfull.stations.events.tables import Event
    from bankfull.stations.events.wording import headline

    with database.transaction() as session:
        news = select(Event).filter_by(station=station).where(Event.id > after).order_by(Event.id)
        for event in session.scalars(news):
            console.print(f"{day}  {headline(event)}")
            after = event.id
    return after
