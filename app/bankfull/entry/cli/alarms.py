"""Testing an alarm rule on the past."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli.options import AsJson, Hours, StationId, day_option, json_or_text
from bankfull.entry.cli.output import console, print_table, progress_bar, readable
from bankfull.entry.cli.resources import transaction
from bankfull.foundation.errors import NotFound

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

    from bankfull.stations.tables import Station
    from bankfull.warning.alarms.schemas import BacktestReply, BacktestRow
    from bankfull_models.zoo.model import Model

commands = typer.Typer()


@commands.command()
def backtest(
    station: StationId,
    rule: Annotated[str | None, typer.Option(help="The name of a stored rule.")] = None,
    threshold: Annotated[
        str, typer.Option(help="Or a value, or a threshold's name, such as Q2-peak with --hours.")
    ] = "Q2",
    probability: Annotated[float, typer.Option(help="The chance at which to warn.")] = 0.2,
    hours: Hours = None,
    train_until: Annotated[
        date | None, day_option("Test a stand-in trained to this day, not the active model.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Count the floods that a rule would have caught, on days that the model never saw.

    With --hours it is tested on readings, and adds the median hours of warning
    and the share of the time warned, since a warning that never ends is never
    false.
    """
    from bankfull.forecasting.rules.registry import draft_rule, find_rule
    from bankfull.forecasting.rules.schemas import Condition
    from bankfull.stations.registry import get_station
    from bankfull.warning.alarms.backtest import backtest

    with transaction() as session:
        gauge = get_station(session, station)
        level = threshold if gauge.level_named(threshold) else json_or_text(threshold)
        condition = Condition(threshold=level, probability=probability, hours=hours)
        tested = find_rule(session, gauge, rule) if rule else draft_rule(gauge, condition)
        if tested is None:
            raise NotFound(f"{station} has no rule {rule!r}. Try --threshold and --probability.")
        stand_in = (
            _train_stand_in(session, gauge, tested.hours, train_until) if train_until else None
        )
        reply = backtest(session, gauge, tested, stand_in)
    if as_json:
        print(reply.model_dump_json())
    else:
        _print_backtest(reply)


def _train_stand_in(
    session: "Session", station: "Station", hours: int | None, until: date
) -> "Model":
    """Train the active model's recipe on the days to `until`, and for `hours` on their readings."""
    from bankfull.forecasting.training.device import device
    from bankfull.forecasting.training.loading import load_model
    from bankfull.forecasting.training.versions import active_version
    from bankfull.intake.observations.records import whole_record
    from bankfull.intake.observations.traces import readings_beside
    from bankfull_models.core.roles import Run
    from bankfull_models.zoo.model import train

    model = load_model(active_version(session, station))
    record = whole_record(session, station, model.series, until)
    readings = readings_beside(session, station, record) if hours else None
    with progress_bar("Training a stand-in") as advance:
        return train(
            model.name,
            record,
            Run(model.seed, device(insist=True), advance),
            model.recipe,
            readings,
        )


def _print_backtest(reply: "BacktestReply") -> None:
    console.print(
        f"From {reply.first_date} to {reply.last_date}, {reply.floods} floods passed "
        f"{readable(reply.threshold)}."
    )
    rows = [_backtest_row("this rule", reply.rule)]
    rows += [_backtest_row("", outcome) for outcome in reply.table]
    header = ["", "warn at", "caught", "missed", "false alarms a year"]
    if reply.rule.warned_6h is not None:
        header += ["hours of warning", "6 h or more", "12 h or more", "time warned"]
    print_table(header, [row[: len(header)] for row in rows])


def _backtest_row(label: str, outcome: "BacktestRow") -> list[object]:
    return [
        label,
        f"{100 * outcome.probability:.3g}%",
        outcome.caught,
        outcome.missed,
        f"{outcome.false_alarms_per_year:.2f}",
        outcome.hours_of_warning,
        outcome.warned_6h,
        outcome.warned_12h,
        f"{outcome.time_warned or 0:.1%}",
    ]
