from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli.common import (
    AsJson,
    StationId,
    console,
    day_option,
    print_table,
    shown,
    transaction,
)
from bankfull.entry.cli.training import Horizon, Seed

if TYPE_CHECKING:
    from bankfull.forecasting.forecasts.schemas import ForecastReply

commands = typer.Typer()


@commands.command()
def forecast(
    station: StationId,
    date: Annotated[date | None, day_option("Default: the day after the newest value.")] = None,
    quantile: Annotated[list[float] | None, typer.Option(help="A level; repeatable.")] = None,
    threshold: Annotated[list[float] | None, typer.Option(help="A value; repeatable.")] = None,
    horizon: Horizon = None,
    rain: Annotated[
        list[str] | None,
        typer.Option(metavar="MM,MM,…", help="Coming rain, a value a day; repeat it for members."),
    ] = None,
    samples: Annotated[int, typer.Option(help="How many samples --json holds.")] = 0,
    seed: Seed = 0,
    as_json: AsJson = False,
) -> None:
    """Print a station's forecast."""
    from bankfull.forecasting.forecasts.answer import answer
    from bankfull.forecasting.forecasts.schemas import USUAL_LEVELS, ForecastRequest

    request = ForecastRequest(
        station=station,
        date=date,
        quantiles=quantile or list(USUAL_LEVELS),
        thresholds=threshold or [],
        samples=samples,
        seed=seed,
        horizon=horizon,
        rain=[member.split(",") for member in rain] if rain else None,
    )
    with transaction() as session:
        reply = answer(session, request)
    if as_json:
        print(reply.model_dump_json())
    else:
        print_forecast(reply)


def print_forecast(reply: "ForecastReply") -> None:
    from bankfull.stations.events.wording import percent

    console.print(
        f"Forecast for {reply.station} on {reply.date}, from observations to {reply.based_on} "
        f"({reply.model.name}, version {reply.model.version})",
        style="bold",
    )
    console.print(f"Mean: {shown(reply.mean)} {reply.unit}")
    print_table(
        ["quantile", reply.unit], ([f"{q.level * 100:g}%", q.value] for q in reply.quantiles)
    )
    if reply.exceedance:
        print_table(
            ["threshold", reply.unit, "chance of passing"],
            ([e.name, e.threshold, percent(e.probability)] for e in reply.exceedance),
        )
    if reply.outlook and reply.peak:
        print_table(
            ["day", *(f"{q.level * 100:g}%" for q in reply.quantiles)],
            (
                [label, *(q.value for q in day.quantiles)]
                for label, day in [*((d.date, d) for d in reply.outlook), ("peak", reply.peak)]
            ),
        )
        console.print(f"The peak is likeliest on {reply.peak.date}.")
    for met in reply.alarms:
        console.print(f"Meets the rule {met.rule} ({met.severity}).", style="bold red")
    for warning in reply.warnings:
        console.print(f"Warning: {warning}", style="yellow")
