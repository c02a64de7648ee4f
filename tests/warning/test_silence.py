"""What is sent when a silence ends."""

import pytest

from tests.support.gauges import add_gauge, observe
from tests.support.telling import Endpoint, tell


@pytest.fixture
def endpoint(api, receiver):
    api.put("/stations/wye", {})
    return Endpoint(api, receiver)


def silence(api):
    api.post("/stations/wye/silence", {"hours": 2})


def lift(api):
    api.delete("/stations/wye/silence")
    api.work()


def test_the_all_clear_of_a_silenced_station_is_sent_when_it_is_deleted(api, endpoint):
    add_gauge(api, newest=2)
    observe(api, 80)
    silence(api)
    api.delete("/stations/wye")
    api.work()
    assert endpoint.heard == ["raised 1", "resolved 1"]


def test_a_flood_that_came_and_went_in_a_silence_is_told(api, endpoint):
    add_gauge(api, newest=2)
    silence(api)
    observe(api, 80)
    api.delete("/stations/wye/rules/1")
    api.work()
    assert endpoint.heard == []
    lift(api)
    assert endpoint.heard == ["raised 1", "resolved 1"]


@pytest.mark.parametrize(
    ("before", "during", "sent"),
    [
        ([], ["raised 1", "escalated 1", "resolved 1", "raised 2"], ["raised 2"]),
        ([], ["raised 1", *["updated 1"] * 9], ["raised 1", "updated 1"]),
        (["raised 1"], ["updated 1", "escalated 1", "updated 1"], ["escalated 1", "updated 1"]),
        (["raised 1"], ["updated 1", "resolved 1"], ["resolved 1"]),
        (["raised 1"], ["updated 1", "acknowledged 1"], ["updated 1", "acknowledged 1"]),
        ([], ["stale", "stale", "recovered"], []),
        ([], ["stale", "recovered", "stale", "stale"], ["stale"]),
        (["stale"], ["stale", "recovered"], ["recovered"]),
        (["stale"], ["recovered", "stale", "recovered"], ["recovered"]),
        ([], ["deferred", "promoted"], ["deferred", "promoted"]),
    ],
)
def test_only_news_is_sent_and_only_once(api, endpoint, before, during, sent):
    tell(api, *before)
    silence(api)
    tell(api, *during)
    for _ in range(2):
        lift(api)
        assert endpoint.heard == before + sent


def test_an_event_after_a_silence_has_run_out_follows_the_withheld_ones_at_once(api, endpoint):
    silence(api)
    tell(api, "raised 1")
    api.sql("UPDATE stations SET silenced_until = now()")
    tell(api, "escalated 1")
    assert endpoint.heard == ["raised 1", "escalated 1"]


def test_high_water_that_came_and_went_in_a_silence_is_told(api, receiver):
    add_gauge(api, newest=2, thresholds={"road": 30})
    api.post("/webhooks", {"url": receiver.url})
    silence(api)
    observe(api, 35)
    observe(api, 10)
    lift(api)
    [stale] = receiver.events("station.stale")
    assert stale["data"]["trouble"] == "over_threshold"
    assert receiver.events("station")[-1]["type"] == "station.recovered"
