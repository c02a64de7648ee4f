"""A station is calm only if it could have warned, and no fault of the service loses an alarm."""

import psycopg
import pytest

from tests.support.gauges import add_gauge, at, days_ago, observe, send_readings
from tests.support.rivers import river

pytestmark = pytest.mark.usefixtures("clock")


def troubles(api, station="wye"):
    status = api.status(station)
    found = [concern["trouble"] for concern in status["concerns"]]
    assert not (status["calm"] and found)
    return found


def events(api, prefix=""):
    found = api.items("/events")[::-1]
    return [event for event in found if event["type"].startswith(prefix)]


def types(api, prefix=""):
    return [event["type"] for event in events(api, prefix)]


def lag_seconds(api):
    [line] = [line for line in api.get("/metrics").splitlines() if line.startswith("bankfull_asse")]
    return float(line.split()[1])


def test_a_station_that_can_warn_is_calm_and_sends_nothing(api, clock):
    add_gauge(api)
    api.let_pass(clock, minutes=10)
    assert api.status()["calm"]
    assert events(api) == []


def test_it_is_not_calm_without_a_worker_or_while_silenced(api):
    add_gauge(api)
    assert not api.items("/status")[0]["calm"]
    api.post("/stations/wye/silence", {"hours": 1})
    assert not api.status()["calm"]


def test_no_rule_and_no_model_are_one_event_and_their_cure_another(api, clock):
    observe(api, 10)
    assert troubles(api) == ["no_rule", "no_model"]
    for _ in range(2):
        api.let_pass(clock)
    [stale] = events(api)
    assert stale["data"]["troubles"] == ["no_rule", "no_model"]
    add_gauge(api)
    assert types(api, "station")[-1] == "station.recovered"
    assert api.status()["calm"]


def test_a_river_over_a_threshold_that_no_rule_watches_is_not_calm(api):
    add_gauge(api, newest=2, threshold=500, thresholds={"Minor flood": 30, "Major flood": 60})
    observe(api, 29.5)
    observe(api, 40)
    observe(api, 41)
    assert troubles(api) == ["over_threshold"]
    nearing, over = (event["data"]["reason"] for event in events(api, "station"))
    assert "chance of passing Minor flood" in nearing
    assert "40 m3/s" in over
    observe(api, 70)
    assert "over Major flood" in events(api)[-1]["data"]["reason"]


def test_a_silent_input_is_named(wye, clock):
    record = river(years=1, end=days_ago(1))
    wye.upload(record.drop(columns="precipitation"))
    wye.upload(record[["precipitation"]].iloc[:-4])
    wye.work()
    wye.let_pass(clock)
    assert troubles(wye) == ["silent_input"]
    assert f"precipitation since {days_ago(5)}" in events(wye, "station")[-1]["data"]["reason"]


@pytest.mark.parametrize(
    ("flows", "minutes"),
    [([11, 11.1] * 6, 180), ([45, 45.1] * 6, 60), ([11 + step for step in range(12)], 60)],
    ids=["low", "high", "rising"],
)
def test_a_silence_counts_sooner_when_the_river_is_high_or_rising(api, clock, flows, minutes):
    add_gauge(api)
    send_readings(api, flows, at(7.25))
    api.let_pass(clock, minutes=minutes - 2)
    assert troubles(api) == []
    api.let_pass(clock, minutes=4)
    assert troubles(api) == ["no_data"]
    assert types(api) == ["station.stale"]


def test_a_gauge_that_sends_its_readings_in_batches_is_judged_by_that_rhythm(api, clock):
    add_gauge(api, stale_after_hours=72)
    start = at(5)
    for batch in range(5):
        send_readings(api, [11, 11.2, 11.1] * 2, start + batch * (at(6) - at(0)), minutes=60)
        api.let_pass(clock, hours=6)
    assert troubles(api) == []
    api.let_pass(clock, hours=7)
    assert troubles(api) == ["no_data"]


def test_a_new_day_gets_its_forecast_without_new_data(api, clock):
    add_gauge(api)
    api.let_pass(clock, hours=15)
    assert api.status()["forecast_date"] == days_ago(0)


def test_a_dropped_job_only_delays_an_alarm_however_long(api, clock):
    add_gauge(api, newest=2)
    api.upload([{"date": days_ago(1), "discharge": 60}])
    api.sql("DELETE FROM procrastinate_jobs")
    assert troubles(api) == ["behind"]
    clock.shift(9 * 86400)
    assert "wye has waited" in api.get("/health/ready", 503)
    api.sweep()
    assert types(api, "alarm") == ["alarm.raised"]
    assert lag_seconds(api) == 0


def test_a_change_upstream_is_found_though_its_job_was_dropped(api):
    record = river(years=2, end=days_ago(1))
    api.upload(record[["upstream_discharge"]].set_axis(["discharge"], axis=1), "upper")
    api.upload(record[["discharge"]])
    api.put("/stations/wye", {"inputs": ["upper/discharge"]})
    api.train(model="mlp", horizon=1, options={"max_epochs": 1})
    api.upload([{"date": days_ago(1), "discharge": 77}], "upper")
    api.sql("DELETE FROM procrastinate_jobs")
    assert "behind" in troubles(api)
    api.sweep()
    newest = api.items("/stations/wye/forecasts")[0]
    assert api.get(f"/forecasts/{newest['id']}")["inputs"][-1]["upper/discharge"] == 77


def test_an_assessment_that_fails_for_50_seconds_is_reported_and_then_raises_its_alarm(api, clock):
    add_gauge(api, newest=2)
    api.sql("ALTER TABLE alarms ADD CONSTRAINT broken CHECK (false)")
    observe(api, 60)
    api.let_pass(clock, seconds=40)
    assert troubles(api) == ["behind"]
    assert "wye has waited" in api.get("/health/ready", 503)
    assert lag_seconds(api) >= 50
    assert [event["data"]["trouble"] for event in events(api)] == ["behind"]

    api.sql("ALTER TABLE alarms DROP CONSTRAINT broken")
    api.sweep()
    assert types(api) == ["station.stale", "alarm.raised", "station.recovered"]
    assert "alarms stay in force" in events(api)[-1]["data"]["reason"]
    api.get("/health/ready")


def test_stations_that_are_held_delay_no_other(api):
    stations = "a", "b", "c", "wye"
    for station in stations:
        api.put(f"/stations/{station}", {})
        rule = {"name": "levee", "threshold": 50, "probability": 0.1}
        api.post(f"/stations/{station}/rules", rule)
        api.upload([{"date": days_ago(1), "discharge": 60}], station)
    with psycopg.connect(api.database.conninfo) as uploads:
        uploads.execute("SELECT FROM stations WHERE id <> 'wye' FOR NO KEY UPDATE")
        api.sweep()
        assert [alarm["station"] for alarm in api.items("/alarms")] == ["wye"]
    api.sweep()
    assert sorted(alarm["station"] for alarm in api.items("/alarms")) == list(stations)


def test_the_urgent_stations_can_be_listed_alone(api):
    for station in "wye", "lugg":
        add_gauge(api, station, newest=2)
    observe(api, 80)
    assert [status["id"] for status in api.items("/status", urgent=True)] == ["wye"]


def test_a_worker_that_only_forecasts_leaves_no_station_calm(api):
    def state():
        [status] = api.items("/status")
        return status["calm"], api.client.get("/health/ready").status_code

    add_gauge(api)
    api.sql("INSERT INTO procrastinate_workers (queue) VALUES ('forecasts'), ('training')")
    assert state() == (False, 503)
    api.sql("INSERT INTO procrastinate_workers (queue) VALUES ('network')")
    assert state() == (True, 200)
