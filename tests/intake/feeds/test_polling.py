"""Polls, against stand-ins of the agencies."""

import json
from datetime import date, timedelta

import httpx
import numpy as np
import pandas as pd
import pytest

from bankfull.foundation.db.migrate import rebuild_at, upgrade
from bankfull.intake.feeds import asking
from bankfull.intake.feeds.sources import usgs
from tests.support.agencies.world import Gauge, now
from tests.support.commands import run
from tests.support.feeds import IDS, days, feed_of, poll, readings, subscribe
from tests.support.gauges import days_ago

SITE = IDS["usgs"]
DAILY = "https://api.waterdata.usgs.gov/ogcapi/v1/collections/daily/items"


def usgs_page(flows, following=None):
    site = {
        "monitoring_location_id": f"USGS-{SITE}",
        "parameter_code": "00060",
        "statistic_id": "00003",
        "unit_of_measure": "ft^3/s",
    }
    rows = [{"properties": site | {"time": day, "value": flow}} for day, flow in flows]
    links = [{"rel": "next", "href": following}] if following else []
    return {"type": "FeatureCollection", "features": rows, "links": links}


def polls(feed):
    return {one["kind"]: one for one in feed["polls"]}


@pytest.mark.parametrize("variable", ["discharge", "stage"])
@pytest.mark.parametrize("source", IDS)
def test_each_agencys_readings_arrive_true_and_stay_current(api, internet, clock, source, variable):
    gauge = internet.gauges[source]
    gauge.readings_since = now() - timedelta(days=40)
    gauge.days_since = now() - timedelta(days=500)
    feed = subscribe(api, source, variable, real_time=True)
    assert polls(feed)["live"]["last_error"] is None
    poll(api, clock, hours=2)
    found = readings(api, variable)
    assert found.to_numpy() == pytest.approx(getattr(gauge, variable)(found.index), rel=0.006)
    assert now().timestamp() - found.index[-1] < 80 * 60
    assert np.diff(found.index).max() <= 15 * 60
    kept_days = (now().timestamp() - found.index[0]) / 86_400
    assert kept_days > (39 if source in ("usgs", "ea") else 26)
    assert days_ago(2) in days(api, variable)
    assert internet.refused == []


@pytest.mark.parametrize("source", ["usgs", "ea", "hubeau"])
def test_a_feed_of_days_fetches_no_readings_until_one_command_moves_it(api, internet, source):
    assert not subscribe(api, source)["real_time"]
    before = days(api)
    assert len(before) > 1080
    assert readings(api).empty
    assert "wye/discharge now comes in real time" in run("feeds", "--real-time", api=api)
    api.work()
    assert len(readings(api)) > 2000
    after = days(api)
    assert after[before.index].equals(before)
    assert "No feed is left" in run("feeds", "--real-time", api=api)


def test_an_agencys_mean_wins_over_ours_when_it_comes_but_its_blank_does_not(api, internet, clock):
    subscribe(api, "hubeau", real_time=True)
    day = days_ago(1)
    ours = days(api)[day]
    internet.hubeau.revise(IDS["hubeau"], date.fromisoformat(day), ours + 5)
    poll(api, clock, days=3)
    assert days(api)[day] == pytest.approx(ours + 5, abs=0.01)

    subscribe(api, "usgs", station="lugg", real_time=True)
    internet.usgs.revise(SITE, date.fromisoformat(days_ago(0)), None)
    poll(api, clock, days=2)
    assert np.isfinite(days(api, station="lugg")[days_ago(2)])


@pytest.mark.parametrize("source", ["usgs", "hubeau"])
def test_a_correction_of_any_age_arrives(api, internet, clock, source):
    subscribe(api, source)
    recent, old = days_ago(10), days_ago(700)
    clock.shift(timedelta(minutes=5))
    for day in recent, old:
        getattr(internet, source).revise(IDS[source], date.fromisoformat(day), 77)
    poll(api, clock, hours=1)
    assert days(api)[recent] == pytest.approx(77, rel=0.005)
    poll(api, clock, days=1)
    assert days(api)[old] == pytest.approx(77, rel=0.005)
    assert len(days(api)) > 1080


def test_a_day_that_is_36_percent_complete_is_not_taken_as_whole(api, internet):
    for age, share in (10, 0.36), (11, 0.97):
        internet.ea.incomplete[IDS["ea"], date.fromisoformat(days_ago(age))] = share
    subscribe(api, "ea")
    [partial] = api.items("/stations/wye/observations", flagged=True)
    assert (partial["date"], partial["quality"]) == (days_ago(10), "incomplete")
    assert partial["value"] > 0
    assert days_ago(11) in days(api)


def test_of_two_series_at_a_site_one_is_chosen_and_the_reply_says_which(api, internet, clock):
    internet.usgs.second_series.add(SITE)
    feed = subscribe(api, real_time=True)
    found = readings(api)
    assert found.to_numpy() == pytest.approx(
        internet.gauges["usgs"].discharge(found.index), rel=0.006
    )
    assert days(api).notna().all()
    assert feed["last_error"] is None
    other = feed["note"].partition("and not ")[2].partition(".")[0]

    subscribe(api, station="lugg", reference=f"{SITE}/{other}", real_time=True)
    day = days_ago(20)
    theirs = readings(api, station="lugg").dropna()
    assert (theirs / found).dropna().to_numpy() == pytest.approx(1.5, rel=0.01)
    assert days(api, station="lugg")[day] == days(api)[day]


def test_a_named_series_is_never_replaced_and_no_other_sensors_stage_joins_it(api, internet):
    internet.usgs.second_series.add(SITE)
    feed = subscribe(api, series="stage", reference=f"{SITE}/{'0' * 32}", real_time=True)
    assert "has no recent values" in polls(feed)["live"]["last_error"]
    assert api.get("/stations/wye")["series"] == []


def test_an_empty_first_reply_is_not_the_whole_history(api, internet, clock):
    internet.interfere = lambda request: usgs_page([])
    assert "asked for again" in subscribe(api)["last_error"]
    internet.interfere = lambda request: None
    poll(api, clock, hours=1)
    assert len(days(api)) > 1080
    assert polls(feed_of(api))["past days"]["next_at"] is None


@pytest.mark.parametrize(
    ("target", "is_followed"),
    [("https://labs.waterdata.usgs.gov", True), ("https://elsewhere.example", False)],
)
def test_only_a_safe_redirect_is_followed(api, internet, target, is_followed):
    def move(request):
        if request.url.host == "api.waterdata.usgs.gov":
            return httpx.Response(308, headers={"location": target + request.url.raw_path.decode()})
        return internet.usgs.answer(request)

    internet.interfere = move
    feed = subscribe(api)
    assert (len(days(api)) > 1080) == is_followed
    assert is_followed or "not followed" in feed["last_error"]
    assert "elsewhere.example" not in {url.host for url in internet.asked}


def test_a_429_in_mid_paging_waits_and_resumes(api, internet, clock, monkeypatch):
    monkeypatch.setattr(usgs, "_PAGE_ROWS", 600)
    busy = httpx.Response(429, text="Hourly quota used", headers={"retry-after": "900"})
    internet.interfere = lambda request: busy if "cursor" in request.url.params else None
    feed = subscribe(api)
    refused = internet.asked[-1]
    assert "Hourly quota used" in feed["last_error"]
    pause = pd.Timestamp(feed["due_at"]) - pd.Timestamp(feed["last_error_at"])
    assert pause >= pd.Timedelta(seconds=900)

    internet.interfere = lambda request: None
    poll(api, clock, minutes=14)
    assert internet.asked.count(refused) == 1
    poll(api, clock, minutes=1)
    assert internet.asked[-2:] == [refused, refused]
    assert len(days(api)) > 1080


def test_next_links_that_never_end_stop_at_a_limit(api, internet, monkeypatch):
    monkeypatch.setattr(asking, "MAX_PAGES", 5)
    internet.interfere = lambda request: usgs_page(
        [("1990-01-01", "1")], f"{DAILY}?cursor={len(internet.asked)}"
    )
    found = polls(subscribe(api))
    assert "Stopped after 5 pages" in found["past days"]["last_error"]
    assert "did not end" in found["days"]["last_error"]


def test_a_link_away_from_the_agency_is_not_followed(api, internet):
    internet.interfere = lambda request: usgs_page([("1990-01-01", "1")], "https://other.example/")
    assert "not followed" in subscribe(api)["last_error"]
    assert {url.host for url in internet.asked} == {"api.waterdata.usgs.gov"}


def test_a_timeout_is_shown_and_a_live_poll_never_waits_longer_than_usual(api, internet, clock):
    def hang(request):
        raise httpx.ReadTimeout("")

    internet.interfere = hang
    assert "ReadTimeout" in subscribe(api, real_time=True)["last_error"]
    assert "ReadTimeout" in run("feeds", api=api)
    for _ in range(7):
        poll(api, clock, minutes=10)
    assert polls(feed_of(api))["live"]["failures"] == 8


def test_a_feed_whose_newest_day_never_moves_turns_the_station_stale(api, internet, clock):
    internet.gauges["usgs"].closed_at = now() - timedelta(days=9)
    assert subscribe(api)["last_error"] is None
    api.post("/stations/wye/rules", {"name": "levee", "threshold": 5000, "probability": 0.1})
    api.work()
    api.let_pass(clock)
    assert api.get("/stations/wye")["trouble"] == "no_data"


def test_an_odd_row_blinds_no_station(api, internet):
    rows = [(days_ago(2), "100"), (days_ago(2), "900"), (days_ago(2), None), (days_ago(-5), "7")]
    internet.interfere = lambda request: usgs_page(rows)
    assert subscribe(api)["last_error"] is None
    assert days(api).to_dict() == {days_ago(2): pytest.approx(25.485, abs=1e-3)}


def test_a_rejected_id_is_found_out_and_its_batch_carries_on(api, internet, clock):
    codes = [f"K44700200{number}" for number in range(4)]
    for code in codes:
        gauge = Gauge(code, days_since=now() - timedelta(days=9), readings_since=now())
        internet.hubeau.gauges[code] = gauge
        subscribe(api, "hubeau", station=code, reference=code, real_time=True)
    rejection = httpx.Response(400, json={"code": "InvalidRequest"})
    internet.interfere = lambda request: rejection if codes[1] in str(request.url) else None
    poll(api, clock, hours=1)
    assert [readings(api, station=code).empty for code in codes] == [False, True, False, False]


@pytest.mark.parametrize(
    ("series", "body", "cause"),
    [
        ("stage", {"source": "ea", "reference": "x"}, "in real time"),
        ("discharge", {"source": "canada", "reference": "x", "real_time": False}, "in real time"),
        ("discharge", {"source": "open-meteo"}, "supplies precipitation, temperature"),
        ("discharge", {"source": "hubeau", "reference": "K447"}, "ten-character"),
        ("discharge", {"source": "usgs"}, "reference"),
        ("discharge", {"source": "url"}, "/url"),
        ("rain", {"source": "open-meteo"}, "latitude"),
        ("thing", {"source": "usgs", "reference": "1"}, "Name the series"),
    ],
)
def test_a_feed_that_could_not_work_is_refused(api, series, body, cause):
    api.put("/stations/wye", {})
    assert cause in api.put(f"/stations/wye/feeds/{series}", body, 422)
    assert api.items("/feeds") == []


def test_the_releases_feeds_go_on_as_they_were(api, internet, clock):
    columns = "station, series, variable, source, reference, due_at, failures, newest_date"
    [(keys,)] = api.sql("SELECT json_agg(api_keys) FROM api_keys")
    api.put("/stations/wye", {"latitude": 43, "longitude": -89})
    [(stations,)] = api.sql("SELECT json_agg(stations) FROM stations")
    with api.database.engine.begin() as connection:
        rebuild_at(connection, "0002")
        for table, rows in {"api_keys": keys, "stations": stations}.items():
            load = f"INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, %s)"
            connection.exec_driver_sql(load, (json.dumps(rows),))
        for feed in [
            ("discharge", "discharge", "usgs", SITE, days_ago(40), now() - timedelta(days=39)),
            ("upstream_flow", "discharge", "hubeau", IDS["hubeau"], None, None),
            ("precipitation", "precipitation", "open-meteo", None, days_ago(2), now()),
            ("(rain forecast)", "precipitation", "open-meteo", None, None, now()),
        ]:
            insert = f"INSERT INTO feeds ({columns}, last_success_at)"
            values = "VALUES ('wye', %s, %s, %s, %s, %s, 0, %s, %s)"
            connection.exec_driver_sql(f"{insert} {values}", (*feed[:4], now(), *feed[4:]))
        upgrade(connection)
    api.database.engine.dispose()

    poll(api)
    assert [(one["real_time"], one["last_error"]) for one in api.items("/feeds")] == [
        (False, None)
    ] * 4
    assert days(api).index[0] <= days_ago(40 + 28)
    assert len(days(api, "upstream_flow")) > 1080
    assert days(api, "precipitation").index[-1] == days_ago(1)
    assert not any("archive" in url.host or "continuous" in url.path for url in internet.asked)
    assert api.get("/stations/wye")["day_starts_at_utc"] is None


def _with_measures(internet, *measures):
    """The agency's live station has these: (id, qualifier, hours since the last reading)."""

    def answer(request):
        if "flood-monitoring/id/stations" not in request.url.path:
            return None
        listed = [
            {
                "notation": f"47115-{name}",
                "parameter": name.partition("-")[0],
                "qualifier": qualifier,
                "unitName": name.rpartition("-")[2],
                "latestReading": {"dateTime": (now() - timedelta(hours=hours)).isoformat()},
            }
            for name, qualifier, hours in measures
        ]
        return {"items": {"measures": listed}}

    internet.interfere = answer


def test_a_replaced_measure_of_flow_is_followed_and_one_of_level_is_told(api, internet, clock):
    flow, level = "flow--i-15_min-m3_s", "level-stage-i-15_min-mASD"
    others = [("level-2-i-15_min-m", "2", 0), ("level-stage-i-15_min-mAOD", "Stage", 0)]
    _with_measures(internet, ("flow-old-i-15_min-m3_s", "", 0), *others, (level, "Stage", 20))
    for series in "discharge", "stage":
        subscribe(api, "ea", series, real_time=True, years=0)
    assert readings(api).empty
    assert not readings(api, "stage").empty

    _with_measures(internet, (flow, "", 0), *others, (level, "Stage", 100))
    poll(api, clock, days=1)
    assert not readings(api).empty
    assert "datum may differ" in feed_of(api, "stage")["last_error"]


def test_past_stages_on_another_datum_are_not_joined_to_the_live_ones(api, internet):
    def from_sea_level(request):
        reply = internet.ea.answer(request)
        for item in reply["items"] if "level-i-900" in request.url.path else ():
            item["value"] += 54
        return reply

    internet.interfere = from_sea_level
    assert (
        "differ from the live ones by 54.00 m"
        in subscribe(api, "ea", "stage", real_time=True)["last_error"]
    )
    assert readings(api, "stage").max() < 10
