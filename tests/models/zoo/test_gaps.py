"""What every model with an outlook does about silent days and lower bounds."""

from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pytest
import torch

from bankfull_models.core.bounds import lower_bounds
from bankfull_models.core.record import DAY
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from tests.support.rivers import record_of, river

TABLE = river(years=3)
FIRST = date(2020, 6, 1)
HORIZON = 4
with_an_outlook = pytest.mark.parametrize("name", ["default", "timemcl", "persistence"])


@cache
def trained(name):
    recipe = recipe_named(name, {} if name == "persistence" else {"steps": 20}, horizon=HORIZON)
    return train(name, record_of(TABLE).until(FIRST - DAY), Run(), recipe)


def june(model, table=TABLE):
    past = record_of(table).select(model.series).windows(model.lookback, FIRST, FIRST + 29 * DAY)
    return replace(past, values=past.values.copy())


@torch.inference_mode()
def direct(model, past):
    return model.predictor.outlook(
        replace(past, values=past.values[..., -model.predictor.lookback :])
    )


@with_an_outlook
def test_complete_windows_get_the_predictors_own_answer(name):
    model = trained(name)
    own = direct(model, june(model))
    assert np.array_equal(model.forecast(june(model)).knots, own.days[0].knots)
    assert np.array_equal(model.outlook(june(model)).paths, own.paths)


@with_an_outlook
def test_a_hindcast_follows_the_last_outlook_through_a_silence_as_far_as_it_reaches(name):
    model = trained(name)
    table = TABLE.copy()
    table.loc["2020-06-10":"2020-06-15"] = np.nan
    result = hindcast(model, record_of(table).until(FIRST + 29 * DAY)).forecast.knots
    own = direct(model, june(model, table))
    last_outlook = np.array([day.knots[9] for day in own.days])
    assert result[9 : 9 + HORIZON] == pytest.approx(last_outlook, rel=1e-3)
    assert np.array_equal(result[9 + HORIZON :], own.days[0].knots[9 + HORIZON :])


@with_an_outlook
def test_paths_keep_their_rank_where_the_direct_outlook_takes_over(name):
    model = trained(name)
    past = june(model)[:1]
    past.values[..., -2:] = np.nan
    outlook = model.outlook(past)
    own = direct(model, past)
    assert np.array_equal(outlook.days[0].knots, model.forecast(past).knots)
    assert np.array_equal(outlook.days[2].knots, own.days[2].knots)
    [paths], [own_paths] = outlook.paths, own.paths
    assert np.array_equal(np.sort(paths[:, 2:], axis=0), np.sort(own_paths[:, 2:], axis=0))
    upper_half = len(paths) // 2
    after_high = paths[paths[:, 1].argsort()[upper_half:], 2].mean()
    assert after_high == pytest.approx(own_paths[own_paths[:, 1].argsort()[upper_half:], 2].mean())


@with_an_outlook
@pytest.mark.parametrize("seed", range(3))
def test_no_lower_bound_lowers_a_forecast_and_the_last_days_takes_nothing_back(name, seed):
    model = trained(name)
    random = np.random.default_rng(seed)
    past = june(model)
    recent = past.values[..., -3:]
    is_partial = random.random(recent.shape) < 0.6
    bounds = np.full_like(past.values, np.nan)
    bounds[..., -3:] = np.where(is_partial, recent * random.uniform(0, 2, recent.shape), np.nan)
    recent[is_partial] = np.nan
    earlier = bounds.copy()
    earlier[..., -1] = np.nan

    bounded = model.outlook(replace(past, at_least=bounds))
    assert np.array_equal(
        bounded.days[0].knots, model.forecast(replace(past, at_least=bounds)).knots
    )
    for fewer_bounds in None, earlier:
        other = model.outlook(replace(past, at_least=fewer_bounds))
        assert all(
            (a.knots >= b.knots).all() for a, b in zip(bounded.days, other.days, strict=True)
        )
        assert (bounded.days[0].mean() > other.days[0].mean()).any()
    if name == "default":  # The others' paths are samples, which quantiles give only roughly.
        assert (bounded.peak().knots >= model.outlook(past).peak().knots).all()


def test_only_rain_and_a_rise_are_lower_bounds():
    table = TABLE[-3:].copy()
    table.iloc[0] = 10
    table.iloc[1:] = np.nan
    partial = np.array([[50, 9, 11], [50, 0, 0.2], [50, 50, 50], [np.nan, 30, 10]])
    found = np.nan_to_num(lower_bounds(record_of(table), partial), nan=-1)
    assert found.tolist() == [[-1, -1, 11], [-1, -1, 0.2], [-1, -1, -1], [-1, 30, -1]]


@pytest.mark.parametrize("name", ["default", "timemcl"])
def test_rain_that_arrives_before_the_gauges_is_the_last_outlooks_rain_forecast(name):
    model = trained(name)
    past = june(model)
    is_gauge = [series.variable.is_gauge for series in model.series]
    rain_mm = past.values[:, list(TABLE).index("precipitation"), -1:]
    eve = replace(past, days=past.days - 1, values=past.values[..., :-1].copy(), rain_ahead=rain_mm)
    past.values[:, is_gauge, -1] = np.nan
    assert model.forecast(past).knots == pytest.approx(direct(model, eve).days[1].knots, rel=1e-3)
