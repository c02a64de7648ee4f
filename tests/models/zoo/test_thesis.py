import numpy as np
import pytest

from bankfull_models.core.record import DAY
from bankfull_models.core.roles import Run
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.comparison import search_grid
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.zoo.catalogue import RECIPES, recipe_named
from bankfull_models.zoo.model import train
from bankfull_models.zoo.thesis.simulation import simulate

SIMULATION = simulate(days=4000)
FITTING = SIMULATION.record.until(SIMULATION.record.start + 2999 * DAY)


def test_the_grids_are_as_large_as_the_thesis_says():
    names = ["mlp", "engression", "seq-mlp", "seq-engression", "h-engression", "h-seq-engression"]
    assert [len(set(RECIPES[name].grid())) for name in names] == [20, 20, 72, 72, 40, 144]


@pytest.mark.parametrize(("pooling", "variance"), [("last", "scalar"), ("attention", "vector")])
def test_each_pooling_and_variance_nears_the_true_distribution(pooling, variance):
    options = {"pooling": pooling, "variance": variance, "encoder_width": 16, "noise_dims": 8}
    recipe = recipe_named("h-seq-engression", options | {"max_epochs": 24, "learning_rate": 0.01})
    result = hindcast(train("h-seq-engression", FITTING, Run(), recipe), SIMULATION.record)
    best = scores.crps(SIMULATION.truth[3000:], result.observed).mean()
    assert result.scores()["crps"] < 1.04 * best


def test_the_search_keeps_the_least_validation_loss(monkeypatch):
    idle = recipe_named("mlp", {"learning_rate": 1e-9, "max_epochs": 4})
    learning = recipe_named("mlp", {"learning_rate": 1e-3, "max_epochs": 4})
    monkeypatch.setattr(type(idle), "grid", lambda self: [idle, learning, idle])
    assert search_grid("mlp", idle, FITTING, Run()) == learning


def test_a_deterministic_model_gives_one_value():
    model = train("mlp", FITTING, Run(), recipe_named("mlp", {"max_epochs": 2}))
    assert np.ptp(hindcast(model, SIMULATION.record).forecast.knots, axis=1).max() == 0
