"""Hindcasts and comparisons from a file, and their agreement with the service."""

import json

import numpy as np
import pytest

from tests.support.commands import run
from tests.support.rivers import hourly_river, river


@pytest.fixture
def file(tmp_path):
    river().to_csv(tmp_path / "wye.csv")
    return tmp_path / "wye.csv"


def test_a_hindcast_is_what_the_service_would_have_served(wye, file, tmp_path):
    out = tmp_path / "out.npz"
    plot = tmp_path / "plot.png"
    printed = run(
        "hindcast", file, "--train-until", "2018-12-31", "--out", out, "--plot", plot, "--json"
    )
    assert json.loads(printed)["skill_over_persistence"] > 0.5
    assert plot.read_bytes().startswith(b"\x89PNG")
    saved = np.load(out)
    assert saved["samples"].shape == (731, 1000)
    assert str(saved["date"][0]) == "2019-01-01"
    served = wye.forecast(date=str(saved["date"][400]), quantiles=saved["levels"].tolist())
    served_values = [quantile["value"] for quantile in served["quantiles"]]
    assert saved["quantiles"][400] == pytest.approx(served_values, rel=1e-4)


def test_compare_gives_each_models_mean_and_deviation(file):
    models = "--model", "persistence", "--model", "climatology"
    printed = run("compare", file, "--train-until", "2019-12-31", *models, "--seeds", 2)
    [crps] = [line.split() for line in printed.splitlines() if "CRPS" in line]
    assert (crps[2], crps[5]) == ("±", "±")
    assert float(crps[1]) < float(crps[4])


def test_a_hindcast_needs_days_to_score(file):
    assert "earlier date" in run("hindcast", file, "--train-until", "2020-12-31", code=1)


def test_a_point_model_is_served_and_says_so(api):
    api.upload(river(years=2))
    assert "no option 'depth'" in api.post("/stations/wye/train", {"options": {"depth": 1}}, 422)
    api.train(model="seq-mlp", options={"max_epochs": 2, "pooling": "last"})
    reply = api.forecast()
    assert {quantile["value"] for quantile in reply["quantiles"]} == {reply["mean"]}
    assert "point forecast" in reply["warnings"][0]


def test_inputs_beyond_the_training_are_named(wye):
    reply = wye.forecast(observations=[{"date": "2020-12-31", "precipitation": 300}])
    assert "precipitation is beyond anything in training" in reply["warnings"][0]


def test_a_hindcast_of_the_hours_is_what_the_service_would_have_served(api, tmp_path):
    table = hourly_river(days=60).drop(columns="upstream_discharge")
    table.to_csv(file := tmp_path / "readings.csv")
    out = tmp_path / "out.npz"
    options = "--train-until", "2020-12-20", "--model", "persistence", "--hours", 48
    assert json.loads(run("hindcast", file, *options, "--out", out, "--json"))["crps_peak"] > 0
    saved = np.load(out)
    assert saved["hours"].tolist() == [6, 12, 24, 48]
    assert (saved["values"].shape, saved["peak"].shape) == ((264, 200, 4), (264, 200))
    assert (saved["time"].dtype, saved["peak"].dtype) == ("datetime64[s]", np.float32)

    api.upload(table)
    api.train(model="persistence", until="2020-12-20")
    served = api.forecast(hours=24, time=str(saved["time"][100]), quantiles=[0.5025])["next_hours"]
    assert np.sort(saved["peak"][100])[100] == pytest.approx(
        served["peak"]["quantiles"][0]["value"]
    )
    later = served["steps"][11]["quantiles"][0]["value"]
    assert np.sort(saved["values"][100, :, 1])[100] == pytest.approx(later)


def test_the_hours_need_a_file_with_readings(file):
    assert "only daily" in run(
        "hindcast", file, "--train-until", "2018-12-31", "--hours", 6, code=1
    )
