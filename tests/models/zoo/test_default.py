"""What the default model promises beyond the contract."""

from datetime import date

import numpy as np
import pytest

from bankfull_models.core.record import DAY
from bankfull_models.core.roles import Run
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from tests.support.rivers import record_of, river

TABLE = river(years=12)
UNTIL = date(2014, 12, 31)


def fit(table):
    recipe = recipe_named("default", {"steps": 400})
    return train("default", record_of(table).until(UNTIL), Run(), recipe)


@pytest.fixture(scope="module")
def model():
    return fit(TABLE)


def last_day(model, **yesterday):
    table = TABLE.copy()
    table.loc[table.index[-2], list(yesterday)] = list(yesterday.values())
    record = record_of(table)
    return model.forecast(record.windows(model.lookback, record.end))


def test_its_bands_and_tail_hold_on_unseen_years(model):
    figures = hindcast(model, record_of(TABLE)).scores()
    assert figures["skill_over_persistence"] > 0.7
    assert figures["coverage_80"] == pytest.approx(0.8, abs=0.05)
    assert 0.002 < figures["over_q99"] < 0.02


def test_no_level_is_impossible_and_no_flow_negative(model):
    forecast = last_day(model, precipitation=0)
    chances = forecast.exceedance(forecast.samples(10_000).max() * np.linspace(1, 3, 50))[0]
    assert (chances > 0).all()
    assert (np.diff(chances) < 0).all()
    assert forecast.knots.min() >= 0


def test_it_widens_beyond_its_training(model):
    record_rain = TABLE.precipitation[: str(UNTIL)].max()
    within = last_day(model, precipitation=0.7 * record_rain)
    beyond = last_day(model, precipitation=3 * record_rain)
    assert beyond.mean() > within.mean()
    assert scores.sharpness(beyond) / beyond.mean() > 2 * scores.sharpness(within) / within.mean()


def test_a_dead_gauge_costs_little_more_than_never_having_had_it(model):
    dead = hindcast(model, record_of(TABLE.assign(upstream_discharge=np.nan)))
    without = TABLE.drop(columns="upstream_discharge")
    never_had = hindcast(fit(without), record_of(without))
    assert dead.scores()["crps"] < 1.05 * never_had.scores()["crps"]


def test_a_stage_below_its_datum_is_forecast_as_such():
    stage = 0.3 * TABLE.discharge**0.5 - 4
    table = TABLE.assign(discharge=stage).rename(columns={"discharge": "stage"})
    result = hindcast(fit(table), record_of(table))
    assert np.median(result.forecast.mean()) < -2
    assert result.scores()["skill_over_persistence"] > 0.6


@pytest.fixture(scope="module")
def below_a_stage():
    stages = TABLE.assign(upstream_stage=0.5 * TABLE.upstream_discharge**0.5)
    table = stages.drop(columns="upstream_discharge")[-2600:]
    recipe = recipe_named("default", {"steps": 100, "calibrate": False})
    return table, train("default", record_of(table).until(date(2019, 12, 31)), Run(), recipe)


@pytest.mark.parametrize("metres", [-6, 6])
def test_an_upstream_stage_on_a_new_datum_is_done_without(below_a_stage, metres):
    table, model = below_a_stage
    calm_day = table.upstream_stage["2020-02":"2020-06"].diff().abs().rolling(14).max().idxmin()
    moved = table.copy()
    moved.loc[calm_day - 9 * DAY :, "upstream_stage"] += metres
    first = date(2020, 7, 1)
    dead = hindcast(model, record_of(table.assign(upstream_stage=np.nan)), first)
    assert np.array_equal(
        hindcast(model, record_of(moved), first).forecast.knots, dead.forecast.knots
    )


def test_an_upstream_stage_in_a_record_flood_is_believed(below_a_stage):
    table, model = below_a_stage
    flooded = table.copy()
    flooded.loc["2020-06-01":"2020-06-06", "upstream_stage"] += [3, 8, 7.5, 5, 3, 1]
    past = record_of(flooded).windows(model.lookback, date(2020, 1, 1))
    assert not model.off_datum(past).any()


def test_a_dams_release_that_the_river_follows_is_no_datum(below_a_stage):
    table, model = below_a_stage
    released = table[:"2020-06-30"].copy()
    released.loc["2020-06-01":, ["discharge", "upstream_stage"]] = 20, 1.5
    released.loc["2020-06-10":, "upstream_stage"] += 6
    released.loc["2020-06-13":, "discharge"] *= 1.1 ** np.arange(1, 19)
    past = record_of(released).windows(model.lookback, date(2020, 6, 1))
    assert not model.off_datum(past).any()


@pytest.mark.parametrize(("years_of_rain", "first"), [(6, "2015-01-01"), (3, "2012-01-01")])
def test_the_years_before_any_rain_are_left_out_if_enough_remain(years_of_rain, first):
    table = river(years=9.001)
    table.loc[: f"{2020 - years_of_rain}-12-31", "precipitation"] = np.nan
    assert str(train("persistence", record_of(table), Run()).trained_from) == first
