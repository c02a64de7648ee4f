"""A value over a watched threshold is told once, and only evidence ends its alarm."""

import numpy as np
import pytest

from bankfull.stations.events.tables import Event
from bankfull.stations.events.wording import headline
from bankfull.warning.alarms.decision.updates import STILL_IN_FORCE
from tests.support.gauges import add_gauge, at, days_ago, observe, send_readings
from tests.support.rivers import river

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def flint(api):
    """About 260 m³/s up to the day before yesterday, with a rule at 1,471."""
    add_gauge(api, newest=2, scale=24, threshold=1471)


@pytest.fixture
def told(api, receiver):
    """The data of the alarm messages since the last call, each with its `type` and `text`."""
    return listen(api, receiver)


def listen(api, receiver):
    """`text` is the event's own sentence. Whenever there is news, people get a message too."""
    api.post("/webhooks", {"url": receiver.url})
    api.post("/webhooks", {"url": receiver.url, "format": "slack"})

    def news(prefix="alarm"):
        api.work()
        bodies = [one.json for one in receiver.received]
        receiver.received.clear()
        events = [body for body in bodies if "type" in body]
        if any(event["data"]["reason"] != STILL_IN_FORCE for event in events):
            assert any("text" in body for body in bodies)
        return [
            event["data"] | {"type": event["type"].partition(".")[2], "text": sentence(event)}
            for event in events
            if event["type"].startswith(prefix)
        ]

    return news


def sentence(event):
    return headline(Event(type=event["type"], station="wye", data=event["data"]))


def steps(messages):
    return [message["type"] for message in messages]


def rise(first, last, count):
    return np.linspace(first, last, count).round().tolist()


def test_todays_readings_raise_an_alarm_at_once_with_the_reading_and_its_time(api, flint, told):
    observe(api, 261)
    send_readings(api, rise(280, 1900, 41), at(0))
    [alarm] = told()
    assert (alarm["type"], alarm["certainty"], alarm["observed"]) == ("raised", "observed", 1900)
    assert f"1900 m3/s at 10:00 UTC on {days_ago(0)}" in alarm["text"]
    assert alarm["probability"] is None, "the daily forecast knows nothing of these readings"
    status = api.status()
    assert (status["calm"], status["severity"], status["probability"]) == (False, "moderate", None)
    assert status["newest_reading"]["value"] == 1900
    assert status["newest_reading"]["change"] > 0


def test_readings_that_stop_while_rising_alarm_and_name_the_silence(api, flint, told, clock):
    send_readings(api, rise(280, 1900, 18), at(0, age=1), minutes=60)
    api.let_pass(clock)
    alarm, stale = told("")
    assert (alarm["type"], alarm["peak"]["value"]) == ("raised", 1900)
    assert stale["trouble"] == "no_data"
    assert f"silent since 17:00 UTC on {days_ago(1)}, at 1900 m3/s and rising" in stale["text"]


def test_a_logger_that_speeds_up_gives_a_whole_day_and_an_alarm(api, told):
    add_gauge(api, newest=2)
    send_readings(api, [11, 12, 20, 45, 120, 300], at(0, age=1), minutes=60)
    send_readings(api, [400] * 227, at(5 + 1 / 12, age=1), minutes=5)
    assert steps(told())[0] == "raised"
    assert api.status()["newest_date"] == days_ago(1)


def test_a_late_value_raises_an_alarm_that_says_how_old_it_is(api, told):
    add_gauge(api, newest=3)
    observe(api, 60, age=2)
    [alarm] = told()
    assert (alarm["type"], alarm["peak"]["date"]) == ("raised", days_ago(2))
    assert "2 days old" in alarm["text"]


def test_a_flood_that_passed_within_one_upload_is_one_message(api, flint, told):
    api.upload([{"date": days_ago(1), "discharge": 1600}, {"date": days_ago(0), "discharge": 300}])
    [alarm] = told()
    assert alarm["type"] == "raised"
    assert f"1600 m3/s on {days_ago(1)}" in alarm["text"]
    assert "below it again, with a daily value of 300" in alarm["text"]


def test_a_flood_that_is_over_when_it_arrives_is_told_and_ended_once(api, told, clock):
    add_gauge(api, newest=4)
    rows = [{"date": days_ago(age), "discharge": flow} for age, flow in [(3, 60), (2, 20), (1, 12)]]
    api.upload(rows)
    assert steps(told()) == ["raised", "resolved"]
    api.upload(rows)
    api.put("/stations/wye", {"name": "Wye"})
    api.let_pass(clock, hours=15)
    assert told() == []


def test_a_flood_of_readings_is_told_as_it_grows_and_falls_and_does_not_flap(api, flint, told):
    observe(api, 1200)
    flows = [1400, 1480, 1380, 1490, 1370, 1500, 1650, 1800, 1850, 1600, 1380, 1200]
    send_readings(api, [1200, 1250], at(5))
    for index, flow in enumerate(flows):
        send_readings(api, [flow], at(5.5 + index / 4))
    told_of = [(one["type"], one["observed"], one["peak"]["value"]) for one in told()]
    assert told_of == [("raised", 1480, 1480), ("updated", 1800, 1800), ("updated", 1200, 1850)]


def test_a_return_level_goes_by_the_trailing_mean_and_a_reading_over_it_is_not_calm(api, told):
    api.upload(river(end=days_ago(1))[["discharge"]])
    api.post("/stations/wye/rules", {"name": "Q2", "threshold": "Q2", "probability": 0.2})
    [level] = [one["value"] for one in api.items("/stations/wye/thresholds") if one["name"] == "Q2"]
    observe(api, 0.8 * level)
    send_readings(api, [share * level for share in (0.8, 0.9, 1.05, 1.1)], at(0), minutes=60)
    [stale] = told("")
    assert stale["trouble"] == "over_threshold"
    assert not api.status()["calm"]

    send_readings(api, [share * level for share in (1.3, 1.6, 2, 2, 2, 2, 2)], at(4), minutes=60)
    [alarm] = told("")
    # 14 h at 0.8, and the trapezoids of the ten hours since.
    mean = level * (14 * 0.8 + 0.4 + 0.9 + 1.05 + 1.1 + 1.3 + 1.6 + 4 * 2 + 1) / 24
    assert alarm["peak"]["kind"] == "mean_24h"
    assert alarm["peak"]["value"] == pytest.approx(mean, rel=1e-4)


def test_one_wild_reading_is_told_as_doubtful_and_does_not_hide_the_flood(api, flint, told):
    send_readings(api, [260, 261, 262, 261, 260, 9999], at(0))
    [alarm] = told()
    assert "may have passed" in alarm["text"]
    assert alarm["peak"]["doubt"]
    send_readings(api, rise(262, 1600, 24), at(1.5))
    [alarm] = told()
    assert (alarm["type"], alarm["peak"]["value"]) == ("escalated", 1600)


def test_a_wild_day_is_given_and_doubted_and_rejecting_it_ends_the_alarm(api, flint, told):
    observe(api, 159, age=2)
    observe(api, 9999)
    [alarm] = told()
    assert "9999 m3/s" in alarm["text"]
    assert "in doubt" in alarm["text"]
    path = f"/stations/wye/observations/discharge/{days_ago(1)}"
    api.call("PATCH", path, {"review": "rejected"})
    [end] = told()
    assert end["type"] == "resolved"
    assert "rejected" in end["text"]


def test_a_value_and_its_forecast_come_from_the_same_data(api, flint, told):
    for flow in 121, 1600:
        api.upload([{"date": days_ago(1), "discharge": flow}])
    [alarm] = told()
    assert (alarm["observed"], alarm["probability"]) == (1600, 1)


def test_a_flood_upstream_is_forecast_though_the_stations_own_value_is_late(api, receiver):
    record = river(end=days_ago(2))
    api.upload(record[["upstream_discharge"]].set_axis(["discharge"], axis=1), "upper")
    api.upload(record[["discharge"]])
    api.put("/stations/wye", {"inputs": ["upper/discharge"]})
    options = {"folds": 2, "members_per_fold": 1, "fallback": False}
    assert api.train(horizon=1, options=options)["state"] == "succeeded"
    told = listen(api, receiver)
    observe(api, 2 * record["upstream_discharge"].max(), station="upper")
    met = {rule["rule"] for rule in api.forecast(date=days_ago(0))["alarms"]}
    raised = {one["rule"] for one in told() if one["date"] == days_ago(0)}
    assert raised == met
    assert met


def test_withdrawn_readings_do_not_end_an_alarm_and_corrected_ones_do(api, flint, told):
    observe(api, 261)
    send_readings(api, rise(280, 1600, 9), at(7))
    send_readings(api, [None], at(9))
    raised, updated = told()
    assert (raised["type"], updated["type"]) == ("raised", "updated")
    assert "withdrawn" in updated["text"]
    send_readings(api, [1450], at(9))
    assert steps(told()) == ["resolved"]


def test_an_alarm_outlives_a_gauge_that_dies(api, told, clock):
    add_gauge(api, newest=2)
    observe(api, 60)
    for _ in range(10):
        api.let_pass(clock, days=1)
    assert steps(told()) == ["raised"] + ["updated"] * 10
    assert api.status()["severity"] == "moderate"


def test_an_alarm_on_forecast_rain_stays_open_when_the_rain_forecast_lapses(wye, receiver, clock):
    def forecast_rain(mm):
        days = ", ".join(f'"{days_ago(-ahead)}": {mm}' for ahead in range(7))
        wye.sql("DELETE FROM rain_forecasts")
        wye.sql("INSERT INTO rain_forecasts VALUES ('wye', %s, %s)", f"{{{days}}}", at(-13))
        wye.put("/stations/wye", {})

    wye.upload(river(years=1, end=days_ago(1)).assign(precipitation=0).iloc[:-5])
    for age in range(5, 0, -1):
        row = {"discharge": 8 + age / 10, "precipitation": 0, "upstream_discharge": 4 + age / 10}
        wye.upload([{"date": days_ago(age), **row}])
    for rule in wye.items("/stations/wye/rules"):
        wye.delete(f"/stations/wye/rules/{rule['id']}")
    rule = {"name": "wet", "threshold": 40, "probability": 0.5, "days": 3}
    wye.post("/stations/wye/rules", rule)
    wye.work()
    told = listen(wye, receiver)

    forecast_rain(80)
    assert steps(told()) == ["raised"]
    wye.let_pass(clock, hours=2)
    [update] = told()
    assert update["type"] == "updated"
    assert update["probability"] < 0.25
    assert update["reason"].startswith("The forecast lacks data")
    clock.shift(-7200)
    forecast_rain(0)
    assert steps(told()) == ["resolved"]


def test_an_alarm_says_how_many_days_its_model_sees(api, told):
    add_gauge(api, newest=2, threshold=None)
    rule = {"name": "levee", "threshold": 50, "probability": 0.1, "days": 3}
    api.post("/stations/wye/rules", rule)
    api.train(model="persistence", horizon=1, force=True)
    observe(api, 60)
    assert told()[0]["days"] == 1


def test_an_alarm_is_never_carried_over_to_another_target(api, told):
    add_gauge(api, newest=2)
    observe(api, 60)
    api.upload([{"date": days_ago(1), "other_flow": 55}])
    api.put("/stations/wye", {"target": "other_flow"})
    first, end, second = told()
    assert (first["observed"], end["type"], second["observed"]) == (60, "resolved", 55)
    assert "no all-clear" in end["text"]


@pytest.fixture
def levels(api):
    """Rules on Q2 and Q10, with values up to four days ago. Gives the two levels."""
    api.upload(river(end=days_ago(4))[["discharge"]])
    for name in "Q2", "Q10":
        api.post("/stations/wye/rules", {"name": name, "threshold": name, "probability": 0.2})
    api.train(model="persistence", horizon=1)
    for rule in api.items("/stations/wye/rules")[2:]:
        api.delete(f"/stations/wye/rules/{rule['id']}")
    by_name = {one["name"]: one["value"] for one in api.items("/stations/wye/thresholds")}
    return by_name["Q2"], by_name["Q10"]


def test_each_return_level_that_a_reading_passes_is_told(api, levels, told):
    q2, q10 = levels
    observe(api, q2 / 2)
    send_readings(api, rise(q2 / 2, (q2 + q10) / 2, 9), at(7))
    send_readings(api, [1.1 * q10], at(9.25))
    first, second = told("station")
    # The first readings brought a new fit, with the levels of peaks.
    [q10] = [one["value"] for one in api.items("/stations/wye/thresholds") if one["name"] == "Q10"]
    assert f"is over {q2:.0f}" in first["text"]
    assert f"is over {q10:.0f}" in second["text"]


def test_a_second_surge_is_told_and_gets_no_all_clear_while_its_mean_lags(api, levels, told):
    q2, q10 = levels
    observe(api, (q2 + q10) / 2, age=3)
    observe(api, q2 / 3, age=2)
    told()
    send_readings(api, [q2 / 3, q2 / 3 + 1] * 15 + rise(q2 / 2, q10 + 5, 5), at(0, 1), minutes=60)
    [stale] = [one for one in told("") if one["type"] != "updated"]
    assert f"is over {q10:.0f}" in stale["text"]
    assert api.status()["open_alarms"] == 1


def test_a_late_peak_over_a_return_level_is_told(api, levels, told):
    q2, _ = levels
    peak = rise(q2 / 3, 1.05 * q2, 5)
    send_readings(api, peak + peak[::-1] + [q2 / 3, q2 / 3 + 1] * 24, at(0, age=2), minutes=60)
    [stale] = told("")
    assert f"on {days_ago(2)} is over {q2:.0f}" in stale["text"]


def test_a_spike_that_came_straight_back_raises_no_alarm_on_a_mean(api, levels, told):
    q2, _ = levels
    observe(api, q2 / 3)
    send_readings(api, [q2 / 3, q2 / 3 + 1] * 3 + [9999, q2 / 3, q2 / 3 + 1], at(2), minutes=60)
    assert told() == []


def test_a_gauge_that_fails_to_zero_in_a_flood_gives_no_all_clear(api, told, clock):
    add_gauge(api, newest=2)
    observe(api, 60)
    for _ in range(9):
        clock.shift(86400)
        observe(api, 0)
    assert "resolved" not in steps(told())
    assert api.status()["trouble"] == "stuck_gauge"


def test_a_river_that_dries_up_slowly_is_not_taken_for_a_dead_gauge(api):
    add_gauge(api, newest=7)
    flows = dict(zip(range(6, 0, -1), (5, 2, 0.6, 0.1, 0, 0), strict=True))
    api.upload([{"date": days_ago(age), "discharge": flow} for age, flow in flows.items()])
    api.work()
    assert api.status()["calm"]


def test_a_reading_stamped_ahead_of_the_clock_does_not_hide_the_present(api, flint, told):
    observe(api, 261)
    send_readings(api, [262, 263], at(22))
    send_readings(api, rise(280, 1900, 41), at(0))
    [alarm] = told()
    assert alarm["observed"] == 1900
    assert api.status()["newest_reading"]["value"] == 1900


def test_deleting_a_rule_in_a_flood_is_no_all_clear(api, told):
    add_gauge(api, newest=2)
    observe(api, 60)
    api.delete("/stations/wye/rules/1")
    end = told()[-1]
    assert (end["type"], end["cancelled"]) == ("resolved", True)
    assert "has passed 50 m3/s" in end["text"]
    cap = api.get("/alarms/1/cap")
    assert "<msgType>Cancel</msgType>" in cap
    assert "AllClear" not in cap


def test_raising_a_threshold_ends_its_alarm_and_says_so(api, told):
    add_gauge(api, newest=2, threshold=None, thresholds={"levee": 5})
    api.post("/stations/wye/rules", {"name": "levee", "threshold": "levee", "probability": 0.1})
    observe(api, 11)
    api.put("/stations/wye", {"thresholds": {"levee": 50}})
    assert "threshold was changed" in told()[-1]["text"]
