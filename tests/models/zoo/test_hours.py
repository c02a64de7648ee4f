"""The next hours, learnt from readings and from the daily model."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import torch
from scipy.stats import spearmanr

from bankfull_models.core.next_hours import NextHours
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.hours import from_each_time, hindcast_peaks, unseen_times
from bankfull_models.zoo import checkpoint
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from tests.support.rivers import hourly_river, readings_of, seconds

UNTIL = date(2020, 8, 31)
RIVER = hourly_river(days=560)
LATER = RIVER.loc["2020-09-10":"2020-12-20"]
STORM = LATER.precipitation.rolling(6).sum()[LATER.discharge < 50].idxmax()
CALM = LATER.precipitation.rolling(120).sum().idxmin()
HOUR = pd.Timedelta(hours=1)
LEVELS = [0.1, 0.5, 0.9, 0.99]


def trained(table, horizon=None, **options):
    readings = readings_of(table).until(UNTIL)
    recipe = recipe_named("default", {"members_per_fold": 1, "fallback": False} | options, horizon)
    return train("default", readings.record, Run(), recipe, readings)


@pytest.fixture(scope="module")
def learnt():
    return trained(RIVER, horizon=3, steps=600)


@pytest.fixture(scope="module")
def rolling(learnt):
    return replace(learnt, hours=None)


@pytest.fixture(params=["learnt", "rolling"])
def model(request):
    return request.getfixturevalue(request.param)


def ahead(model, table, time, rain=None):
    times = np.array([seconds(time)])
    return NextHours.join([part for _, part in model.next_hours(readings_of(table), times, rain)])


def peak(model, table, time, rain=None, hours=24):
    return ahead(model, table, time, rain).peak(hours).quantiles(LEVELS)[0]


def scores(model, table):
    readings = readings_of(table)
    return hindcast_peaks(model, readings, unseen_times(model, readings, every_hours=3)).scores()


def test_learning_from_readings_beats_the_daily_model_which_beats_persistence(learnt, rolling):
    from_readings = scores(learnt, RIVER)
    from_days = scores(rolling, RIVER)
    assert from_readings["crps"] < 0.8 * from_days["crps"]
    assert from_days["skill_over_persistence"] > 0.1
    assert 0.7 < from_readings["coverage_80"] < 0.92
    assert from_readings["over_q99"] < 0.04


def disturbed(table, time, random):
    """All that follows `time` is changed, moved, lost or made wild."""
    later = table[table.index > time] * random.lognormal(0, 1.5, (1, 3))
    later = later.mask(random.random(later.shape) < 0.3)
    later.index += pd.to_timedelta(random.integers(0, 3000, len(later)), unit="s")
    return pd.concat([table[table.index <= time], later[random.random(len(later)) < 0.5]])


@pytest.mark.parametrize("seed", range(3))
def test_no_forecast_changes_when_anything_after_its_time_changes(model, seed):
    random = np.random.default_rng(seed)
    table = RIVER.copy()
    time = STORM.floor("D") + [23, 0, 14][seed] * HOUR
    # Whether these are spikes, or a new datum, shows only in what follows them.
    table.loc[time, "discharge"] *= 30
    table.loc[time - seed * HOUR :, "upstream_discharge"] += 5000
    times = np.array([seconds(time - age * HOUR) for age in range(60, -1, -1)])

    def forecasts(table):
        def everything(part):
            return np.concatenate([part.values.knots, part.peaks.knots], axis=1)

        return from_each_time(model, readings_of(table), times, everything)

    expected = forecasts(table)
    assert np.array_equal(forecasts(disturbed(table, time, random)), expected)
    # Sums of floats differ with the size of their batch.
    rounding = 1e-5 * np.abs(expected).max(axis=2, keepdims=True)
    assert (np.abs(forecasts(table[:time]) - expected) <= rounding).all()
    assert not np.allclose(forecasts(disturbed(table, time - HOUR, random))[-1], expected[-1])


def test_the_last_ten_days_of_readings_give_the_same_forecast_as_all(model):
    readings = readings_of(RIVER)
    times = np.array([seconds(STORM)])
    [(_, from_all)] = model.next_hours(readings, times)
    [(_, from_few)] = model.next_hours(readings.as_of(times[0]), times)
    assert np.allclose(from_few.peaks.knots, from_all.peaks.knots, rtol=1e-4)


def test_a_storm_lifts_the_peak_before_the_river_has_risen(learnt):
    came = RIVER.discharge[STORM : STORM + 24 * HOUR]
    forecast = ahead(learnt, RIVER, STORM)
    assert came.max() > 3 * came.iloc[0]
    assert forecast.peak(24).quantiles([0.5]).item() == pytest.approx(came.max(), rel=0.35)
    assert np.median(forecast.crest_hours(24)) == pytest.approx(came.argmax(), abs=5)


def test_peaks_cover_their_hours_and_paths_are_smooth(model):
    forecast = ahead(model, RIVER, STORM)
    peaks = [forecast.peak(hours).knots for hours in range(1, 73)]
    assert (np.diff(peaks, axis=0) > -1e-9).all()
    for hours in 6, 24, 72:
        assert (forecast.peak(hours).knots >= forecast.values.at(hours).knots - 1e-9).all()
    paths = forecast.paths(forecast.steps(72))[0]
    assert paths.shape[1] == 72
    assert spearmanr(paths[:, 11], paths[:, 14]).statistic > 0.8


def test_a_spike_counts_until_the_next_reading_refutes_it(learnt):
    table = RIVER.copy()
    table.loc[CALM, "discharge"] *= 20
    assert peak(learnt, table, CALM)[1] > 5 * peak(learnt, RIVER, CALM)[1]
    after = CALM + HOUR
    assert peak(learnt, table, after)[1] == pytest.approx(peak(learnt, RIVER, after)[1], rel=0.05)


def test_an_upstream_datum_that_jumps_and_stays_changes_nothing_afterwards(learnt):
    table = RIVER.copy()
    table.loc[CALM:, "upstream_discharge"] += 2000
    for time in CALM + HOUR, CALM + 30 * HOUR, CALM + 300 * HOUR:
        assert peak(learnt, table, time) == pytest.approx(peak(learnt, RIVER, time), rel=0.02)
    [jump] = learnt.hours.datum_jumps(readings_of(table))
    assert (jump.time, round(jump.size, -2)) == (seconds(CALM), 2000)


def test_a_record_rise_upstream_that_goes_on_is_no_datum(learnt):
    table = RIVER[: CALM + 2 * HOUR].copy()
    table.loc[CALM:, "upstream_discharge"] += [300, 500, 600]
    assert not list(learnt.hours.datum_jumps(readings_of(table)))
    assert peak(learnt, table, CALM + 2 * HOUR)[2] > RIVER.discharge.quantile(0.99)


def test_rain_that_is_late_or_missing_is_not_taken_for_none(learnt):
    table = RIVER.drop(columns="upstream_discharge").assign(upstream_discharge=2.0)
    dry = table.copy()
    dry.loc[CALM - 11 * HOUR :, "precipitation"] = 0
    unknown = table.copy()
    unknown.loc[CALM - 11 * HOUR :, "precipitation"] = np.nan
    assert peak(learnt, unknown, CALM, hours=6)[3] > peak(learnt, dry, CALM, hours=6)[3]


def test_irregular_readings_with_daily_rain_still_beat_persistence(learnt):
    random = np.random.default_rng(0)
    readings = readings_of(RIVER)
    kept = [trace[random.random(len(trace)) < 0.5] for trace in readings.traces]
    kept[1] = kept[1][:0]
    sparse = replace(readings, traces=tuple(kept))
    result = hindcast_peaks(learnt, sparse, unseen_times(learnt, sparse, every_hours=3))
    assert result.scores()["skill_over_persistence"] > 0.1


def test_forecast_rain_lifts_the_peak(model):
    dry = peak(model, RIVER, CALM, np.zeros((1, 4)), hours=72)
    wet = peak(model, RIVER, CALM, np.array([[0, 30, 0, 0.0]]), hours=72)
    assert wet[1] > 2 * dry[1]


def test_rain_beyond_the_record_widens_the_forecast_past_it(learnt):
    table = RIVER.copy()
    table.loc[CALM - 5 * HOUR : CALM, "precipitation"] = 40
    assert learnt.hours.excess(readings_of(table), np.array([seconds(CALM)]), None)[0, 1] > 2
    assert peak(learnt, table, CALM)[2] > RIVER.discharge.max()


def test_a_six_hourly_stage_gets_six_hourly_steps_and_may_lie_below_zero():
    table = RIVER[["discharge"]][::6].pow(0.4).sub(5).rename(columns={"discharge": "stage"})
    model = trained(table, steps=100)
    forecast = ahead(model, table, CALM.floor("6h"))
    assert model.hours
    assert forecast.steps(20).tolist() == [6, 12, 18, 24]
    median = forecast.values.at(6).quantiles([0.5]).item()
    assert median == pytest.approx(table.stage[CALM.floor("6h")], abs=0.2)
    assert median < 0


def test_a_checkpoint_keeps_the_hours(learnt, rolling):
    weights, manifest = checkpoint.dump(learnt)
    loaded = checkpoint.from_file(checkpoint.to_file(weights, manifest), torch.device("cpu"))
    assert np.array_equal(peak(loaded, RIVER, STORM), peak(learnt, RIVER, STORM))
    assert manifest["format_version"] == 2
    assert checkpoint.load(*checkpoint.dump(rolling), torch.device("cpu")).hours is None
