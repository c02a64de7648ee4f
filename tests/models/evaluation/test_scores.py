import numpy as np
import pytest
import scoringrules
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bankfull_models.core.forecast import LEVELS, Forecast
from bankfull_models.evaluation import scores
from bankfull_models.zoo.parts.optimisation import crps_loss
from bankfull_models.zoo.thesis.simulation import simulate


def normal(mean=0.0, spread=1.0, rows=1):
    return Forecast(np.tile(stats.norm(mean, spread).ppf(LEVELS), (rows, 1)))


@given(st.floats(-50, 50), st.floats(0.1, 20), st.floats(-100, 100))
def test_crps_agrees_with_scoringrules(mean, spread, observed):
    expected = scoringrules.crps_normal(observed, mean, spread)
    crps = scores.crps(normal(mean, spread), np.array([observed]))
    assert crps == pytest.approx(expected, rel=2e-3)


def test_flood_crps_agrees_with_scoringrules():
    samples = normal().samples(4000)
    observed = np.array([1.5])
    expected = scoringrules.twcrps_ensemble(observed, samples, a=1.0)
    assert scores.crps(normal(), observed, above=1) == pytest.approx(expected, rel=5e-3)


def test_the_training_loss_is_the_fair_crps():
    samples = np.random.default_rng(0).normal(size=(5, 8)).astype(np.float32)
    expected = scoringrules.crps_ensemble(np.ones(5), samples, estimator="fair")
    loss = crps_loss(torch.tensor(samples), torch.ones(5))
    assert loss.numpy() == pytest.approx(expected, rel=1e-5)


def test_point_scores_have_their_known_values():
    observed = np.array([1.0, 2, 3, 6])
    assert scores.rmse(observed + 2, observed) == 2
    assert scores.nse(np.full(4, 3.0), observed) == pytest.approx(0)
    assert scores.nse(observed + 1, observed) == pytest.approx(1 - 1 / 3.5)
    assert scores.kge(2 * observed, observed) == pytest.approx(1 - np.sqrt(2))


def test_band_scores_have_their_known_values():
    observed = stats.norm.ppf((np.arange(1000) + 0.5) / 1000)
    right = normal(rows=1000)
    too_high = normal(mean=50, rows=1000)
    assert scores.coverage(scores.pit(right, observed)) == pytest.approx(0.8)
    assert scores.qice(scores.pit(right, observed)) == pytest.approx(0)
    assert scores.qice(scores.pit(too_high, observed)) == pytest.approx(0.18)
    assert scores.sharpness(right) == pytest.approx(2 * 1.28155, rel=1e-3)
    assert scores.crossings(right, observed, 0.99) == 0.01


def test_a_dry_river_can_be_calibrated():
    draws = np.maximum(np.random.default_rng(1).normal(size=5000), 0)
    half_dry = Forecast(np.maximum(normal(rows=5000).knots, 0))
    assert scores.qice(scores.pit(half_dry, draws)) < 0.006


def test_the_simulations_quantiles_are_the_true_ones():
    simulation = simulate(seed=3)
    observed = simulation.record.target
    assert stats.kstest(scores.pit(simulation.truth, observed), "uniform").pvalue > 0.01
    assert scores.crps(simulation.truth, observed).mean() == pytest.approx(0.0676, abs=0.002)
