"""Alarms from the forecast of the next hours."""

import json
from datetime import datetime
from itertools import pairwise

import pandas as pd
import pytest

from tests.support.commands import run
from tests.support.forecasts import hourly
from tests.support.gauges import add_gauge, at, observe, send_readings
from tests.support.rivers import hourly_river

HOUR = pd.Timedelta(hours=1)


def flood(start="2021-01-01", before=8, hours=102):
    """The largest storm of other years, and the calm after it."""
    other = hourly_river(days=1500, seed=5)
    rain = other.precipitation
    is_alone = rain.rolling(hours - 30).sum().shift(-hours) < 1
    is_alone &= rain.rolling(60).sum().shift(14) < 1
    crest = other.discharge.shift(-12)[is_alone].idxmax()
    table = other[crest - before * HOUR :][:hours]
    return table.set_axis(pd.date_range(start, periods=hours, freq="h", name="time"))


FLOOD = flood()
CREST = FLOOD.discharge.max()


def play(api, table):
    """Send the first day's readings one by one. Gives the alarms' events, each with its hour."""
    story = []
    for start, stop in pairwise([*range(24), *range(24, len(table) + 1, 6)]):
        api.upload(table[start:stop])
        api.work()
        time = table.index[stop - 1]
        events = [one for one in api.items("/events")[::-1] if one["type"].startswith("alarm.")]
        story += [(time, one["type"][6:], one["data"]) for one in events[len(story) :]]
    return story


def only_rules(api, *rules):
    for rule in api.items("/stations/wye/rules"):
        api.delete(f"/stations/wye/rules/{rule['id']}")
    for rule in rules:
        api.post("/stations/wye/rules", rule)
    api.work()


def test_a_flood_is_warned_of_hours_ahead_once_for_both_kinds_of_rule(hourly_wye):
    levee = round(0.45 * CREST)
    daily = {"name": "days", "threshold": levee, "probability": 0.2}
    only_rules(hourly_wye, daily, daily | {"name": "hours", "hours": 24})
    story = play(hourly_wye, FLOOD)

    verbs = [verb for _, verb, _ in story]
    assert (verbs.count("raised"), verbs.count("resolved"), verbs[-1]) == (1, 1, "resolved")
    assert len(verbs) <= 14
    passed = FLOOD.index[FLOOD.discharge > levee][0]
    raised_at, _, first = story[0]
    assert raised_at <= passed - 4 * HOUR
    assert (first["rule"], first["hours"]) == ("hours", 24)

    *_, last_warning = (data for time, _, data in story if time < passed)
    assert abs(pd.Timestamp(last_warning["expected_at"]).tz_localize(None) - passed) <= 3 * HOUR
    assert last_warning["crest"] > levee
    assert last_warning["crest_at"] >= last_warning["expected_at"]
    assert f"pass {levee} m3/s at about" in last_warning["expectation"]

    verification = hourly_wye.get("/stations/wye/verification")
    assert "hours of warning" in run("verify", "wye", api=hourly_wye)
    for record, notice in zip(
        verification["alarms"], verification["hours_of_warning"], strict=True
    ):
        [lead] = notice["hours"]
        assert lead == pytest.approx((passed - raised_at) / HOUR, abs=1)
        assert (record["hit"], record["missed"], record["false_alarms"]) == (1, 0, 0)


def test_default_twins_share_an_alarm_and_a_backlog_skips_no_reading(hourly_wye):
    levels = {one["name"]: one["value"] for one in hourly_wye.items("/stations/wye/thresholds")}
    table = FLOOD[:30] * (2 * levels["Q2-peak"] / CREST)
    for time in table.index:
        hourly_wye.upload(table.loc[[time]])
    hourly_wye.work()
    assert table.discharge.rolling(24).mean().max() > levels["Q2"]
    [alarm] = hourly_wye.items("/alarms")
    assert (alarm["rule"], alarm["certainty"]) == ("2-year peak", "observed")
    events = hourly_wye.items("/events")[::-1]
    told = [one for one in events if one["type"].startswith("alarm.")]
    assert told[0]["data"]["certainty"] != "observed"
    assert not any("over_threshold" in one["data"].get("troubles", ()) for one in events)


def test_a_chance_that_wavers_from_reading_to_reading_sends_little(api, clock):
    add_gauge(api, threshold=None)
    api.post("/stations/wye/rules", {"name": "a", "threshold": 14, "probability": 0.3, "hours": 6})
    chances = []
    for index, flow in enumerate([13.9, 10] * 8):
        send_readings(api, [flow], at(4 + index / 4))
        chances += [alarm["probability"] for alarm in api.items("/alarms")]
    assert max(chances) > 0.3
    assert min(chances) < 0.15
    kinds = [one["type"] for one in api.items("/events") if one["type"].startswith("alarm.")]
    assert kinds.count("alarm.raised") == 1
    assert "alarm.resolved" not in kinds
    assert len(kinds) <= 3


def test_a_graver_rule_on_the_same_threshold_is_no_twin(api, clock):
    add_gauge(api)
    graver = {"name": "b", "threshold": 50, "probability": 0.5, "hours": 6, "severity": "severe"}
    api.post("/stations/wye/rules", graver)
    send_readings(api, [30, 45, 60], at(9))
    assert {alarm["severity"] for alarm in api.items("/alarms")} == {"moderate", "severe"}


def test_deleting_the_rule_of_a_shared_alarm_leaves_the_flood_to_its_twin(api, clock):
    add_gauge(api)
    twin = {"name": "hours", "threshold": 50, "probability": 0.1, "hours": 6}
    rule = api.post("/stations/wye/rules", twin)
    send_readings(api, [30, 45, 60], at(9))
    assert [alarm["rule"] for alarm in api.items("/alarms")] == ["hours"]
    api.delete(f"/stations/wye/rules/{rule['id']}")
    api.work()
    assert [alarm["rule"] for alarm in api.items("/alarms", open=True)] == ["levee"]


def test_without_readings_the_days_stand_in_for_a_rules_hours(api, clock):
    add_gauge(api, threshold=None)
    rule = {"name": "a", "threshold": 11, "probability": 0.1, "hours": 30}
    reply = api.post("/stations/wye/rules", rule)
    assert (reply["hours"], reply["hours_used"], reply["days"]) == (30, 30, 2)
    api.work()
    [alarm] = api.items("/alarms")
    assert (alarm["hours"], alarm["days"]) == (None, 2)
    assert "either" in api.post("/stations/wye/rules", rule | {"days": 5}, 422)


def test_a_backtest_and_a_replay_run_on_readings(hourly_wye):
    condition = {"threshold": 80, "probability": 0.3, "hours": 12}
    reply = hourly_wye.post("/stations/wye/backtest", condition)
    assert reply["first_date"] == "2020-11-01"
    assert reply["floods"] == reply["rule"]["caught"] > 1
    assert 3 <= reply["rule"]["hours_of_warning"] <= 36

    options = "--threshold", 80, "--probability", 0.3, "--hours", 12, "--json"
    assert json.loads(run("backtest", "wye", *options, api=hourly_wye)) == reply

    only_rules(hourly_wye, condition | {"name": "levee"})
    flow = hourly_river().discharge["2020-11-05":]
    passed = flow[(flow > 80) & (flow.rolling(72).max().shift() < 80)].index[0]
    days = (passed - 12 * HOUR).date(), passed.date()
    output = run("replay", "wye", "--start", days[0], "--end", days[1], api=hourly_wye)
    raised = next(line for line in output.splitlines() if "alarm raised" in line)
    assert pd.Timestamp(raised[:16]) <= passed - 2 * HOUR
    assert "in the next 12 hours" in " ".join(output.split())


def test_a_fault_in_the_hours_leaves_the_daily_forecast_and_is_told(hourly_wye, monkeypatch):
    monkeypatch.setattr("bankfull.forecasting.forecasts.issuing.predict_hours", lambda *_: 1 / 0)
    hourly_wye.upload(hourly("2021-01-01", discharge=[15, 16]))
    hourly_wye.work()
    status = hourly_wye.status()
    assert (status["trouble"], status["forecast_date"]) == ("forecast_failed", "2021-01-01")


def test_calm_readings_do_not_hide_a_daily_value_that_says_more(api, clock):
    add_gauge(api, newest=2, threshold=None)
    api.post("/stations/wye/rules", {"name": "a", "threshold": 50, "probability": 0.1, "hours": 48})
    send_readings(api, [10] * 4, at(2, age=1), minutes=60)
    assert not api.items("/alarms")
    observe(api, 49.5)
    assert [alarm["rule"] for alarm in api.items("/alarms")] == ["a"]
    assert [met["rule"] for met in api.forecast()["alarms"]] == ["a"]


def test_a_storm_after_the_gauge_has_died_raises_the_alarm(hourly_wye):
    only_rules(hourly_wye, {"name": "a", "threshold": 120, "probability": 0.2, "hours": 48})
    rain = [0] * 14 + [8] * 8
    upstream = [2] * 16 + [20, 60, 130, 220, 300, 380]
    hourly_wye.upload(hourly("2021-01-01", precipitation=rain, upstream_discharge=upstream))
    hourly_wye.work()
    assert [alarm["hours"] for alarm in hourly_wye.items("/alarms")] == [48]
    reply = hourly_wye.forecast(hours=24)
    assert reply["next_hours"]["based_on"] == "2021-01-01T21:00:00Z"
    assert any("discharge is unknown since" in warning for warning in reply["warnings"])


def test_a_steep_rise_goes_on_in_hours_that_come_from_the_daily_model(api, clock):
    add_gauge(api, threshold=None)
    api.post("/stations/wye/rules", {"name": "a", "threshold": 50, "probability": 0.2, "hours": 6})
    send_readings(api, [10] * 6 + [14, 22, 30, 38, 46], at(0), minutes=60)
    [alarm] = api.items("/alarms")
    assert at(10) < datetime.fromisoformat(alarm["expected_at"]) <= at(13)


def test_readings_ahead_of_the_clock_are_weighed_when_their_time_comes(api, clock):
    add_gauge(api, threshold=None)
    api.post("/stations/wye/rules", {"name": "a", "threshold": 50, "probability": 0.1, "hours": 24})
    send_readings(api, [10] * 18 + [20, 35, 49.9], at(6))
    assert any("ahead of the clock" in warning for warning in api.forecast()["warnings"])
    assert not api.items("/alarms")
    api.let_pass(clock, minutes=50)
    assert len(api.items("/alarms")) == 1


def test_a_what_if_may_lie_ahead_of_the_clock(api, clock):
    add_gauge(api)
    send_readings(api, [10] * 8, at(8))
    reply = api.forecast(hours=3, observations=[{"time": at(13).isoformat(), "discharge": 300}])
    assert reply["next_hours"]["peak"]["mean"] > 200


def test_the_status_gives_the_chance_within_hours_while_no_reading_is_newer(hourly_wye):
    levee = round(0.45 * CREST)
    only_rules(hourly_wye, {"name": "hours", "threshold": levee, "probability": 0.2, "hours": 24})
    before_passing = FLOOD.discharge.gt(levee).argmax() - 2
    hourly_wye.upload(FLOOD[:before_passing])
    hourly_wye.work()
    peak = hourly_wye.forecast(hours=24, thresholds=[levee])["next_hours"]["peak"]
    chance = hourly_wye.status()["hours_probability"]
    assert chance == pytest.approx(peak["exceedance"][0]["probability"], rel=1e-4)
    assert chance > 0.5
    hourly_wye.upload(FLOOD[before_passing:][:1])
    assert hourly_wye.status()["hours_probability"] is None
