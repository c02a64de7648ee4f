import numpy as np
import pytest

from tests.support.rivers import river


def test_the_default_forecast_is_for_the_day_after_the_newest_value(wye):
    reply = wye.forecast()
    assert (reply["date"], reply["based_on"], reply["unit"]) == ("2021-01-01", "2020-12-31", "m3/s")
    assert reply["model"] == {"name": "default", "version": 1}
    assert reply["warnings"] == []


def test_samples_quantiles_and_chances_describe_one_distribution(wye):
    reply = wye.forecast(quantiles=[0.1, 0.99], samples=20_000)
    values = [quantile["value"] for quantile in reply["quantiles"]]
    assert np.quantile(reply["samples"], [0.1, 0.99]) == pytest.approx(values, rel=0.01)
    assert np.mean(reply["samples"]) == pytest.approx(reply["mean"], rel=0.01)
    chances = [one["probability"] for one in wye.forecast(thresholds=values)["exceedance"][:2]]
    assert chances == pytest.approx([0.9, 0.01])


def test_the_same_request_gives_the_same_answer(wye):
    first = wye.forecast(samples=50, seed=1)
    assert wye.forecast(samples=50, seed=1) == first
    assert wye.forecast(samples=50, seed=2)["samples"] != first["samples"]


def test_a_what_if_counts_as_if_stored_and_is_not(wye):
    rows = [{"date": "2021-01-01", "discharge": 40, "precipitation": 45, "upstream_discharge": 45}]
    before = wye.forecast()
    supposed = wye.forecast(observations=rows)
    assert supposed["date"] == "2021-01-02"
    assert supposed["mean"] > 80
    assert wye.forecast() == before
    wye.upload(rows)
    assert wye.forecast() == supposed


def test_missing_inputs_are_named(wye):
    wye.upload([{"date": day, "precipitation": None} for day in ("2020-12-28", "2020-12-30")])
    [warning] = wye.forecast()["warnings"]
    assert "precipitation is missing on 2020-12-28, 2020-12-30" in warning


def test_a_day_that_the_model_trained_on_says_so(wye):
    assert "trained on this day" in wye.forecast(date="2018-06-01")["warnings"][-1]


@pytest.mark.parametrize(
    ("fields", "status", "cause"),
    [
        ('"station": "lugg"', 404, "no station 'lugg'"),
        ('"quantiles": [1]', 422, "quantiles.0"),
        ('"quantiles": [0]', 422, "greater than 0"),
        ('"thresholds": [NaN]', 422, "finite"),
        ('"thresholds": [Infinity]', 422, "finite"),
        ('"date": "2199-01-01"', 422, "future"),
        ('"date": "2021-06-01"', 422, "no value in the 7 days before"),
        ('"date": 20200101', 422, "YYYY-MM-DD"),
        ('"observations": [{"date": "2020-12-31", "discharge": NaN}]', 422, "finite"),
        ('"observations": [{"date": "2020-12-31", "stage": 1}]', 422, "does not use stage"),
    ],
)
def test_a_bad_request_is_told_the_cause(wye, fields, status, cause):
    assert cause in wye.post("/forecast", f'{{"station": "wye", {fields}}}', status)


def test_a_station_without_a_model_is_told_to_train(api):
    api.upload(river(years=1))
    assert "no model yet" in api.forecast(status=409)
