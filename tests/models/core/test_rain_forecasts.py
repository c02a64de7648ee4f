"""What is believed of a rain forecast."""

from datetime import date

import numpy as np
import pytest

from bankfull_models.core.rain_forecasts import RainForecast, RainHistory, with_rain_forecast
from bankfull_models.core.windows import ORDINARY_TRUST, values_ahead
from tests.support.rivers import record_of, river

RECORD = record_of(river(years=2))
DAY = date(2020, 11, 1)
TODAY = np.datetime64(DAY)
FALLEN = values_ahead(RECORD.values[1], 7)
STORM = np.full((1, 7), 40.0)


def belief(members, archive=(), issued=TODAY, blocked_days=0):
    past = RECORD.windows(365, DAY, DAY)[[0]]
    past.values[0, 1, 365 - blocked_days :] = 0
    forecast = RainForecast(issued, members)
    history = RainHistory.of([RainForecast(*pair) for pair in archive])
    found = with_rain_forecast(past, RECORD.series, forecast, history).rain_belief
    return found[..., 0], found[..., 1]


def test_with_no_history_it_is_an_ordinary_weather_models():
    [expected], [trust] = belief(STORM)
    usual = RECORD.windows(365, DAY, DAY).values[0, 1].mean()
    assert trust == pytest.approx(ORDINARY_TRUST[:7])
    assert expected == pytest.approx(usual + trust * (40 - usual))
    assert belief(STORM, issued=TODAY - 2)[1][0] == pytest.approx(ORDINARY_TRUST[2:7])


def test_a_good_forecaster_comes_to_be_trusted_and_its_bias_undone():
    [expected], [trust] = belief(STORM, zip(RECORD.days, 2 * FALLEN[:, None], strict=True))
    assert trust.min() > 0.9
    assert expected == pytest.approx(20, rel=0.08)


@pytest.mark.parametrize("seed", range(3))
def test_a_useless_forecaster_counts_for_little_but_never_for_nothing(seed):
    shuffled = np.random.default_rng(seed).permutation(FALLEN[:-7])
    [expected], [trust] = belief(STORM, zip(RECORD.days, shuffled[:, None], strict=False))
    assert trust.max() < 0.25
    assert 10 < expected[0] < 16
    assert expected[3:].max() < 12


def test_no_rain_of_the_day_or_later_is_learnt_from():
    archive = [(day, FALLEN[row][None]) for row, day in enumerate(RECORD.days) if day >= TODAY]
    assert np.array_equal(belief(STORM, archive), belief(STORM))


def test_one_wet_member_among_many_keeps_its_rain():
    members = np.zeros((20, 7))
    members[0, 2] = 100
    expected, _ = belief(members)
    assert expected[0, 2] > 95
    assert expected[1:, 2].max() < 2


def test_a_day_that_is_not_covered_gets_the_usual_rain_and_no_trust():
    [expected], [trust] = belief(np.array([[np.nan, 40]]))
    assert (trust[0], expected[0]) == (0, pytest.approx(2.5, abs=0.6))
    assert expected[1] > 25


def test_a_blocked_rain_gauge_does_not_discredit_good_forecasts():
    archive = list(zip(RECORD.days, FALLEN[:, None], strict=True))[-150:]
    [expected], _ = belief(STORM, archive, blocked_days=80)
    assert expected[0] > 30
