import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bankfull_models.core.forecast import LEVELS, Forecast

TRUTH = stats.lognorm(0.8, scale=50)
FORECAST = Forecast(TRUTH.ppf(LEVELS)[None])


def test_the_curve_gives_back_a_known_distribution():
    levels = np.array([0.001, 0.1, 0.5, 0.9, 0.9973, 0.99999])
    assert FORECAST.mean()[0] == pytest.approx(TRUTH.mean(), rel=1e-3)
    assert FORECAST.quantiles(levels)[0] == pytest.approx(TRUTH.ppf(levels), rel=1e-3)
    assert FORECAST.exceedance(TRUTH.ppf(levels))[0] == pytest.approx(1 - levels, rel=2e-3)
    assert stats.kstest(FORECAST.samples(5000)[0], TRUTH.cdf).statistic < 0.002


@given(st.floats(1e-4, 1 - 1e-9))
def test_exceedance_inverts_the_quantile(level):
    assert FORECAST.exceedance(FORECAST.quantiles([level])).item() == pytest.approx(1 - level)


@given(
    st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=40),
    st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=10),
)
def test_a_higher_threshold_is_never_likelier(samples, thresholds):
    chances = Forecast.from_samples(np.array([samples])).exceedance(sorted(thresholds))[0]
    assert ((chances >= 0) & (chances <= 1)).all()
    assert (np.diff(chances) <= 1e-12).all()


def test_a_point_forecast_is_certain():
    point = Forecast.from_samples(np.array([[7.0]]))
    assert point.mean().tolist() == [7]
    assert point.exceedance([6.9, 7, 8]).tolist() == [[1, 0, 0]]
