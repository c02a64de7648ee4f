"""Forecasts from days that are missing, or measured only in part."""

import numpy as np
import pytest
from sqlalchemy import select

from bankfull.forecasting.forecasts.tables import IssuedForecast
from tests.support.forecasts import at, forecast_rain, hourly
from tests.support.rivers import river

STORM = [{"date": "2020-12-31", "precipitation": 45, "upstream_discharge": 45}]
RISE = np.linspace(280, 1900, 18).round()


def values(day):
    return np.array([quantile["value"] for quantile in day["quantiles"]])


def said(reply, words):
    return [warning for warning in reply["warnings"] if words in warning]


def end_the_year_with(wye, rain_cells):
    """Make the last day's rain hourly readings, and give the forecast that lacks it."""
    wye.upload([{"date": "2020-12-31", "precipitation": None}])
    without = wye.forecast(horizon=7)
    wye.upload(hourly("2020-12-31", precipitation=rain_cells))
    return without


def test_a_day_asked_for_across_a_silence_agrees_with_the_outlook_from_before_it(wye):
    wye.upload(STORM)
    earlier = wye.forecast(horizon=7)
    for silent in 1, 2, 6:
        reply = wye.forecast(date=earlier["outlook"][silent]["date"], horizon=7, paths=1000)
        assert reply["based_on"] == "2020-12-31"
        assert reply["mean"] == earlier["outlook"][silent]["mean"]
        for day, same_day in zip(reply["outlook"], earlier["outlook"][silent:], strict=False):
            assert (day["date"], day["quantiles"]) == (same_day["date"], same_day["quantiles"])
        medians = [values(day)[3] for day in reply["outlook"]]
        assert np.median(reply["paths"], axis=0) == pytest.approx(medians, rel=0.02)
        assert all((values(reply["peak"]) >= values(day)).all() for day in reply["outlook"])
        for scenario, same in zip(reply["scenarios"], earlier["scenarios"], strict=True):
            assert scenario["probability"] == same["probability"]
            assert scenario["values"][: 7 - silent] == same["values"][silent:]
            assert len(scenario["values"]) == 7


def test_a_rain_forecast_keeps_its_dates_across_a_silence(wye):
    with at("2021-01-01 08:00"):
        dry = wye.forecast(date="2021-01-02", horizon=2)
        forecast_rain(wye, "2021-01-01", [45, 0, 0, 0])
        today = wye.forecast(horizon=3)
        tomorrow = wye.forecast(date="2021-01-02", horizon=2)
    assert tomorrow["quantiles"] == today["outlook"][1]["quantiles"]
    assert tomorrow["outlook"][1]["quantiles"] == today["outlook"][2]["quantiles"]
    assert tomorrow["mean"] > 1.5 * dry["mean"]
    assert said(tomorrow, "days without data before 2021-01-02: 45 mm")


def test_rain_that_is_given_starts_on_the_day_asked_for(wye):
    reply = wye.forecast(date="2021-01-03", horizon=4, rain=[0, 45, 0, 0])
    assert reply["peak"]["date"] == "2021-01-05"


def test_an_upstream_flood_that_is_newer_than_the_target_is_used(wye):
    silent = wye.forecast(date="2021-01-02")
    wye.upload([{"date": "2021-01-01", "upstream_discharge": 60}])
    reply = wye.forecast(date="2021-01-02")
    assert reply["based_on"] == "2020-12-31"
    assert reply["mean"] > 1.5 * silent["mean"]


def test_record_rain_is_still_named_after_a_silence(wye):
    wye.upload([{"date": "2020-12-31", "precipitation": 300}])
    assert said(wye.forecast(date="2021-01-05"), "beyond anything in training")


def test_97_mm_with_two_blank_hours_is_used_as_at_least_97_mm(wye):
    without = end_the_year_with(wye, [0] + [4] * 10 + [None] * 2 + [4] * 10 + [17])
    reply = wye.forecast()
    whole = wye.forecast(observations=[{"date": "2020-12-31", "precipitation": 97}])
    assert (values(reply) >= values(whole)).all()
    assert reply["mean"] == pytest.approx(whole["mean"], rel=0.05)
    assert reply["mean"] > 1.2 * without["mean"]
    assert said(reply, "precipitation on 2020-12-31 was at least 97 mm")
    assert not said(reply, "missing") + said(reply, "set aside") + said(whole, "at least")

    wye.call("PATCH", "/stations/wye/observations/precipitation/2020-12-31", {"review": "rejected"})
    assert wye.forecast()["quantiles"] == without["quantiles"]


def test_an_issued_forecast_shows_a_lower_bound_and_does_not_count_it_as_known(wye):
    with at("2021-01-01 08:00"):
        end_the_year_with(wye, [0] + [8] * 12)
        wye.work()
    newest = wye.items("/stations/wye/forecasts")[0]
    assert wye.get(f"/forecasts/{newest['id']}")["inputs"][-1]["precipitation"] == 96
    with wye.database.transaction() as session:
        issued = session.scalars(select(IssuedForecast).filter_by(id=newest["id"])).one()
        unknown = np.argwhere(~issued.known_inputs).tolist()
        assert unknown == [[issued.model.inputs.index("precipitation"), issued.inputs.shape[1] - 1]]


@pytest.mark.parametrize("first_hours", [[0, 0, 0], [0, 0.1, 0]])
def test_a_dry_start_to_a_day_calms_no_forecast(wye, first_hours):
    without = end_the_year_with(wye, first_hours)
    reply = wye.forecast(horizon=7)
    days = zip(
        [*reply["outlook"], reply["peak"]], [*without["outlook"], without["peak"]], strict=True
    )
    assert all((values(day) >= values(ignorant)).all() for day, ignorant in days)


def test_an_impossible_sum_is_no_lower_bound(wye):
    without = end_the_year_with(wye, [900, 500] * 3)
    assert wye.forecast()["quantiles"] == without["quantiles"]


def test_training_takes_a_day_measured_in_part_as_missing(wye):
    def retrained():
        wye.train(model="distpred", options={"steps": 5}, until="2020-12-31", force=True)
        return wye.forecast(date="2020-06-01")["quantiles"]

    wye.upload([{"date": "2020-12-20", "precipitation": None}])
    without = retrained()
    wye.upload(hourly("2020-12-20 01:00", precipitation=[8] * 12))
    assert retrained() == without


def test_readings_that_rise_to_1900_and_stop_raise_the_forecast_and_are_named(wye):
    wye.put("/stations/wye", {"timezone": "Asia/Tokyo"})
    with at("2021-01-01 23:00"):  # 08:00 on 2 January in Tokyo.
        calm = wye.forecast(date="2021-01-02")
        wye.upload(hourly("2021-01-01", discharge=RISE))
        today = wye.forecast(date="2021-01-02")
        by_default = wye.forecast()
    assert said(today, "discharge read 1900 m3/s on 2021-01-01 at 17:00 (Asia/Tokyo)")
    assert said(by_default, "The newest discharge is 1900 m3/s, at 17:00 JST")
    assert by_default["mean"] > sum(RISE) / 24
    assert said(today, "discharge on 2021-01-01 is taken as at least")
    assert today["based_on"] == "2020-12-31"
    assert today["mean"] > 5 * calm["mean"]


def test_readings_of_the_day_asked_for_are_named_only_while_it_lasts(wye):
    before = wye.forecast(date="2021-01-01")
    with at("2021-01-01 18:00"):
        wye.upload(hourly("2021-01-01", discharge=RISE))
        assert said(wye.forecast(date="2021-01-01", horizon=1), "read 1900")
    assert wye.forecast(date="2021-01-01") == before


def test_readings_as_expected_or_of_a_rejected_day_give_no_warning(wye):
    before = wye.forecast(date="2021-01-02")
    wye.upload(hourly("2021-01-01", discharge=[3.0, 3.1, 3.2]))
    assert wye.forecast(date="2021-01-02")["quantiles"] == before["quantiles"]
    assert not said(wye.forecast(date="2021-01-02"), "discharge read")
    wye.upload(hourly("2021-01-01", discharge=RISE))
    wye.call("PATCH", "/stations/wye/observations/discharge/2021-01-01", {"review": "rejected"})
    assert wye.forecast(date="2021-01-02") == before


def test_a_river_that_falls_as_forecast_gives_no_warning_and_one_that_stays_up_does(wye):
    wye.upload([{"date": "2020-12-31", "discharge": 120, "upstream_discharge": 10}])
    *_, median, _, _, q99, _ = values(wye.forecast())
    assert q99 < 115
    wye.upload(hourly("2021-01-01", discharge=[118, 117, 116]))
    with at("2021-01-01 12:00"):
        assert said(wye.forecast(date="2021-01-01"), "read 118")
        wye.upload(hourly("2021-01-01", discharge=np.linspace(118, median, 12).round(1)))
        assert not said(wye.forecast(date="2021-01-01"), "discharge read")


def test_an_upstream_stage_on_a_new_datum_is_a_gap_and_a_concern(api):
    table = river(years=2).drop(columns="temperature")
    table["upstream_stage"] = table.pop("upstream_discharge") ** 0.4
    api.put("/stations/wye", {"exercise": True})
    api.upload(table[:"2020-12-10"])
    api.train(horizon=1, options={"steps": 50, "pretrained": False, "members_per_fold": 1})
    assert api.status()["concerns"] == []

    later = table["2020-12-11":]
    api.upload(later.assign(upstream_stage=later.upstream_stage - 100))
    api.work()
    [concern] = api.status()["concerns"]
    assert "upstream_stage no longer reads as it did" in concern["reason"]
    issued = api.items("/stations/wye/forecasts")[0]
    assert api.get(f"/forecasts/{issued['id']}")["inputs"][-1]["upstream_stage"] is None
