"""Trying models on a file's past, with no database."""

import json
import math
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bankfull.entry.cli import files
from bankfull.entry.cli.common import (
    AsJson,
    console,
    day_option,
    errors,
    print_table,
    progress_bar,
    shown,
)
from bankfull.entry.cli.training import Horizon, ModelName, Options, Seed, parse_options
from bankfull.foundation.errors import Invalid

if TYPE_CHECKING:
    from bankfull.intake.observations.upload import File
    from bankfull_models.core.record import Record
    from bankfull_models.evaluation.hindcast import Hindcast

commands = typer.Typer()
TrainUntil = Annotated[date, day_option("The last day to learn from; later days are scored.")]
Target = Annotated[str | None, typer.Option(help="The series to forecast.")]

PATHS = 200
SCORES = {
    "days": "days scored",
    "crps": "CRPS",
    "skill_over_persistence": "skill over persistence",
    "rmse": "RMSE",
    "extreme_rmse": "extreme RMSE",
    "nse": "NSE",
    "kge": "KGE",
    "coverage_80": "80% coverage",
    "sharpness_80": "80% sharpness",
    "qice": "QICE",
    "over_q99": "share over the 99% level",
    "over_q999": "share over the 99.9% level",
    "novel_days": "days with inputs beyond training",
    "over_q99_novel": "share of those over the 99% level",
}


@commands.command()
@files.reads_a_file
def hindcast(
    file: "File",
    train_until: TrainUntil,
    model: ModelName = "default",
    option: Options = None,
    horizon: Horizon = None,
    target: Target = None,
    timezone: files.Timezone = "UTC",
    seed: Seed = 0,
    samples: Annotated[int, typer.Option(min=1, max=10_000, help="Samples a day in --out.")] = 1000,
    out: Annotated[Path | None, typer.Option(help="Save the forecasts as .npz.")] = None,
    plot: Annotated[Path | None, typer.Option(help="Draw them as .png, .svg or .pdf.")] = None,
    as_json: AsJson = False,
) -> None:
    """Train on a file's early days, forecast each later one, and print the scores."""
    from bankfull.forecasting.forecasts.plot import plot_hindcast
    from bankfull.forecasting.training.versions import device
    from bankfull_models.core.roles import Run
    from bankfull_models.evaluation.hindcast import further, report, train_and_hindcast
    from bankfull_models.zoo.catalogue import recipe_named

    _check_outputs(out, plot)
    record, recipe = (
        read_record(file, timezone, target),
        recipe_named(model, parse_options(option), horizon),
    )
    with progress_bar(f"Hindcasting with {model}") as advance:
        run = Run(seed, device(), advance)
        trained, result = train_and_hindcast(model, recipe, record, train_until, run)
    found, more = report(trained, record, result), {}
    if horizon:
        more["paths"], later = further(trained, record, result, PATHS, seed)
        found |= later
    if out:
        _save(result, out, samples, seed, more)
    if plot:
        plot_hindcast(result, record.series[0], f"{file.name}: next-day forecasts by {model}", plot)
    figures = {k: v if math.isfinite(v) else None for k, v in found.items()}
    if as_json:
        print(json.dumps(figures))
        return
    console.print(
        f"{result.days[0]} to {result.days[-1]}; errors in {record.series[0].variable.unit}"
    )
    print_table(
        ["score", model],
        ([SCORES.get(name, name.replace("_", " ")), value] for name, value in figures.items()),
    )
    if trained.predictor.is_point:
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
    """Hindcast with several models and seeds, and print each score's mean ± standard deviation."""
    from bankfull.forecasting.training.versions import device
    from bankfull_models.core.roles import Run
    from bankfull_models.evaluation.comparison import score_seeds, search_grid
    from bankfull_models.zoo.catalogue import recipe_named

    names = [name for names in model or ["default,persistence"] for name in names.split(",")]
    recipes = {name: recipe_named(name) for name in names}
    record, columns = read_record(file, timezone, target), []
    for name, recipe in recipes.items():
        if grid_search and len(recipe.grid()) > 1:
            with progress_bar(
                f"Searching {len(recipe.grid())} configurations of {name}"
            ) as advance:
                recipe = search_grid(
                    name, recipe, record.until(train_until), Run(0, device(), advance)
                )
            console.print(f"{name} is best on validation with {recipe.model_dump_json()}")
        with progress_bar(f"Hindcasting with {name}") as advance:
            runs = score_seeds(name, recipe, record, train_until, seeds, Run(0, device(), advance))
        columns.append([_spread(runs[score].mean(), runs[score].std()) for score in SCORES])
    print_table(["score", *recipes], zip(SCORES.values(), *columns, strict=True))


def read_record(file: "File", timezone: str, target: str | None) -> "Record":
    from bankfull.intake.observations.files import record_from_file

    record, report = record_from_file(file, files.place_in(timezone), target)
    files.print_account(report, errors)
    return record


def _spread(mean: float, deviation: float) -> str:
    if math.isnan(mean):
        return ""
    return shown(mean) if math.isnan(deviation) else f"{shown(mean)} ± {deviation:.2g}"


def _check_outputs(out: Path | None, plot: Path | None) -> None:
    """Before the training, and not after it."""
    for path in filter(None, (out, plot)):
        if not path.parent.is_dir():
            raise Invalid(f"There is no folder {path.parent}. Create it first.")
    if plot and plot.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise Invalid("--plot needs a name that ends in .png, .svg or .pdf.")


def _save(result: "Hindcast", path: Path, samples: int, seed: int, more: dict[str, Any]) -> None:
    import numpy as np

    from bankfull.forecasting.forecasts.schemas import USUAL_LEVELS

    with path.open("wb") as file:
        np.savez(
            file,
            date=result.days,
            samples=result.forecast.samples(samples, seed),
            levels=np.array(USUAL_LEVELS),
            quantiles=result.forecast.quantiles(USUAL_LEVELS),
            **more,
        )
