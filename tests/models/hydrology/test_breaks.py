from datetime import date

import numpy as np
import pytest
from scipy.signal import lfilter
from statsmodels.datasets import nile

from bankfull_models.core.roles import Run
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.evaluation.remedies import choose_remedy
from bankfull_models.hydrology.breaks.bai_perron import find_breaks
from bankfull_models.hydrology.breaks.shifts import find_shifts
from bankfull_models.hydrology.breaks.weights import SCHEMES, Fading, Since, fadings
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from tests.support.rivers import record_of, river


def autoregressive(phi, length, seed):
    burn_in = 100
    innovations = np.random.default_rng(seed).standard_normal(burn_in + length)
    return lfilter([1], [1, -phi], innovations)[burn_in:]


def test_the_niles_old_regime_ends_in_1898():
    flows = nile.load().data
    assert [flows.year[start - 1] for start in find_breaks(flows.volume.to_numpy())] == [1898]


@pytest.mark.parametrize(
    ("phi", "length"), [(0, 100), (0.4, 100), (-0.4, 200), (0.7, 200), (0.9, 400)]
)
def test_autocorrelation_is_not_taken_for_a_break(phi, length):
    quiet = np.mean([not find_breaks(autoregressive(phi, length, seed)) for seed in range(200)])
    print(f"φ = {phi}, {length} points: no break in {quiet:.1%}")
    assert quiet >= 0.9


def test_several_breaks_are_placed():
    shifted = autoregressive(0.3, 300, 0) + np.repeat([0, 4, 1], [90, 120, 90])
    assert find_breaks(shifted) == pytest.approx([90, 210], abs=2)


@pytest.mark.parametrize(
    ("scheme", "alpha", "expected"),
    [
        ("exponential", 0.01, [np.exp(-1), np.exp(-0.25)]),
        ("rayleigh", 1e-4, [np.exp(-0.5), np.exp(-1 / 32)]),
        ("bartlett", 100, [0, 0.75]),
        ("parzen", 100, [0, 0.71875]),
        ("tukey-hanning", 100, [0, (1 + 0.5**0.5) / 2]),
    ],
)
def test_weights_at_ages_of_100_and_25_days(scheme, alpha, expected):
    days = np.datetime64("2020-01-01") - np.array([100, 25, 0])
    assert Fading(scheme, alpha)(days) == pytest.approx([*expected, 1])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_alpha_scales_with_the_record(scheme):
    def weights_at_each_tenth(length):
        days = np.datetime64("2020-01-01") - np.arange(0, length, length // 10)
        return fadings(scheme, length).middle(days)

    assert weights_at_each_tenth(1000) == pytest.approx(weights_at_each_tenth(20_000))


def new_rating():
    table = river(years=6)
    table.loc["2019-03-01":, "discharge"] *= 1.5
    return record_of(table)


@pytest.mark.parametrize("cell", ["rnn", "lstm"])
def test_training_after_the_break_beats_equal_weights(cell):
    options = {"cell": cell, "encoder_width": 8, "learning_rate": 0.02, "max_epochs": 30}
    record = new_rating()
    recipe = recipe_named("seq-mlp", options)

    def rmse(emphasis):
        model = train("seq-mlp", record.until(date(2020, 6, 1)), Run(emphasis=emphasis), recipe)
        return hindcast(model, record).scores()["rmse"]

    assert rmse(Since(date(2019, 3, 1))) < rmse(None)


def test_a_new_rating_is_dated_sized_and_remedied():
    recipe = recipe_named("distpred", {"steps": 150, "samples": 16})
    choice = choose_remedy("distpred", recipe, new_rating(), Run())
    assert abs((choice.shift.day - date(2019, 3, 1)).days) <= 3
    assert np.exp(choice.shift.size) == pytest.approx(1.5, rel=0.05)
    assert len(choice.validation_crps) == 10
    assert choice.validation_crps[str(choice.remedy)] < choice.validation_crps["equal weights"]


@pytest.mark.parametrize("seed", range(5))
def test_wet_and_dry_years_are_no_break_but_a_new_rating_among_them_is(seed):
    table = river(years=20, seed=seed)
    of_years = np.random.default_rng(seed).lognormal(0, 0.1, 21)
    table["discharge"] *= of_years[table.index.year - 2000]
    assert find_shifts(record_of(table)) == []
    table.loc["2016-01-01":, "discharge"] *= 1.5
    [shift] = find_shifts(record_of(table))
    assert abs((shift.day - date(2016, 1, 1)).days) <= 366
