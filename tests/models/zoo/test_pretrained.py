"""The shipped network, as it is and as the start of `default`."""

import subprocess
import sys
from dataclasses import replace
from datetime import date

import numpy as np
import pytest
import torch

from bankfull.entry.demo import fulda
from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import DAY
from bankfull_models.core.roles import Run
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import hindcast
from bankfull_models.zoo import checkpoint
from bankfull_models.zoo.catalogue import recipe_named
from bankfull_models.zoo.model import train
from bankfull_models.zoo.pretrained import shipped
from tests.support.rivers import record_of, river

TABLE = river(years=2.1).drop(columns="upstream_discharge")
YOUNG = TABLE["2020-07":]
UNTIL = date(2020, 8, 29)


def young(table, name="pretrained"):
    record = record_of(table)
    return hindcast(train(name, record.until(UNTIL), Run()), record)


def test_it_beats_persistence_from_two_months_and_needs_one():
    figures = young(YOUNG).scores()
    assert figures["skill_over_persistence"] > 0.4
    assert figures["over_q999"] == 0
    assert len(young(YOUNG["2020-07-31":])) == figures["days"]
    with pytest.raises(ModelError, match="needs 30 days of discharge, and has 29"):
        young(YOUNG["2020-08-01":])
    with pytest.raises(ModelError, match="`pretrained` can forecast"):
        young(YOUNG, "default")


@pytest.mark.parametrize("factor", [1e-3, 1e3])
def test_a_brook_is_forecast_as_a_great_river_is(factor):
    scaled = young(YOUNG.assign(discharge=factor * YOUNG.discharge)).forecast
    levels = [0.1, 0.5, 0.99]
    expected = young(YOUNG).forecast.quantiles(levels)
    assert scaled.quantiles(levels) / factor == pytest.approx(expected, rel=1e-3)


def test_a_stage_is_forecast_alike_on_any_datum():
    stage = YOUNG.assign(discharge=0.3 * YOUNG.discharge**0.5).rename(
        columns={"discharge": "stage"}
    )
    result = young(stage)
    assert result.scores()["skill_over_persistence"] > 0.4
    for datum in -5, 800:
        moved = young(stage.assign(stage=stage.stage + datum)).forecast
        assert moved.mean() - datum == pytest.approx(result.forecast.mean(), abs=1e-3)


@pytest.mark.parametrize("series", [["discharge"], ["discharge", "precipitation"]])
def test_it_does_without_weather(series):
    figures = young(YOUNG[series]).scores()
    assert figures["skill_over_persistence"] > 0.15
    assert figures["coverage_80"] > 0.6


@pytest.mark.parametrize("trickle", [0, 0.01])
@pytest.mark.parametrize(("name", "some", "absurd"), [("discharge", 1, 1000), ("stage", 0.1, 10)])
def test_a_river_that_has_hardly_flowed_may_yet_after_a_storm(name, some, absurd, trickle):
    dry = YOUNG.assign(discharge=0.0, precipitation=0.0)
    dry.loc["2020-07-20", "discharge"] = trickle
    dry.loc["2020-12-30", "precipitation"] = 90
    forecast = young(dry.rename(columns={"discharge": name})).forecast
    before, after = forecast.quantiles([0.99])[-2:, 0]
    assert before < after
    assert some < after < absurd


def test_default_trains_on_a_river_that_is_dry_for_most_of_its_record():
    mostly_dry = TABLE.assign(discharge=TABLE.discharge.where(TABLE.index < "2019-03", 0))
    model = train("default", record_of(mostly_dry), Run(), recipe_named("default", {"steps": 50}))
    assert np.isfinite(model.forecast(record_of(TABLE).windows(model.lookback)[-5:]).knots).all()


@pytest.fixture(scope="module")
def tuned():
    recipe = recipe_named("default", horizon=7)
    return train("default", record_of(TABLE).until(date(2019, 12, 31)), Run(), recipe)


def test_starting_from_it_beats_a_real_years_learning_alone():
    record = record_of(fulda.read_record()[list(TABLE)])
    year = record.until(record.start + 400 * DAY)

    def crps(pretrained):
        model = train("default", year, Run(), recipe_named("default", {"pretrained": pretrained}))
        return hindcast(model, record.until(year.end + 1000 * DAY)).scores()["crps"]

    assert crps(True) < 0.9 * crps(False)


def test_a_blank_days_rain_widens_the_forecast_beyond_a_dry_days(tuned):
    past = record_of(TABLE).windows(tuned.lookback)[np.arange(-360, 0)]
    fallen_mm = past.values[:, 1, -1].copy()
    forecasts = []
    for rain_mm in 0, np.nan:
        past.values[:, 1, -1] = rain_mm
        forecasts.append(tuned.forecast(past))
    dry, blank = forecasts
    assert scores.sharpness(blank) > 1.5 * scores.sharpness(dry)
    is_over = TABLE.discharge[-360:] > blank.quantiles([0.99])[:, 0]
    assert fallen_mm.max() > 30
    assert is_over.mean() < 0.03


@pytest.mark.parametrize("name", ["default", "pretrained"])
def test_a_checkpoint_is_small_and_needs_no_shipped_weights(name, tuned, monkeypatch, tmp_path):
    assert shipped.PATH.stat().st_size < 5e6
    model = tuned if name == "default" else train(name, record_of(YOUNG[["discharge"]]), Run())
    file = checkpoint.to_file(*checkpoint.dump(model))
    assert len(file) < 1.6 * 2**20  # The next hours add half as much.
    monkeypatch.setattr(shipped, "PATH", tmp_path / "gone")
    shipped.shipped.cache_clear()
    loaded = checkpoint.from_file(file, torch.device("cpu"))
    past = record_of(TABLE).select(model.series).windows(model.lookback, UNTIL, UNTIL + DAY)
    assert np.array_equal(loaded.outlook(past).paths, model.outlook(past).paths)


def test_less_trusted_rain_gives_a_wider_forecast(tuned):
    past = record_of(TABLE).windows(tuned.lookback, UNTIL, UNTIL)
    rain = np.array([[25.0, 0, 0]])

    def width(trust):
        belief = np.stack([rain, np.full_like(rain, trust)], axis=-1)
        given = replace(past, rain_ahead=rain, rain_belief=belief)
        return scores.sharpness(tuned.outlook(given).days[1])

    assert width(1) < width(0.9) < width(0.6)


@pytest.mark.slow
def test_one_seeded_command_rebuilds_the_weights(tmp_path):
    tables = [river(years=4.2, seed=seed) for seed in range(4)]
    arrays = {name: np.array([table[name] for table in tables], np.float32) for name in TABLE}
    ids = ["01048000", "01413500", "01022500", "01031500"]
    dates = tables[0].index.to_numpy().astype("datetime64[D]")
    np.savez(tmp_path / "pool.npz", river=ids, date=dates, **arrays)
    for out in "first", "second":
        command = [sys.executable, "-m", "bankfull_models.pretraining", tmp_path, "--steps", "5"]
        command += ["--passes", "2", "--device", "cpu", "--out", tmp_path / out]
        printed = subprocess.run(command, check=True, capture_output=True, text=True).stdout
        assert "skill_over_persistence" in printed
    assert (tmp_path / "first").read_bytes() == (tmp_path / "second").read_bytes()
