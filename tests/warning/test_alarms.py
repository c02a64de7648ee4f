"""The life of an alarm."""

from contextlib import contextmanager

import pytest
from standardwebhooks import Webhook

from tests.support.commands import run
from tests.support.gauges import add_gauge, days_ago, observe

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def told(api, receiver):
    """The types of the messages that have arrived since the last call."""
    api.post("/webhooks", {"url": receiver.url})

    def news():
        api.work()
        types = [event["type"] for event in receiver.events()]
        receiver.received.clear()
        return types

    return news


def feed(api, *flows):
    """One day after another, through an exercise station."""
    for flow in flows:
        newest = api.get("/stations/wye")["series"][0]["last_date"]
        next_age = next(age for age in range(99) if days_ago(age + 1) == newest)
        observe(api, flow, next_age)


@pytest.fixture
def exercise(api):
    add_gauge(api, newest=40, exercise=True)


def test_one_flood_is_one_alarm(api, exercise, receiver):
    secret = api.post("/webhooks", {"url": receiver.url}, 201)["secret"]
    feed(api, 49.5, 20, 49.5, 80, 20, 60, 20, 10, 10)
    messages = [Webhook(secret).verify(one.body, one.headers) for one in receiver.received]
    types = [message["type"] for message in messages]
    assert types == ["alarm.raised", "alarm.escalated", "alarm.resolved"]
    payloads = [message["data"] for message in messages]
    assert [data["sequence"] for data in payloads] == [1, 2, 3]
    assert all(data["exercise"] and data["station"] == "wye" for data in payloads)
    [alarm] = api.items("/alarms", station="wye")
    assert (alarm["state"], alarm["date"]) == ("resolved", days_ago(31))


def test_a_backlog_skips_no_day(api, exercise, told):
    for age, flow in zip((39, 38, 37, 36), (80, 10, 10, 10), strict=True):
        api.upload([{"date": days_ago(age), "discharge": flow}])
    assert told() == ["alarm.raised", "alarm.resolved"]


def test_history_raises_nothing_and_the_last_three_days_do(api, told):
    add_gauge(api, newest=6)
    api.upload([{"date": days_ago(5), "discharge": 90}, {"date": days_ago(4), "discharge": 10}])
    assert told() == []
    observe(api, 90, age=3)
    assert told() == ["alarm.raised"]


def test_an_observed_flood_raises_an_alarm_without_a_model(api, told):
    api.put("/stations/wye", {})
    api.post("/stations/wye/rules", {"name": "levee", "threshold": 50, "probability": 0.1})
    observe(api, 51)
    assert told() == ["alarm.raised"]


def test_without_a_model_each_flood_is_still_its_own_alarm(api, told):
    api.put("/stations/wye", {"exercise": True})
    api.post("/stations/wye/rules", {"name": "levee", "threshold": 50, "probability": 0.1})
    observe(api, 80, age=9)
    feed(api, 10, 10, 500)
    assert told() == ["alarm.raised", "alarm.resolved", "alarm.raised"]


def test_a_false_reading_does_not_hide_the_flood_after_it(api, exercise, told):
    feed(api, 90)
    observe(api, 49.5, age=39)
    feed(api, 200)
    assert told() == ["alarm.raised", "alarm.updated", "alarm.escalated"]


def test_missing_days_are_not_calm_days_and_a_flood_after_a_gap_is_news(api, exercise, told):
    feed(api, 90)
    observe(api, 20, age=37)
    observe(api, 300, age=5)
    assert told() == ["alarm.raised", "alarm.escalated"]


def test_a_live_alarm_is_renewed_before_its_message_expires(api, told):
    add_gauge(api, newest=2)
    observe(api, 90)
    observe(api, 150, age=0)
    assert told() == ["alarm.raised", "alarm.updated"]
    assert "still in force" in api.items("/events")[0]["data"]["reason"]


def test_deleting_a_station_resolves_its_alarm_and_its_sequence_goes_on(api, told):
    for _ in range(2):
        add_gauge(api, newest=2)
        observe(api, 90)
        api.delete("/stations/wye")
    assert told() == ["alarm.raised", "alarm.resolved"] * 2
    assert [event["data"]["sequence"] for event in api.items("/events")] == [4, 3, 2, 1]


def test_a_rule_is_never_weighed_in_another_unit(api, told):
    api.upload([{"date": days_ago(2), "stage": 1}])
    api.post("/stations/wye/rules", {"name": "levee", "threshold": 3, "probability": 0.1})
    observe(api, 10)
    assert told() == []
    assert "thresholds in m" in str(api.put("/stations/wye", {"target": "discharge"}, 409))


def test_what_one_silence_dropped_does_not_swallow_the_next(api, told, clock):
    @contextmanager
    def silence():
        api.post("/stations/wye/silence", {"hours": 2})
        yield
        api.let_pass(clock, hours=2)

    def set_target(target):
        api.put("/stations/wye", {"target": target})
        api.work()

    add_gauge(api)
    api.upload([{"date": days_ago(1), "other_flow": 8}])
    with silence():
        set_target("other_flow")
        set_target("discharge")
    set_target("other_flow")
    with silence():
        set_target("discharge")
    assert told() == ["station.stale", "station.recovered"]


def test_a_correction_ends_the_alarm_that_it_caused_and_both_forecasts_are_kept(api, told):
    add_gauge(api, newest=2)
    observe(api, 9000)
    [alarm] = api.items("/alarms")
    observe(api, 9)
    assert told() == ["alarm.raised", "alarm.resolved"]
    explained = api.get(f"/forecasts/{alarm['forecast_id']}")
    assert explained["inputs"][-1] == {"date": days_ago(1), "discharge": 9000}
    assert explained["model"] == {"name": "persistence", "version": 1}
    kept = api.items("/stations/wye/forecasts", date=days_ago(0))
    assert [one["based_on"] for one in kept] == [days_ago(1), days_ago(1), days_ago(2)]


def test_a_withdrawal_updates_the_alarm_but_missing_data_never_resolves_it(api, told):
    add_gauge(api, newest=2)
    observe(api, 9000)
    observe(api, None)
    assert told() == ["alarm.raised", "alarm.updated"]
    [alarm] = api.items("/alarms", open=True)
    assert (alarm["probability"], alarm["date"]) == (0, days_ago(0))


def test_a_late_rain_gauge_holds_back_no_alarm_but_delays_the_all_clear(wye):
    def day(number, **values):
        wye.upload([{"date": f"2021-01-{number:02}", **values}])
        wye.work()
        return wye.items("/alarms", open=True)

    wye.put("/stations/wye", {"exercise": True})
    assert day(1, discharge=400)
    day(1, precipitation=0, upstream_discharge=100)
    for number in range(2, 8):
        assert day(number, discharge=10)
    for number in range(8, 12):
        still_open = day(number, discharge=10)
    assert not still_open


def test_an_escalation_asks_to_be_acknowledged_again(api, exercise, told):
    feed(api, 49.5)
    assert api.post("/alarms/1/acknowledge", {"by": "duty officer"})["acknowledged_at"]
    feed(api, 80)
    assert told() == ["alarm.raised", "alarm.acknowledged", "alarm.escalated"]
    assert api.get("/alarms/1")["acknowledged_at"] is None


def test_after_a_silence_only_what_is_still_news_is_sent(api, exercise, told, clock):
    api.post("/stations/wye/silence", {"hours": 2})
    feed(api, 49.5, 10, 10, 80)
    assert told() == []
    api.let_pass(clock, hours=2)
    assert told() == ["alarm.raised"]


def test_deleting_a_rule_resolves_its_alarm(api, exercise, told):
    feed(api, 80)
    api.delete("/stations/wye/rules/1")
    assert told() == ["alarm.raised", "alarm.resolved"]
    api.delete("/stations/wye")


def test_a_station_goes_stale_once_and_recovers(api, told, clock):
    add_gauge(api, newest=4)
    for _ in range(2):
        api.let_pass(clock)
    observe(api, 10, age=2)
    assert told() == ["station.stale"]
    observe(api, 10)
    assert told() == ["station.recovered"]


def test_a_failing_forecast_is_reported_and_an_observed_flood_still_alarms(api, told):
    add_gauge(api, newest=2)
    api.put("/stations/wye", {"target": "other_flow"})
    api.upload([{"date": days_ago(1), "other_flow": 80}])
    assert told() == ["alarm.raised", "station.stale"]
    assert "Train again" in api.items("/events")[0]["data"]["reason"]
    api.put("/stations/wye", {"target": "discharge"})
    observe(api, 80)
    assert "station.recovered" in told()


def test_a_replay_drills_a_copy_and_leaves_the_station_alone(wye, receiver):
    wye.post("/webhooks", {"url": receiver.url, "stations": ["wye"]})
    flows = wye.items("/stations/wye/observations", series="discharge", start="2019-01-01")
    peak = max(range(len(flows)), key=lambda row: flows[row]["value"])
    days = "--start", flows[peak - 3]["date"], "--end", flows[peak + 6]["date"]
    for drills in (1, 2):
        printed = run("replay", "wye", *days, api=wye)
        assert "EXERCISE. wye-drill: 2-year flood alarm raised" in printed
        events = receiver.events("alarm")
        two_year = [event for event in events if event["data"]["rule"] == "2-year flood"]
        assert [event["type"] for event in two_year].count("alarm.resolved") == drills
    assert two_year[0]["data"]["date"] <= flows[peak]["date"]
    assert wye.items("/alarms", station="wye") == []
