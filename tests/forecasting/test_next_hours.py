"""`POST /forecast` from readings, and what is kept of it."""

from itertools import pairwise

import numpy as np
import pytest

from tests.support.forecasts import hourly
from tests.support.gauges import add_gauge, at, days_ago, send_readings
from tests.support.rivers import hourly_river

RIVER = hourly_river()
RISE = [15, 15, 16, 22, 45, 90, 150, 210, 260]


def median(distribution):
    return next(one["value"] for one in distribution["quantiles"] if one["level"] == 0.5)


def send(api, table):
    api.upload(table)
    api.work()


def test_the_reply_has_steps_a_peak_and_whole_paths(hourly_wye):
    reply = hourly_wye.forecast(hours=48, thresholds=[60], paths=5, samples=7)
    hours = reply["next_hours"]
    assert (hours["based_on"], hours["learnt"]) == ("2020-12-31T23:00:00Z", True)
    assert [step["time"] for step in hours["steps"][::47]] == [
        "2021-01-01T00:00:00Z",
        "2021-01-02T23:00:00Z",
    ]
    assert median(hours["steps"][0]) == pytest.approx(RIVER.discharge.iloc[-1], rel=0.1)
    assert np.shape(hours["paths"]) == (5, 48)
    assert len(hours["peak"]["samples"]) == 7
    assert [one["name"] for one in hours["peak"]["exceedance"][:2]] == [None, "Q2-peak"]
    assert [one["name"] for one in reply["exceedance"][:2]] == [None, "Q2"]
    assert hours["based_on"] < hours["peak"]["likeliest_time"] <= hours["steps"][-1]["time"]
    [version] = hourly_wye.items("/stations/wye/models")
    assert (version["learnt_hours"], version["horizon_hours"]) == (True, 72)


def test_nothing_after_its_time_changes_a_reply(hourly_wye):
    request = {"hours": 24, "horizon": 3, "time": "2020-12-10T14:30", "samples": 3}
    before = hourly_wye.forecast(**request)
    assert before["next_hours"]["based_on"] == before["readings_until"] == "2020-12-10T14:00:00Z"
    send(hourly_wye, RIVER["2020-12-10 15:00":] * 3 + 1)
    after = hourly_wye.forecast(**request)
    for reply in before, after:  # Return levels follow the record.
        for part in reply, reply["peak"], reply["next_hours"]["peak"], *reply["outlook"]:
            del part["exceedance"]
    assert after == before


def test_today_uses_its_readings_and_a_date_keeps_its_meaning(hourly_wye):
    by_date = hourly_wye.forecast(date="2021-01-01", horizon=4)
    assert hourly_wye.forecast(horizon=4)["quantiles"] == by_date["quantiles"]
    send(hourly_wye, hourly("2021-01-01", discharge=RISE))

    today = hourly_wye.forecast(horizon=4, quantiles=[1e-4, 0.5])
    assert (today["date"], today["readings_until"]) == ("2021-01-01", "2021-01-01T08:00:00Z")
    assert "uses that day's readings so far" in today["warnings"][0]
    assert "is 260 m3/s, at 08:00 UTC" in today["warnings"][0]
    assert today["quantiles"][0]["value"] >= sum(RISE) / 24
    assert median(today) > 100 > median(by_date)
    assert median(today["outlook"][0]) == median(today)
    assert today["scenarios"][0]["values"][0] > 100

    [issued] = hourly_wye.items("/stations/wye/forecasts", limit=1)
    assert (median(issued), issued["readings_until"]) == (median(today), today["readings_until"])
    explained = hourly_wye.get(f"/forecasts/{issued['id']}")["next_hours"]
    assert explained["inputs"][-1]["discharge"] == pytest.approx(RISE[-1])
    asked = hourly_wye.forecast(hours=72)["next_hours"]["steps"]
    assert list(map(median, explained["steps"])) == pytest.approx(list(map(median, asked)))

    again = hourly_wye.forecast(date="2021-01-01", horizon=4)
    assert (again["quantiles"], again["readings_until"]) == (by_date["quantiles"], None)


def test_rain_that_is_newer_than_the_gauge_counts(hourly_wye):
    calm = median(hourly_wye.forecast(hours=24)["next_hours"]["peak"])
    storm = hourly("2021-01-01", precipitation=[6, 8, 7])
    rows = [{"time": str(time), "precipitation": mm} for time, mm in storm.precipitation.items()]
    what_if = hourly_wye.forecast(hours=24, observations=rows)["next_hours"]
    send(hourly_wye, storm)
    hours = hourly_wye.forecast(hours=24)["next_hours"]
    assert hours == what_if
    assert hours["based_on"] == "2021-01-01T02:00:00Z"
    assert median(hours["peak"]) > 2 * calm


def test_a_rain_forecast_lifts_the_hours(hourly_wye):
    def peak(rain):
        return median(hourly_wye.forecast(hours=72, rain=rain)["next_hours"]["peak"])

    assert peak([0, 0]) < peak([[0, 0], [30, 0], [20, 0]]) <= peak([30, 0])
    assert peak([30, 0]) > 1.5 * peak([0, 0])


def test_a_what_if_storm_counts_when_only_the_rain_has_been_read_past_midnight(hourly_wye):
    def peak(rain):
        return median(hourly_wye.forecast(hours=48, rain=rain)["next_hours"]["peak"])

    send(hourly_wye, hourly("2021-01-01 20:00", discharge=[12]))
    send(hourly_wye, hourly("2021-01-01", precipitation=[0] * 26))
    assert peak([0, 40, 0]) > 1.5 * peak([0, 0, 0])


def test_a_gauge_that_comes_back_in_a_flood_has_a_forecast_at_once(hourly_wye):
    send(hourly_wye, hourly("2021-01-20 10:00", discharge=[200, 220, 230]))
    reply = hourly_wye.forecast(hours=6)
    assert reply["date"] == "2021-01-20"
    assert median(reply["next_hours"]["steps"][0]) > 150
    assert any("no whole day in the week" in warning for warning in reply["warnings"])
    assert any("precipitation is unknown since" in warning for warning in reply["warnings"])


def test_what_cannot_be_answered_is_refused_with_its_cure(hourly_wye, wye):
    assert "Upload some" in wye.forecast(hours=6, status=409)
    assert "up to then" in hourly_wye.forecast(hours=6, time="2001-01-01T00:00", status=409)
    assert "72" in hourly_wye.forecast(hours=73, status=422)
    assert "YYYY" in hourly_wye.forecast(hours=6, time=1600000000, status=422)
    daily_row = [{"date": "2020-12-31", "precipitation": 50}]
    assert "`time`" in hourly_wye.forecast(hours=6, observations=daily_row, status=422)


def test_weeks_of_readings_give_hours_from_the_daily_model_with_rules_on_peaks(wye):
    readings = hourly_river(days=14, end="2021-01-14 09:00")[["discharge"]]
    send(wye, readings)
    reply = wye.forecast(hours=72)
    assert not reply["next_hours"]["learnt"]
    assert len(reply["next_hours"]["steps"]) == 72
    assert any("come from the daily model" in warning for warning in reply["warnings"])
    levels = {one["name"]: one for one in wye.items("/stations/wye/thresholds")}
    assert [levels[name]["is_of_peaks"] for name in ("Q2", "Q2-peak")] == [False, True]
    assert levels["Q2"]["value"] < levels["Q2-peak"]["value"] < levels["Q5-peak"]["value"]
    rules = {rule["name"]: rule["hours"] for rule in wye.items("/stations/wye/rules")}
    assert rules == {
        "2-year flood": None,
        "5-year flood": None,
        "2-year peak": 24,
        "5-year peak": 24,
    }


def test_levels_of_peaks_come_from_the_readings(hourly_wye):
    levels = {one["name"]: one["value"] for one in hourly_wye.items("/stations/wye/thresholds")}
    crests = RIVER.discharge.resample("W").max().nlargest(4)
    assert crests.min() < levels["Q2-peak"] < 1.1 * crests.max()
    assert levels["Q2-peak"] > 1.2 * levels["Q2"]


def test_readings_that_daily_values_have_overtaken_say_nothing_of_today(api, clock):
    add_gauge(api, newest=6)
    send_readings(api, [45] * 24, at(0, age=5), minutes=60)
    api.upload([{"date": days_ago(age), "discharge": 10} for age in (4, 3, 2, 1)])
    assert api.forecast()["readings_until"] is None
    reply = api.forecast(hours=6)
    assert median(reply) < 15
    assert any(f"say nothing of {days_ago(0)}" in warning for warning in reply["warnings"])


def test_a_trial_scores_the_hours_too(hourly_wye):
    decision = hourly_wye.train(model="persistence", until="2020-10-31")["decision"]
    assert decision["outcome"] == "refused"
    assert decision["challenger"]["hours_crps"] > 1.3 * decision["incumbent"]["hours_crps"]


def test_forecasts_are_thinned_but_for_samples_and_those_behind_an_alarm(hourly_wye):
    hourly_wye.post("/stations/wye/rules", {"name": "a", "threshold": 99, "probability": 0.5})
    flows = [15] * 8 + [30, 60, 100, 70, 40, 25] + [15] * 34
    table = hourly("2021-01-01", discharge=flows)
    for start, stop in pairwise([*range(15), 24, 30, 36, 42, 48]):
        send(hourly_wye, table[start:stop])

    kept = hourly_wye.items("/stations/wye/forecasts", date="2021-01-01")
    hours = {int(one["readings_until"][11:13]) for one in kept if one["readings_until"]}
    events = [one["data"] for one in hourly_wye.items("/events") if "alarm" in one["type"]]
    behind = [hourly_wye.get(f"/forecasts/{event['forecast_id']}") for event in events]
    told_at = {int(one["readings_until"][11:13]) for one in behind if one["readings_until"]}
    assert told_at
    assert {hour for hour in hours if hour < 14} == {0, 6, 12} | {h for h in told_at if h < 14}
    assert any(one["readings_until"] is None for one in kept)
    verification = hourly_wye.get("/stations/wye/verification")
    assert verification["next_hours"]["days"] >= 3
    assert verification["days"] == 2
