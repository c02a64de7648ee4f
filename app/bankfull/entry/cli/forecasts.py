"""Printing a station's forecast."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli.options import AsJson, Horizon, Hours, Seed, StationId, day_option
from bankfull.entry.cli.output import console, print_table, readable
from bankfull.entry.cli.resources import transaction

if TYPE_CHECKING:
    from bankfull.forecasting.forecasts.schemas import ForecastReply, Quantile

commands = typer.Typer()

_TIME = "%Y-%m-%d %H:%M"


@commands.command()
def forecast(
    station: StationId,
    date: Annotated[date | None, day_option("Default: the day after the newest whole one.")] = None,
    quantile: Annotated[list[float] | None, typer.Option(help="A level; repeatable.")] = None,
    threshold: Annotated[list[float] | None, typer.Option(help="A value; repeatable.")] = None,
    horizon: Horizon = None,
    hours: Hours = None,
    time: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DDThh:mm", help="Use readings up to then.")
    ] = None,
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
        hours=hours,
        time=time,
        rain=[member.split(",") for member in rain] if rain else None,
    )
    with transaction() as session:
        reply = answer(session, request)
    if as_json:
        print(reply.model_dump_json())
    else:
        print_forecast(reply)


def print_forecast(reply: "ForecastReply") -> None:
    console.print(
        f"Forecast for {reply.station} on {reply.date}, from observations to {reply.based_on} "
        f"({reply.model.name}, version {reply.model.version})",
        style="bold",
    )
    console.print(f"Mean: {readable(reply.mean)} {reply.unit}")
    rows = [[_level_title(quantile), quantile.value] for quantile in reply.quantiles]
    print_table(["quantile", reply.unit], rows)
    _print_exceedance(reply)
    _print_outlook(reply)
    _print_next_hours(reply)
    for met in reply.alarms:
        console.print(f"Meets the rule {met.rule} ({met.severity}).", style="bold red")
    for warning in reply.warnings:
        console.print(f"Warning: {warning}", style="yellow")


def _print_exceedance(reply: "ForecastReply") -> None:
    from bankfull.foundation.figures import percent

    rows = [[row.name, row.threshold, percent(row.probability)] for row in reply.exceedance]
    if rows:
        print_table(["threshold", reply.unit, "chance of passing"], rows)


def _print_outlook(reply: "ForecastReply") -> None:
    if not reply.outlook or not reply.peak:
        return
    header = ["day", *map(_level_title, reply.quantiles)]
    rows = [_quantile_row(day.date, day.quantiles) for day in reply.outlook]
    rows.append(_quantile_row("peak", reply.peak.quantiles))
    print_table(header, rows)
    console.print(f"The peak is likeliest on {reply.peak.date}.")


def _print_next_hours(reply: "ForecastReply") -> None:
    from bankfull.foundation.figures import percent

    if (hours := reply.next_hours) is None:
        return
    console.print(f"The next hours, from readings to {hours.based_on:{_TIME}} UTC", style="bold")
    rows = [_quantile_row(f"{step.time:%d %H:%M}", step.quantiles) for step in hours.steps]
    rows.append(_quantile_row("peak", hours.peak.quantiles))
    print_table(["day, UTC", *map(_level_title, reply.quantiles)], rows)
    console.print(f"The peak is likeliest at about {hours.peak.likeliest_time:{_TIME}} UTC.")
    chances = [[row.name, row.threshold, percent(row.probability)] for row in hours.peak.exceedance]
    if chances:
        print_table(["threshold", reply.unit, "chance that a reading passes"], chances)


def _quantile_row(label: date | str, quantiles: list["Quantile"]) -> list[object]:
    return [label, *(quantile.value for quantile in quantiles)]


def _level_title(quantile: "Quantile") -> str:
    return f"{quantile.level * 100:g}%"
