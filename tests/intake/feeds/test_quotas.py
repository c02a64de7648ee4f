"""Batches, budgets, and who goes first."""

from datetime import timedelta

import httpx
import pytest

from tests.support.agencies.world import Gauge, now
from tests.support.commands import run
from tests.support.feeds import poll, readings, subscribe
from tests.support.gauges import add_gauge, observe


def follow_sites(api, internet, count):
    sites = [f"0500{number:04}" for number in range(count)]
    for site in sites:
        since = now() - timedelta(hours=6)
        internet.usgs.gauges[site] = Gauge(
            site, days_since=since - timedelta(3), readings_since=since
        )
        api.put(f"/stations/{site}", {})
        feed = {"source": "usgs", "reference": site, "real_time": True, "years": 0}
        api.put(f"/stations/{site}/feeds/discharge", feed)
    api.work()
    return sites


def test_fifty_sites_without_a_key_share_requests_and_are_never_refused(api, internet, clock):
    sites = follow_sites(api, internet, 50)
    for _ in range(6):
        internet.asked.clear()
        poll(api, clock, minutes=10)
        assert sum("continuous" in url.path for url in internet.asked) == 1
    for site in sites[::7]:
        assert (
            readings(api, station=site).index[-1] == internet.usgs.published_until(site).timestamp()
        )
    assert internet.refused == []


def test_after_a_pause_everybody_has_kept_their_turn(api, internet, clock):
    for station in "a", "b", "c":
        subscribe(api, "pegelonline", "stage", station)
        clock.shift(timedelta(minutes=1))
    api.sql("UPDATE polls SET due_at = due_at - interval '5 minutes' WHERE id = 3")
    turns = api.sql("SELECT id, due_at FROM polls ORDER BY id")
    internet.interfere = lambda request: httpx.Response(429, headers={"retry-after": "600"})
    internet.asked.clear()
    poll(api, clock, minutes=20)
    assert len(internet.asked) == 1
    assert api.sql("SELECT id, due_at FROM polls ORDER BY id") == turns

    internet.interfere = lambda request: clock.shift(timedelta(seconds=1))
    poll(api, clock, minutes=10)
    served = sorted(api.items("/feeds"), key=lambda feed: feed["last_success_at"])
    assert [feed["station"] for feed in served] == ["c", "a", "b"]


def test_the_station_nearest_to_an_alarm_goes_first(api, internet, clock):
    for station in "calm", "rising":
        add_gauge(api, station)
    observe(api, 49.5, station="rising")
    for station in "calm", "rising":
        body = {"source": "pegelonline", "reference": "2730010"}
        api.put(f"/stations/{station}/feeds/upstream_stage", body)
        clock.shift(timedelta(minutes=1))
    internet.interfere = lambda request: clock.shift(timedelta(seconds=1))
    api.work()
    served = sorted(api.items("/feeds"), key=lambda feed: feed["last_success_at"])
    assert [feed["station"] for feed in served] == ["rising", "calm"]


def test_a_quota_that_cannot_serve_all_says_so_and_names_the_cure(api, internet):
    def weather_of(station):
        api.put(f"/stations/{station}", {"latitude": 43, "longitude": -89})
        feed = {"source": "open-meteo", "real_time": True}
        return api.put(f"/stations/{station}/feeds/precipitation", feed)["warnings"]

    assert weather_of("a") == []
    api.sql("UPDATE polls SET weight = 290 WHERE kind = 'live'")  # As if of so many stations.
    [warning] = weather_of("b")
    assert "cannot serve all" in warning
    assert "BANKFULL_OPEN_METEO_KEY" in warning
    assert warning in [quota["warning"] for quota in api.items("/feeds/quotas")]
    assert warning in run("feeds", api=api)
    [load] = [line for line in api.get("/metrics").splitlines() if 'provider="open-meteo"' in line]
    assert float(load.split()[-1]) == pytest.approx(291 / 290.3, abs=1e-3)


def test_a_provider_that_rejects_everything_for_a_moment_costs_two_requests(api, internet, clock):
    sites = follow_sites(api, internet, 12)
    internet.interfere = lambda request: httpx.Response(404)
    internet.asked.clear()
    poll(api, clock, minutes=30)
    assert len(internet.asked) == 2
    internet.interfere = lambda request: None
    poll(api, clock, minutes=1)
    assert (
        readings(api, station=sites[5]).index[-1]
        == internet.usgs.published_until(sites[5]).timestamp()
    )
