"""Several models over several seeds, and the choice of a configuration."""

from dataclasses import replace
from datetime import date

import pandas as pd

from bankfull_models.core.record import Record
from bankfull_models.core.roles import Recipe, Run
from bankfull_models.evaluation.hindcast import score_hindcast, train_and_hindcast
from bankfull_models.zoo.model import train


def search_grid(name: str, recipe: Recipe, record: Record, run: Run) -> Recipe:
    """The configuration with the least loss on the validation days inside `record`."""
    grid = recipe.grid()
    if len(grid) == 1:
        return recipe
    losses = []
    for candidate, stage in zip(grid, run.split([1] * len(grid)), strict=True):
        model = train(name, record, stage, candidate)
        losses.append(model.predictor.validation_loss)
    return grid[losses.index(min(losses))]


def score_seeds(
    name: str, recipe: Recipe, record: Record, until: date, seeds: int, run: Run
) -> pd.DataFrame:
    """A row of scores for each seed, from the days after `until`."""
    rows = []
    for seed, stage in enumerate(run.split([1] * seeds), start=run.seed):
        model, result = train_and_hindcast(name, recipe, record, until, replace(stage, seed=seed))
        rows.append(score_hindcast(model, record, result))
    return pd.DataFrame(rows)
