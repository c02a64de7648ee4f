"""Studying a file's past, with no database: its breaks, and how models would have fared."""

import json
import math
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bankfull.entry.cli import files
from bankfull.entry.cli.options import (
    AsJson,
    Horizon,
    Hours,
    ModelName,
    ModelOptions,
    Seed,
    day_option,
    parse_model_options,
)
from bankfull.entry.cli.output import (
    SCORE_TITLES,
    console,
    error_console,
    print_table,
    progress_bar,
    readable,
)
from bankfull.foundation.errors import Invalid

if TYPE_CHECKING:
    from bankfull.intake.observations.files import File
    from bankfull_models.core.record import Floats, Record
    from bankfull_models.core.roles import Recipe
    from bankfull_models.evaluation.hindcast import Hindcast

commands = typer.Typer()
TrainUntil = Annotated[date, day_option("The last day to learn from; later days are scored.")]
Target = Annotated[str | None, typer.Option(help="The series to forecast.")]
RainForecasts = Annotated[
    Path | None,
    typer.Option(
        exists=True, dir_okay=False, help="A CSV of issued,date,precipitation and optional member."
    ),
]

_PATHS_PER_DAY = 200  # In --out, with a horizon.
_PLOT_SUFFIXES = ".png", ".svg", ".pdf"


@commands.command()
@files.reads_a_file
def breaks(file: "File", target: Target = None, timezone: files.Timezone = "UTC") -> None:
    """Find lasting shifts in a file's target that the season and its inputs do not explain.

    It finds shifts in the mean, and not in variability. Each is printed as a
    factor, or for a stage in metres.
    """
    from bankfull_models.hydrology.breaks.shifts import find_shifts

    record = _read_record(file, timezone, target)
    is_stage = record.series[0].variable == "stage"
    shifts = find_shifts(record)
    for shift in shifts:
        size = f"{shift.size:+.2f} m" if is_stage else f"× {math.exp(shift.size):.2f}"
        console.print(f"{shift.day}: {size}")
    if not shifts:
        console.print("No break was found.")


@commands.command()
@files.reads_a_file
def hindcast(
    file: "File",
    train_until: TrainUntil,
    model: ModelName = None,
    option: ModelOptions = None,
    horizon: Horizon = None,
    hours: Hours = None,
    rain_forecasts: RainForecasts = None,
    target: Target = None,
    timezone: files.Timezone = "UTC",
    seed: Seed = 0,
    samples: Annotated[int, typer.Option(min=1, max=10_000, help="Samples a day in --out.")] = 1000,
    out: Annotated[Path | None, typer.Option(help="Save the forecasts as .npz.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw them as .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
) -> None:
    """Train on a file's early days, forecast each later day or reading, and print the scores.

    Without --horizon it forecasts the next day alone. Skill over persistence is 1
    minus the CRPS over the mean absolute daily change. Extreme RMSE counts the
    days above the training's 99.5th percentile.

    --out holds `date`, `samples`, `levels` and `quantiles`, and with --horizon
    200 `paths` a day.

    With --hours it forecasts from each reading, at those of 6, 12, 24, 48 and 72
    hours that do not exceed it. --out then holds `time`, `hours`, and 200 samples
    of `values` and of the `peak` within 24 hours at most. The samples are the
    quantiles at even levels, in the order of the paths.

    Of --rain-forecasts, each day uses the rows issued on it. A day with none uses
    past data alone.
    """
    from bankfull.entry.cli.hindcast_hours import hindcast_hours, save_hours
    from bankfull.entry.cli.rain_forecasts import read_rain_forecasts
    from bankfull.forecasting.forecasts.plot import plot_hindcast
    from bankfull.forecasting.training.device import device
    from bankfull_models.core.roles import Run
    from bankfull_models.evaluation.hindcast import (
        hindcast_outlook,
        score_hindcast,
        train_and_hindcast,
    )
    from bankfull_models.zoo.catalogue import recipe_named
    from bankfull_models.zoo.model import usual_model

    _check_outputs(out, plot)
    if hours:
        if horizon or plot or rain_forecasts:
            raise Invalid(
                "--hours goes with neither --horizon, --plot nor --rain-forecasts. Leave one out."
            )
        options = parse_model_options(option)
        sampled, model, unit = hindcast_hours(
            file, timezone, target, train_until, hours, model, options, seed
        )
        if out:
            save_hours(out, sampled)
        first, last = sampled.times[[0, -1]].astype("datetime64[s]")
        _print_scores(sampled.scores(), model, f"{first} to {last} UTC; errors in {unit}", as_json)
        return
    record = _read_record(file, timezone, target)
    rain = read_rain_forecasts(rain_forecasts) if rain_forecasts else []
    scored_days = record.days[len(record.until(train_until)) :]
    if rain_forecasts and not any(one.issued in scored_days for one in rain):
        raise Invalid(
            f"{rain_forecasts.name} has no forecast that was issued after {train_until} and by "
            f"{record.end}. Check its dates, or --train-until."
        )
    model = model or usual_model(record.until(train_until), has_options=bool(option))
    recipe = recipe_named(model, parse_model_options(option), horizon)
    with progress_bar(f"Hindcasting with {model}") as advance:
        run = Run(seed, device(insist=True), advance)
        trained, result = train_and_hindcast(model, recipe, record, train_until, run, rain)
    scores = score_hindcast(trained, record, result)
    paths = None
    if horizon:
        paths, later_scores = hindcast_outlook(trained, record, result, _PATHS_PER_DAY, seed, rain)
        scores |= later_scores

    if out:
        _save(out, result, paths, samples, seed)
    if plot:
        plot_hindcast(result, record.series[0], f"{file.name}: next-day forecasts by {model}", plot)
    title = f"{result.days[0]} to {result.days[-1]}; errors in {record.series[0].variable.unit}"
    _print_scores(scores, model, title, as_json)
    if trained.predictor.is_point and not as_json:
        console.print(f"{model} gives a point forecast, so its bands have no width.")


@commands.command()
@files.reads_a_file
def compare(
    file: "File",
    train_until: TrainUntil,
    model: Annotated[
        list[str] | None, typer.Option(help="Repeatable. Default: default and persistence.")
    ] = None,
    seeds: Annotated[int, typer.Option(min=1, max=100, help="Trainings of each model.")] = 3,
    grid_search: Annotated[
        bool, typer.Option("--grid-search", help="First search the thesis's grid, on validation.")
    ] = False,
    target: Target = None,
    timezone: files.Timezone = "UTC",
) -> None:
    """Hindcast with several models and seeds, and print each score's mean ± standard deviation.

    --grid-search costs 20 to 144 trainings for each of the thesis's models, and
    leaves the others as they are. It sees only the days up to --train-until.
    """
    from bankfull.forecasting.training.device import device
    from bankfull_models.core.roles import Run
    from bankfull_models.evaluation.comparison import score_seeds
    from bankfull_models.zoo.catalogue import recipe_named

    names = ",".join(model or ["default", "persistence"]).split(",")
    recipes = {name: recipe_named(name) for name in names}
    record = _read_record(file, timezone, target)
    columns = []
    for name, recipe in recipes.items():
        if grid_search and len(recipe.grid()) > 1:
            recipe = _best_in_grid(name, recipe, record.until(train_until))
        with progress_bar(f"Hindcasting with {name}") as advance:
            run = Run(0, device(insist=True), advance)
            scores = score_seeds(name, recipe, record, train_until, seeds, run)
        columns.append([_spread(scores[key].mean(), scores[key].std()) for key in SCORE_TITLES])
    print_table(["score", *recipes], zip(SCORE_TITLES.values(), *columns, strict=True))


def _print_scores(scores: dict[str, float], model: str, title: str, as_json: bool) -> None:
    figures = {name: value if math.isfinite(value) else None for name, value in scores.items()}
    if as_json:
        print(json.dumps(figures))
        return
    console.print(title)
    print_table(["score", model], [[_score_title(name), value] for name, value in figures.items()])


def _best_in_grid(name: str, recipe: "Recipe", record: "Record") -> "Recipe":
    from bankfull.forecasting.training.device import device
    from bankfull_models.core.roles import Run
    from bankfull_models.evaluation.comparison import search_grid

    with progress_bar(f"Searching {len(recipe.grid())} configurations of {name}") as advance:
        best = search_grid(name, recipe, record, Run(0, device(insist=True), advance))
    console.print(f"{name} is best on validation with {best.model_dump_json()}")
    return best


def _read_record(file: "File", timezone: str, target: str | None) -> "Record":
    from bankfull.intake.observations.files import record_from_file

    record, report = record_from_file(file, files.place_in(timezone), target)
    files.print_report(report, error_console)
    return record


def _score_title(name: str) -> str:
    return SCORE_TITLES.get(name, name.replace("_", " "))


def _spread(mean: float, deviation: float) -> str:
    if math.isnan(mean):
        return ""
    return readable(mean) if math.isnan(deviation) else f"{readable(mean)} ± {deviation:.2g}"


def _check_outputs(out: Path | None, plot: Path | None) -> None:
    """Refuse a path that cannot be written before the training, and not after it."""
    for path in out, plot:
        if path and not path.parent.is_dir():
            raise Invalid(f"There is no folder {path.parent}. Create it first.")
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise Invalid("--plot needs a name that ends in .png, .svg or .pdf.")


def _save(out: Path, result: "Hindcast", paths: "Floats | None", samples: int, seed: int) -> None:
    import numpy as np

    from bankfull.forecasting.forecasts.schemas import USUAL_LEVELS

    arrays: dict[str, Any] = {
        "date": result.days,
        "samples": result.forecast.samples(samples, seed),
        "levels": np.array(USUAL_LEVELS),
        "quantiles": result.forecast.quantiles(USUAL_LEVELS),
    }
    if paths is not None:
        arrays["paths"] = paths
    # Given a name in place of a file, numpy would add .npz to it.
    with out.open("wb") as file:
        np.savez(file, **arrays)
