"""DistPred, TimeMCL and paths, on processes whose answers are known."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.cluster.vq import kmeans

from bankfull_models.core.forecast import LEVELS, Forecast
from bankfull_models.core.outlook import Scenarios
from bankfull_models.core.record import Record, Series, Variable
from bankfull_models.core.roles import Run
from bankfull_models.evaluation import scores
from bankfull_models.zoo import checkpoint
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from bankfull_models.zoo.parts.optimisation import minimise
from bankfull_models.zoo.timemcl import HeadsNetwork, winner_loss
from tests.support.rivers import record_of, river


def forecast_steps(name, steps_given):
    """Forecasts of the step, with the driver at 0.2 and at 0.9. The level reverts to zero."""
    driver = np.random.default_rng(1).random(8000)
    level = np.zeros(8000)
    for day, step in enumerate(steps_given(driver[:-1], np.random.default_rng(2)), 1):
        level[day] = 0.99 * level[day - 1] + step
    series = Series("stage", Variable.STAGE), Series("driver", Variable.TEMPERATURE)
    record = Record(date(1990, 1, 1), series, np.stack([level, driver]))
    model = train(name, record, Run(), recipe_named(name, {"steps": 500, "samples": 64}))
    past = record.windows(model.lookback)[np.arange(400, 1400)]
    for value in 0.2, 0.9:
        past.values[:, 1, -1] = value
        yield (model.forecast(past).samples(50) - 0.99 * past.values[:, 0, -1:]).ravel()


@pytest.mark.parametrize("name", ["distpred", "distpred-mcd"])
def test_distpred_recovers_a_spread_that_depends_on_the_input(name):
    narrow, wide = forecast_steps(name, lambda driver, random: random.normal(0, 0.2 + driver))
    assert [narrow.std(), wide.std()] == pytest.approx([0.4, 1.1], rel=0.2)


def test_distpred_recovers_two_peaks():
    def up_or_down(driver, random):
        return random.choice([-1, 1], len(driver)) + random.normal(0, 0.1, len(driver))

    for steps in forecast_steps("distpred", up_or_down):
        assert (steps > 0).mean() == pytest.approx(0.5, abs=0.07)
        assert (np.abs(np.abs(steps) - 1) < 0.4).mean() > 0.85


@pytest.mark.parametrize("winners", ["plain", "relaxed", "annealed"])
def test_timemcl_quantises_brownian_motion_about_as_well_as_lloyd(winners):
    """Ten heads, for 250 steps of 1/500, given where the motion stands."""
    torch.manual_seed(0)
    moves = (torch.randn(24_000, 250) / 500**0.5).cumsum(1)
    start = 0.7 * torch.randn(24_000, 1)
    network = HeadsNetwork(inputs=1, heads=10, horizon=250)

    def loss(rows, share_done):
        paths, logits = network(start[rows])
        distances = ((paths - moves[rows, None]) ** 2).mean(2)
        path_loss, score_loss = winner_loss(distances, logits, winners, share_done)
        return path_loss.mean() + score_loss

    minimise(network, loss, torch.randint(20_000, (500, 128)), Run())
    paths, logits = (part.detach().numpy() for part in network(start[20_000:]))
    centres = kmeans(moves[:5000].numpy(), 10, iter=1, rng=0)[0]
    unseen = moves[20_000:].numpy()
    ours = scores.distortion(Scenarios(paths, logits), unseen)
    lloyd = scores.distortion(Scenarios(centres[None], logits), unseen)
    print(f"{winners}: {ours / lloyd:.3f} times Lloyd's distortion")
    assert ours < 1.05 * lloyd


def test_distortion_and_total_variation_have_their_known_values():
    found = Scenarios(np.array([[[0.0, 3, 1], [9, 9, 9]]]), np.array([[0.2, 0.8]]))
    assert scores.distortion(found, np.array([[3.0, 7, 1]])) == 5
    assert scores.total_variation(found) == pytest.approx(1)


def test_a_mixture_has_the_mean_of_its_members_chances():
    members = Forecast(stats.norm([[0], [5]], [[1], [2]]).ppf(LEVELS))
    thresholds = [-1, 2, 6, 12]
    expected = members.exceedance(thresholds).mean(axis=0)
    assert members.mixed().exceedance(thresholds)[0] == pytest.approx(expected, rel=0.02)


def test_a_checkpoint_from_before_outlooks_forecasts_as_it_did():
    stored = Path(__file__).parents[2] / "fixtures/next-day-only"
    known = json.loads(stored.with_suffix(".json").read_text())
    weights = stored.with_suffix(".safetensors").read_bytes()
    model = checkpoint.load(weights, known["manifest"], torch.device("cpu"))
    record = record_of(river(years=3)).select(model.series)
    past = record.windows(model.lookback, record.end)
    quantiles = model.forecast(past).quantiles([0.1, 0.5, 0.99])[0]
    assert quantiles == pytest.approx(known["quantiles"], rel=1e-4)
    assert len(model.outlook(past).days) == 1
