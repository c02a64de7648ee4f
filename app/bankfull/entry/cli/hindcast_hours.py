"""`bankfull hindcast --hours`: forecasting the next hours from each of a file's later readings."""

from datetime import date
from pathlib import Path

import numpy as np

from bankfull.entry.cli import files
from bankfull.entry.cli.output import error_console, progress_bar
from bankfull.forecasting.training.device import device
from bankfull.foundation.errors import Invalid
from bankfull.intake.observations.files import File, readings_from_file
from bankfull_models.core.outlook import USUAL_HORIZON
from bankfull_models.core.readings import Readings
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.hours import PEAK_HOURS, SampledHours, sample_hours
from bankfull_models.zoo.catalogue import looks_ahead, recipe_named
from bankfull_models.zoo.model import (
    DAYS_TO_LEARN_HOURS,
    Model,
    can_learn_hours,
    train,
    usual_model,
)

_LEAD_HOURS = 6, 12, 24, 48, 72
_TRAINING_TO_HINDCAST_TIME = 3, 1


def hindcast_hours(
    file: File,
    timezone: str,
    target: str | None,
    until: date,
    hours: int,
    name: str | None,
    options: dict[str, object],
    seed: int,
) -> tuple[SampledHours, str, str]:
    """The forecasts, their model's name, and their unit."""
    readings, report = readings_from_file(file, files.place_in(timezone), target)
    files.print_report(report, error_console)
    if not len(readings.times_after(until)):
        raise Invalid(f"The file has no reading after {until}. Train until an earlier date.")
    name = name or usual_model(readings.record.until(until), has_options=bool(options))
    with progress_bar(f"Hindcasting the next hours with {name}") as advance:
        training, forecasting = Run(seed, device(insist=True), advance).split(
            _TRAINING_TO_HINDCAST_TIME
        )
        model = _train(name, options, readings.until(until), training)
        if hours > model.reach_hours:
            raise Invalid(f"{name} sees {model.reach_hours} hours ahead. Lower --hours.")
        leads = [lead for lead in _LEAD_HOURS if lead <= hours] or [hours]
        times = readings.times_after(until)
        peak_hours = min(hours, PEAK_HOURS)
        sampled = sample_hours(model, readings, times, leads, peak_hours, forecasting.progress)
    if model.hours is None:
        error_console.print(
            "The next hours came from the daily model. Only `default` learns them, from "
            f"{DAYS_TO_LEARN_HOURS} days of readings."
        )
    return sampled, name, readings.series[0].variable.unit


def _train(name: str, options: dict[str, object], readings: Readings, run: Run) -> Model:
    """The days after the next are learnt only if the hours must come from them."""
    recipe = recipe_named(name, options)
    if can_learn_hours(recipe, readings):
        model = train(name, readings.record, run, recipe, readings)
        if model.hours:
            return model
    if looks_ahead(name):
        recipe = recipe_named(name, options, USUAL_HORIZON)
    return train(name, readings.record, run, recipe)


def save_hours(out: Path, sampled: SampledHours) -> None:
    # Given a name in place of a file, numpy would add .npz to it.
    with out.open("wb") as file:
        np.savez(
            file,
            time=sampled.times.astype("datetime64[s]"),
            hours=np.array(sampled.hours),
            values=sampled.samples[..., :-1],
            peak=sampled.samples[..., -1],
        )
