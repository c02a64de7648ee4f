import numpy as np
import pyextremes
import pytest
from scipy import stats

from bankfull_models.hydrology.doubts import tainted_days
from bankfull_models.hydrology.return_levels import (
    PERIODS,
    annual_maxima,
    cautious_levels,
    gev_levels,
    independent_peaks,
    pareto_levels,
    return_levels,
)
from tests.support.rivers import record_of, river


@pytest.mark.parametrize("shape", [-0.3, 0, 0.2])
def test_the_gev_fit_recovers_scipys_distribution(shape):
    truth = stats.genextreme(shape, 300, 80)
    assert gev_levels(truth.rvs(50_000, 1)) == pytest.approx(truth.isf(1 / PERIODS), rel=0.02)


def test_the_pareto_fit_recovers_scipys_distribution():
    truth = stats.genpareto(0.2, 100, 30)
    expected = truth.isf(-np.log1p(-1 / PERIODS) / 2)
    assert pareto_levels(truth.rvs(50_000, 1), 100, 25_000) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(("years", "method"), [(60, "gev"), (12, "gpd")])
def test_levels_agree_with_pyextremes(years, method):
    table = river(years)
    ours = return_levels(record_of(table))
    theirs = pyextremes.EVA(table.discharge)
    if method == "gev":
        theirs.get_extremes("BM", errors="ignore")
    else:
        threshold = sorted(independent_peaks(table.discharge.values))[-25]
        theirs.get_extremes("POT", threshold=threshold, r="7D")
    theirs.fit_model()
    # For peaks over a threshold, pyextremes counts the mean time between floods.
    periods = PERIODS if method == "gev" else -1 / np.log1p(-1 / PERIODS)
    assert ours.method == method
    assert ours.values[:4] == pytest.approx(theirs.get_return_value(periods)[0][:4], rel=0.08)
    assert ((ours.low < ours.values) & (ours.values < ours.high)).all()


def test_a_year_with_a_long_gap_gives_no_maximum():
    table = river(years=20)
    whole = len(annual_maxima(record_of(table)))
    table.loc["2010-03-05":"2010-03-28"] = np.nan
    assert len(annual_maxima(record_of(table))) == whole - 1


@pytest.mark.parametrize("years", [3, 20])
def test_leaving_out_a_real_flood_raises_no_level_and_loses_no_year(years):
    record = record_of(river(years))
    whole = return_levels(record)
    for day in np.argsort(record.target)[-60::4]:
        left_out = np.abs(np.arange(len(record)) - day) < 10
        fitted = cautious_levels(record, left_out)
        assert (fitted.values <= whole.values * 1.001).all()
        assert (fitted.method, fitted.years) == (whole.method, whole.years)
        assert ((fitted.low <= fitted.values) & (fitted.values <= fitted.high)).all()


@pytest.mark.parametrize(
    ("flows", "doubted", "tainted"),
    [
        ([10, 10, 9999, 12, 40, 10], [2], [2]),
        ([10, 10, 9999, 2000, 12, 40], [2], [2, 3]),
        ([10, 10, 350, np.nan, 700, 420, 12, 40], [2], [2, 4, 5]),
        ([350, 700, 420, 12, 11, 40], [3], [0, 1, 2, 3]),
        ([10, 90, 0, 80, 10], [2], [2]),
    ],
    ids=["spike", "two-day spike", "unit changes and back", "unit is put right", "dropout"],
)
def test_a_doubt_extends_over_the_high_side_of_its_step(flows, doubted, tainted):
    record = record_of(river().head(len(flows)).assign(discharge=flows))
    mask = np.isin(np.arange(len(flows)), doubted)
    assert np.flatnonzero(tainted_days(record, mask)).tolist() == tainted
