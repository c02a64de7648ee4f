"""A caller's own rain forecasts, in the service and in a hindcast."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.support.commands import run
from tests.support.forecasts import at
from tests.support.rivers import river

PATH = "/stations/wye/rain-forecast"
STORM = [0, 60, 0, 0]
DRY = [0, 0, 0, 0]


def send(api, *members, start="2021-01-01"):
    reply = api.put(PATH, {"start": start, "members": members})
    api.work()
    return reply


def third_day(api, **request):
    reply = api.forecast(horizon=4, thresholds=[70], quantiles=[0.1, 0.9], **request)
    low, high = (one["value"] for one in reply["outlook"][2]["quantiles"])
    return reply["peak"]["exceedance"][0]["probability"], (high - low) / (high + low)


def test_it_raises_an_alarm_and_its_error_is_allowed_for(wye):
    with at("2021-01-01 06:00"):
        rule = {"name": "levee", "threshold": 70, "probability": 0.3, "days": 4}
        wye.post("/stations/wye/rules", rule)
        assert send(wye, DRY) == {
            "station": "wye",
            "start": "2021-01-01",
            "days": 4,
            "members": 1,
            "warnings": [],
        }
        assert wye.items("/alarms") == []
        send(wye, STORM)
        chance, width = third_day(wye)
        alarms = {alarm["rule"]: alarm["probability"] for alarm in wye.items("/alarms")}
        assert alarms["levee"] == pytest.approx(chance, rel=1e-4)
        sure_chance, sure_width = third_day(wye, rain=STORM)
        assert chance < sure_chance
        assert width > sure_width
        assert wye.forecast()["warnings"] == [
            "The station's own rain forecast is used: 60 mm in 4 days."
        ]


def test_an_ensembles_wet_members_count_by_their_share(wye):
    with at("2021-01-01 06:00"):
        chances = []
        for wet in 0, 1, 5, 4:
            send(wye, *[STORM] * wet, *[DRY] * (5 - wet))
            chances.append(third_day(wye)[0])
        none, one, every, four = chances
        assert every > none + 0.4
        assert (one - none) / (every - none) == pytest.approx(0.2, abs=0.1)
        assert (four - none) / (every - none) == pytest.approx(0.8, abs=0.1)
        issued = wye.items("/stations/wye/forecasts")[0]
        assert wye.get(f"/forecasts/{issued['id']}")["rain"] == [0, 48, 0, 0]


def test_one_that_begins_tomorrow_counts_today(wye):
    with at("2021-01-01 06:00"):
        without, _ = third_day(wye)
        send(wye, STORM[1:], start="2021-01-02")
        assert third_day(wye)[0] > without + 0.25
        issued = wye.items("/stations/wye/forecasts")[0]
        explained = wye.get(f"/forecasts/{issued['id']}")
        assert (explained["rain_by_day"], explained["rain"]) == ([None, 60, 0, 0], None)


def test_a_new_one_keeps_the_rain_of_days_that_are_not_yet_measured(wye):
    with at("2021-01-01 06:00"):
        send(wye, [60, 0, 0, 0])
        storm = wye.forecast(horizon=3)["outlook"][1]["mean"]
    for moment in "2021-01-01 20:00", "2021-01-02 06:00":
        with at(moment):
            send(wye, DRY, start="2021-01-02")
            assert wye.forecast(horizon=3)["outlook"][1]["mean"] == pytest.approx(storm, rel=0.1)
            issued = wye.items("/stations/wye/forecasts")[0]
    assert (issued["date"], issued["mean"]) == ("2021-01-02", pytest.approx(storm, rel=0.1))


def test_it_counts_while_yesterdays_values_are_late_but_not_for_a_day_that_is_past(wye):
    with at("2021-01-02 06:00"):
        without, _ = third_day(wye)
        past = wye.forecast(date="2020-12-31", horizon=4)["outlook"]
        send(wye, STORM[1:], start="2021-01-02")
        assert third_day(wye)[0] > without + 0.25
        assert wye.forecast(date="2020-12-31", horizon=4)["outlook"] == past


def test_the_next_hours_take_it_while_the_newest_reading_is_of_yesterday(hourly_wye):
    def peak():
        reply = hourly_wye.forecast(hours=48, quantiles=[0.5])
        return reply["next_hours"]["peak"]["quantiles"][0]["value"]

    hourly_wye.put("/stations/wye", {"exercise": False})
    with at("2021-01-01 00:20"):
        without = peak()
        send(hourly_wye, [40, 40, 0])
        assert peak() > 2 * without


def test_forecasts_that_came_true_make_the_next_one_count_for_more(wye):
    rain = river().precipitation
    with at("2021-01-01 06:00"):
        send(wye, STORM)
        untried, _ = third_day(wye)
        for day in rain.index[-70:]:
            wye.put(PATH, {"start": str(day.date()), "members": [rain[day:][:4].tolist()]})
        send(wye, STORM)
        assert third_day(wye)[0] > untried + 0.05


def test_it_does_not_bypass_the_fallback_for_a_dead_gauge(wye):
    def with_upstream(value):
        rows = [{"date": f"2020-12-{day}", "upstream_discharge": value} for day in range(20, 31)]
        dead = {"date": "2020-12-31", "upstream_discharge": None}
        return wye.forecast(horizon=4, observations=[*rows, dead])["outlook"]

    with at("2021-01-01 06:00"):
        send(wye, STORM)
        assert with_upstream(2) == with_upstream(20)


@pytest.mark.parametrize(
    ("zone", "moment"),
    [("Pacific/Auckland", "2020-12-31 17:00"), ("America/Anchorage", "2021-01-02 05:00")],
)
def test_its_days_are_the_stations_own(wye, zone, moment):
    with at("2021-01-01 06:00"):
        send(wye, STORM)
        in_utc = third_day(wye)
    with at(moment):
        wye.put("/stations/wye", {"timezone": zone})
        send(wye, STORM)
        assert third_day(wye) == pytest.approx(in_utc)


def test_it_takes_the_place_of_open_meteos_and_gives_way_to_it(wye):
    with at("2021-01-01 06:00"):
        wye.put("/stations/wye", {"latitude": 52, "longitude": -3})
        wye.put(PATH, None)
        assert len(wye.items("/feeds")) == 1
        send(wye, STORM)
        assert wye.items("/feeds") == []
        assert "own rain forecast" in wye.forecast()["warnings"][0]
        wye.put(PATH, None)
        assert "No current rain forecast" in wye.forecast()["warnings"][0]


def test_a_backup_holds_it_and_what_was_learnt_of_its_skill(wye, api, tmp_path):
    rain = river().precipitation
    with at("2021-01-01 06:00"):
        for day in rain.index[-20:]:
            wye.put(PATH, {"start": str(day.date()), "members": [rain[day:][:4].tolist()]})
        send(wye, STORM, DRY)
        run("backup", tmp_path / "all.zip", api=wye)
        run("restore", tmp_path / "all.zip", api=api)
        assert api.forecast(horizon=4) == wye.forecast(horizon=4)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"members": [[1]]}, "start"),
        ({"start": "2021-01-01", "members": []}, "members"),
        ({"start": "2021-01-01", "members": [1, 2]}, "list"),
        ({"start": "2021-01-01", "members": [[1, 2], [1]]}, "same number of days"),
        ({"start": "2021-01-01", "members": [[-999]]}, "greater than"),
        ({"start": "2021-01-01", "members": [[None]]}, "number"),
        ({"start": "2021-01-05", "members": [[1]]}, "Start by 2021-01-02"),
    ],
)
def test_a_bad_one_is_refused_and_the_last_one_stays(wye, body, cause):
    with at("2021-01-01 06:00"):
        wye.put(PATH, {"start": "2021-01-01", "members": [STORM]})
        assert cause in wye.put(PATH, body, 422)
        assert "60 mm" in wye.forecast()["warnings"][0]


@pytest.fixture
def hindcast(tmp_path):
    table = river(years=1.5).drop(columns="upstream_discharge")
    table.to_csv(tmp_path / "wye.csv")

    def with_archive(text, code=0):
        command = ["hindcast", tmp_path / "wye.csv", "--train-until", "2020-10-31", "--json"]
        command += ["--model", "pretrained", "--horizon", 3, "--out", tmp_path / "out.npz"]
        if text is not None:
            (tmp_path / "rain.csv").write_text(text)
            command += ["--rain-forecasts", tmp_path / "rain.csv"]
        printed = run(*command, code=code)
        if code:
            return " ".join(printed.split())
        return json.loads(printed[printed.index("{") :]), np.load(tmp_path / "out.npz")["quantiles"]

    return table, with_archive


def test_a_hindcast_uses_each_days_own_forecast_and_does_without_on_other_days(hindcast):
    table, with_archive = hindcast
    rows = [
        (issued.date(), day.date(), mm * factor, f"m{factor}")
        for issued in table["2020-08":"2020-12-20"].index
        for day, mm in table.precipitation[issued:][:3].items()
        for factor in (0.9, 1.1)
    ]
    archive = pd.DataFrame(rows, columns=["issued", "date", "precipitation", "member"])
    scores, quantiles = with_archive(archive.to_csv(index=False))
    plain_scores, plain_quantiles = with_archive(None)
    assert scores["crps_day_3"] < 0.8 * plain_scores["crps_day_3"]
    assert quantiles[-11:] == pytest.approx(plain_quantiles[-11:], rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("2020-11-01,2020-11-01,-999", "line 2 has no possible rain"),
        ("2020-11-01,2020-11-01,1\n\n2020-11-01,2020-11-01,2", "line 4 repeats a day"),
        ("2020-11-02,2020-11-01,1", "before the day on which it was issued"),
        ("01/11/2020,2020-11-01,1", "`issued` as YYYY-MM-DD"),
        ("2020-11-01,2020-11-01,1,5", "cannot be read"),
        ("2010-11-01,2010-11-01,1", "no forecast that was issued after 2020-10-31"),
    ],
)
def test_a_bad_archive_is_refused(hindcast, rows, cause):
    _, with_archive = hindcast
    assert cause in with_archive(f"issued,date,precipitation\n{rows}\n", code=1)
