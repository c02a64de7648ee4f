"""A mistake can be put right, and nothing falls silent for it."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from bankfull.stations.registry import get_station
from bankfull.warning.tidying.stations import rename_station
from tests.support.gauges import add_gauge, days_ago, observe
from tests.support.rivers import river
from tests.support.service import eventually

pytestmark = pytest.mark.usefixtures("clock")


def patch(api, path, body, **options):
    return api.call("PATCH", path, body, **options)


@pytest.fixture
def two_gauges(api):
    """`town` is forecast from `wye` upstream."""
    record = river(years=2, end=days_ago(1))
    api.upload(record[["upstream_discharge"]].set_axis(["discharge"], axis=1))
    api.upload(record[["discharge", "precipitation"]], "town")
    api.put("/stations/town", {"inputs": ["precipitation", "wye/discharge"]})
    api.post("/stations/town/train", {"model": "default"})
    api.work()


def town_forecast(api):
    reply = api.post("/forecast", {"station": "town"})
    return reply["quantiles"], reply["warnings"]


def test_an_upload_that_makes_a_station_says_so_and_names_a_near_miss(api):
    add_gauge(api)
    rows = [{"date": days_ago(1), "discharge": 900}]
    mistyped = api.upload(rows, "wey")
    assert mistyped["created"] == ["wey"]
    assert mistyped["notes"][0].endswith("Did you mean wye?")
    assert "Did you mean" not in api.upload(rows, "severn")["notes"][0]
    assert api.upload(rows, "wye")["created"] == []


def test_a_renamed_station_keeps_its_alarm_its_listeners_and_its_logger(api, receiver):
    add_gauge(api, newest=2, thresholds={"mill": 70})
    api.post("/stations/wye/rules", {"name": "mill", "threshold": "mill", "probability": 0.5})
    for style in "standard", "slack":
        api.post("/webhooks", {"url": receiver.url, "stations": ["wye"], "format": style})
    observe(api, 60)
    assert api.post("/stations/wye/rename", {"id": "1"})["id"] == "1"
    api.work()
    assert len(receiver.received) == 2
    assert "renamed 1" in api.get("/stations/wye", status=404)
    api.put("/stations/wye", {}, status=409)

    observe(api, 9, station="wye")
    events = [one.json["data"] for one in receiver.received if "data" in one.json]
    assert [(one["station"], one["id"], one["sequence"]) for one in events] == [
        ("wye", 1, 1),
        ("1", 1, 2),
    ]
    assert len(receiver.received) == 4
    assert [one["id"] for one in api.items("/stations")] == ["1"]

    api.post("/stations/1/rename", {"id": "1", "forward": False})
    assert api.upload([{"date": days_ago(1), "discharge": 9}], "wye")["created"] == ["wye"]
    api.post("/stations/1/rename", {"id": "wye"}, status=409)


def test_renaming_a_station_or_a_series_changes_no_forecast_that_uses_it(api, two_gauges):
    before = town_forecast(api)
    api.post("/stations/wye/rename", {"id": "hay"})
    patch(api, "/stations/hay/series/discharge", {"name": "flow"})
    patch(api, "/stations/town/series/precipitation", {"name": "rain"})
    patch(api, "/stations/town/series/discharge", {"name": "flow"})
    api.work()
    assert api.get("/stations/town")["inputs"] == ["rain", "hay/flow"]
    assert town_forecast(api) == before
    assert api.status("town")["concerns"] == []


def test_a_station_or_series_in_use_is_not_deleted_without_a_word(api, two_gauges, clock):
    assert api.get("/stations/wye")["used_by"] == ["town"]
    assert "active model of town" in api.delete("/stations/town/series/precipitation", status=409)
    assert "target" in api.delete("/stations/wye/series/discharge", status=409)
    api.delete("/stations/wye")
    api.let_pass(clock)
    told = api.items("/events", station="town")[0]
    assert told["type"] == "station.stale"
    assert "wye/discharge" in told["data"]["reason"]


def test_a_series_is_deleted_and_a_new_name_converts_nothing(api):
    add_gauge(api, newest=2)
    observe(api, 80)
    api.upload([{"date": days_ago(1), "stage": 2, "precipitation": 4}])
    api.put("/stations/wye", {"inputs": ["stage", "precipitation"]})
    patch(api, "/stations/wye/series/precipitation", {"name": "temperature"}, status=409)
    patch(api, "/stations/wye/series/precipitation", {"name": "stage"}, status=409)
    api.delete("/stations/wye/series/stage")
    station = patch(api, "/stations/wye/series/discharge", {"name": "flow"})
    assert sorted(one["name"] for one in station["series"]) == ["flow", "precipitation"]
    assert (station["target"], station["inputs"]) == ("flow", ["precipitation"])
    api.work()
    assert [alarm["state"] for alarm in api.items("/alarms")] == ["raised"]


def test_an_edited_rule_keeps_its_alarm_which_grows_graver_and_never_milder(api):
    add_gauge(api, newest=2)
    observe(api, 45)
    path = "/stations/wye/rules/1"
    rule = patch(api, path, {"threshold": 40, "quantile": 0.8})
    assert (rule["name"], rule["probability"], rule["quantile"]) == ("levee", None, 0.8)
    api.work()
    api.post("/alarms/1/acknowledge")
    for severity in "severe", "minor":
        patch(api, path, {"severity": severity})
        api.work()
    [alarm] = api.items("/alarms")
    assert (alarm["severity"], alarm["state"], alarm["acknowledged_at"]) == (
        "severe",
        "escalated",
        None,
    )
    for bad in {"threshold": "nowhere"}, {"name": None}, {"quantile": None}:
        patch(api, path, bad, status=422)
    assert api.items("/stations/wye/rules")[0]["threshold"] == 40


def test_an_impact_outlives_a_new_value_and_a_watched_threshold_cannot_be_deleted(api):
    add_gauge(api, newest=2, threshold=None)
    path = "/stations/wye/thresholds/mill"
    api.put(path, {"value": 60, "unit": "m3/s", "impact": "the mill road floods"})
    api.put(path, {"value": 65, "unit": "m3/s"})
    api.put("/stations/wye", {"thresholds": {"mill": 70}})
    api.post("/stations/wye/rules", {"name": "mill", "threshold": "mill", "probability": 0.5})
    observe(api, 80)
    assert api.items("/alarms")[0]["impact"] == "the mill road floods"
    api.delete(path, status=409)
    api.delete("/stations/wye/rules/1")
    api.delete(path)
    assert api.get("/stations/wye")["thresholds"] == {}


@pytest.mark.parametrize("new_name", ["flow", "main"])
@pytest.mark.parametrize("is_logger_changed", [False, True])
def test_a_flood_reaches_a_renamed_target_under_either_name(api, new_name, is_logger_changed):
    add_gauge(api, newest=2)
    patch(api, "/stations/wye/series/discharge", {"name": new_name})
    api.upload([{"date": days_ago(1), new_name if is_logger_changed else "discharge": 900}])
    api.work()
    assert [one["name"] for one in api.get("/stations/wye")["series"]] == [new_name]
    assert api.items("/alarms")[0]["observed"] == 900


def test_a_name_that_uploads_would_take_for_another_series_is_refused(api):
    add_gauge(api)
    refusal = patch(
        api, "/stations/wye/series/discharge", {"name": "flow", "forward": False}, status=409
    )
    assert "Choose another" in refusal


def test_a_former_id_in_a_filter_an_input_or_a_slip_leads_to_the_station(api, receiver):
    add_gauge(api, newest=2)
    api.put("/stations/town", {"inputs": ["wye/stage"]})
    api.post("/stations/wye/rename", {"id": "hay"})
    assert api.get("/stations/town")["inputs"] == ["hay/stage"]
    assert api.put("/stations/town", {"inputs": ["wye/discharge"]})["inputs"] == ["hay/discharge"]
    assert api.post("/webhooks", {"url": receiver.url, "stations": ["wye"]})["stations"] == ["hay"]
    assert "mean hay?" in api.upload([{"date": days_ago(1), "discharge": 9}], "wey")["notes"][0]


def test_an_upload_that_waits_for_a_renaming_follows_it(api):
    add_gauge(api, newest=2)
    waiting = """SELECT 1 FROM pg_stat_activity
                 WHERE wait_event_type = 'Lock' AND datname = current_database()"""
    with ThreadPoolExecutor() as logger, api.database.transaction() as session:
        rename_station(session, get_station(session, "wye", lock=True), "hay", forward=True)
        sent = logger.submit(api.upload, [{"date": days_ago(1), "discharge": 900}])
        eventually(lambda: api.sql(waiting))
    assert sent.result()["series"][0]["station"] == "hay"
    assert [one["id"] for one in api.items("/stations")] == ["hay"]


def test_a_raised_threshold_ends_an_alarm_with_no_all_clear(api):
    add_gauge(api, newest=2)
    observe(api, 80)
    patch(api, "/stations/wye/rules/1", {"threshold": 500})
    api.work()
    assert api.items("/events")[0]["data"]["cancelled"]
