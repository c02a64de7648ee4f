"""Modelled rain and temperature."""

import json
from datetime import timedelta

import httpx
import numpy as np
import pandas as pd
import pytest

from tests.support.agencies.world import degrees, now, rain_mm
from tests.support.commands import run
from tests.support.feeds import BASIN, days, feed_of, poll, subscribe
from tests.support.gauges import days_ago

RAIN = "open-meteo", "precipitation"


def hours_of(day, zone):
    start, end = pd.date_range(day, periods=2).tz_localize(zone)
    return np.arange(start.timestamp(), end.timestamp(), 3600)


def true_rain(dates, zone="UTC"):
    return [rain_mm(hours_of(day, zone) + 3600).sum() for day in dates]


@pytest.mark.parametrize("real_time", [False, True])
def test_rain_is_summed_over_the_stations_own_days_in_winter_and_summer(api, internet, real_time):
    api.put("/stations/wye", {"latitude": 43, "longitude": -89, "timezone": "America/Chicago"})
    assert subscribe(api, *RAIN, real_time=real_time)["last_error"] is None
    rain = days(api, "precipitation")
    assert len(rain) == len(pd.date_range(rain.index[0], rain.index[-1]))
    assert rain.index[-1] == str(pd.Timestamp.now("America/Chicago").date() - timedelta(1))
    recent = rain[-400:]
    assert recent.to_numpy() == pytest.approx(true_rain(recent.index, "America/Chicago"), abs=0.01)


@pytest.mark.parametrize(("source", "zone"), [("ea", "Etc/GMT+9"), ("hubeau", "UTC")])
def test_flow_and_rain_share_the_agencys_day(api, internet, source, zone):
    api.put("/stations/wye", {"latitude": 48, "longitude": 0, "timezone": "Europe/Paris"})
    subscribe(api, *RAIN)
    subscribe(api, source, real_time=True)
    rain = days(api, "precipitation")[-200:]
    assert rain.to_numpy() == pytest.approx(true_rain(rain.index, zone), abs=0.01)
    flow = days(api)[-20:]  # The newest are made from readings, and the others are the agency's.
    gauge = internet.gauges[source]
    true_flow = [gauge.discharge(hours_of(day, zone) + 1500).mean() for day in flow.index]
    assert flow.to_numpy() == pytest.approx(true_flow, rel=0.02)


def test_older_years_are_corrected_to_the_product_that_forecasts_use(api, internet):
    subscribe(api, *RAIN)
    subscribe(api, "open-meteo", "temperature")
    oldest = days(api, "precipitation")[1:300]
    assert oldest.sum() == pytest.approx(sum(true_rain(oldest.index)), rel=0.02)
    warmth = days(api, "temperature")[1:300]
    truth = [degrees(hours_of(day, "UTC")).mean() for day in warmth.index]
    assert warmth.to_numpy() == pytest.approx(truth, abs=0.1)
    assert {url.params["models"] for url in internet.asked if "archive" not in url.host} == {
        "ecmwf_ifs"
    }


def test_a_basins_rain_is_its_mean_in_the_past_live_and_to_come(api, internet, clock):
    internet.weather.wetness = lambda latitude, longitude: 1 + 8 * (latitude - 43.1)
    subscribe(api, *RAIN)
    api.put("/stations/wye/rain-forecast?ensemble=true", None)
    reply = api.put("/stations/wye/basin", json.dumps({"type": "Polygon", "coordinates": BASIN}))
    assert reply["area_km2"] == pytest.approx(901, rel=0.01)
    assert "Train again" in reply["warnings"][0]
    api.work()
    rain = days(api, "precipitation")
    for part in rain[:300], rain[-400:-100], rain[-27:]:
        assert part.sum() == pytest.approx(2 * sum(true_rain(part.index)), rel=0.04)
    [(coming,)] = api.sql("SELECT days FROM rain_forecasts")
    assert min(coming) == days_ago(0)
    assert {len(members) for members in coming.values()} == {51}
    control = sum(members[0] for members in coming.values())
    assert control == pytest.approx(2 * sum(true_rain(coming)), rel=0.04, abs=0.2)


def test_a_days_rain_comes_as_the_day_ends_and_at_once_if_flow_is_sooner(api, internet, clock):
    subscribe(api, *RAIN)
    poll(api, clock, hours=14, minutes=6)
    assert days(api, "precipitation").index[-1] == days_ago(1)

    api.sql("UPDATE polls SET due_at = due_at + interval '9 days'")
    subscribe(api, "pegelonline", "stage")
    poll(api, clock, days=1, hours=1)
    poll(api)
    assert days(api, "precipitation").index[-1] == days(api, "stage").index[-1] == days_ago(1)


def test_a_standard_key_brings_rain_and_names_the_plan_for_the_rest(
    databases, empty_template, internet
):
    internet.weather.plan = "standard"
    with databases.serve_copy(empty_template, open_meteo_key="paid") as api:
        error = subscribe(api, *RAIN)["last_error"]
        assert "Professional plan" in error
        assert "paid" not in error
        assert days(api, "precipitation").index[-1] == days_ago(1)
        api.put("/stations/wye/rain-forecast?ensemble=true", None)
        api.work()
        assert "Professional plan" in feed_of(api, "(rain forecast)")["note"]
        [(coming,)] = api.sql("SELECT days FROM rain_forecasts")
        assert len(coming[days_ago(-9)]) == 1


@pytest.mark.parametrize(
    ("window", "until"), [("minute", "10:21"), ("hour", "11:00"), ("day", "00:00")]
)
def test_a_429_is_waited_out_until_the_window_that_it_names(api, internet, clock, window, until):
    clock.shift(timedelta(minutes=20, seconds=30))
    internet.weather.limits[window] = 1
    feed = subscribe(api, *RAIN)
    assert len(internet.refused) == 1
    assert feed["polls"][1]["next_at"][11:16] == until


def test_add_waits_for_that_window_too(api, internet, clock, monkeypatch):
    monkeypatch.setattr(
        "bankfull.entry.cli.adding.sleep", lambda seconds: clock.shift(timedelta(seconds=seconds))
    )
    internet.gauges["usgs"].days_since = now() - timedelta(days=50)
    started = now()
    busy = httpx.Response(429, json={"error": True, "reason": "Hourly API request limit exceeded."})

    def refuse_for_an_hour(request):
        return busy if "meteo" in request.url.host and now().hour == started.hour else None

    internet.interfere = refuse_for_an_hour
    assert "Hourly" in run("add", "usgs:01646500", "--no-real-time", api=api)
    assert now() - started >= timedelta(hours=1)
    assert len(days(api, "temperature", "01646500")) > 4 * 365
