"""Feeds, against a mock transport that answers in the agencies' layouts."""

import httpx
import pandas as pd
import pytest

from bankfull.intake.feeds import client, polling
from tests.support.commands import run
from tests.support.gauges import days_ago
from tests.support.rivers import river

USGS = {"source": "usgs", "reference": "02349500"}
NEXT = "https://api.waterdata.usgs.gov/ogcapi/v1/collections/daily/items?cursor="


@pytest.fixture
def agency(monkeypatch):
    """A stand-in agency. Set its `answer` to a function of the URL; `asked` lists the URLs."""

    def handle(request):
        handle.asked.append(request.url)
        reply = handle.answer(request.url)
        return reply if isinstance(reply, httpx.Response) else httpx.Response(200, json=reply)

    handle.asked = []
    monkeypatch.setattr(
        client, "open_client", lambda: httpx.Client(transport=httpx.MockTransport(handle))
    )
    return handle


def usgs_page(flows, following=None):
    site = {
        "monitoring_location_id": "USGS-02349500",
        "parameter_code": "00060",
        "statistic_id": "00003",
    }
    rows = [
        {
            "properties": site
            | {"time": day, "value": flow and str(flow), "unit_of_measure": "ft^3/s"}
        }
        for day, flow in flows.items()
    ]
    links = [{"rel": "next", "href": following}] if following else []
    return {"type": "FeatureCollection", "features": rows, "links": links}


def weather(url):
    today = pd.Timestamp(days_ago(0))
    first = url.params.get("start_date") or today - pd.Timedelta(days=int(url.params["past_days"]))
    times = pd.date_range(first, url.params.get("end_date", today))[-800:]
    name = url.params["daily"]
    return {
        "utc_offset_seconds": 0,
        "daily_units": {"time": "iso8601", name: "mm" if "precip" in name else "°C"},
        "daily": {"time": list(times.strftime("%Y-%m-%d")), name: [time.day % 7 for time in times]},
    }


def subscribe(api, feed=USGS, series="discharge", **details):
    api.put("/stations/wye", details)
    api.put(f"/stations/wye/feeds/{series}", feed)
    api.work()
    return api.items("/feeds")[0]


def poll_again(api):
    api.sql("UPDATE feeds SET due_at = now()")
    polling.sweep_feeds(api.database)
    api.work()
    return api.items("/feeds")[0]


def stored(api):
    return {one["date"]: one["value"] for one in api.items("/stations/wye/observations")}


def test_history_comes_once_and_then_recent_weeks_with_their_revisions(api, agency):
    agency.answer = lambda url: usgs_page({"1990-01-01": 100, days_ago(2): 100})
    assert subscribe(api)["newest_date"] == days_ago(2)
    agency.answer = lambda url: usgs_page({days_ago(2): 200})
    poll_again(api)
    assert [url.params.get("datetime") for url in agency.asked] == [
        None,
        f"{days_ago(30)}/{days_ago(0)}",
    ]
    assert stored(api) == pytest.approx({"1990-01-01": 2.8317, days_ago(2): 5.6634}, abs=1e-4)


def test_a_429_in_mid_paging_waits_and_resumes(api, agency):
    busy = httpx.Response(429, text="Hourly quota used", headers={"retry-after": "900"})
    agency.answer = lambda url: (
        busy if "cursor" in url.params else usgs_page({"1990-01-01": 1}, f"{NEXT}2")
    )
    feed = subscribe(api)
    assert "Hourly quota used" in feed["last_error"]
    pause = pd.Timestamp(feed["due_at"]) - pd.Timestamp(feed["last_error_at"])
    assert pause >= pd.Timedelta(seconds=900)
    agency.answer = lambda url: usgs_page({"1990-01-02": 1})
    assert poll_again(api)["last_success_at"]
    assert agency.asked[-1] == f"{NEXT}2"
    assert len(stored(api)) == 2


def test_next_links_that_never_end_stop_at_a_limit(api, agency, monkeypatch):
    monkeypatch.setattr(polling, "MAX_PAGES", 5)
    agency.answer = lambda url: usgs_page({"1990-01-01": 1}, f"{NEXT}{len(agency.asked)}")
    assert "Stopped after 5 pages" in subscribe(api)["last_error"]


def test_a_link_away_from_the_agency_is_not_followed(api, agency):
    agency.answer = lambda url: usgs_page({"1990-01-01": 1}, "https://elsewhere.example/")
    assert "not followed" in subscribe(api)["last_error"]
    assert len(agency.asked) == 1


def test_a_timeout_is_shown_and_tried_again(api, agency):
    def hang(url):
        raise httpx.ReadTimeout("")

    agency.answer = hang
    assert "ReadTimeout" in subscribe(api)["last_error"]
    assert "ReadTimeout" in run("feeds", api=api)


def test_a_feed_whose_newest_day_never_moves_turns_the_station_stale(api, agency, clock):
    agency.answer = lambda url: usgs_page({days_ago(9): 100})
    assert subscribe(api)["last_error"] is None
    api.post("/stations/wye/rules", {"name": "levee", "threshold": 50, "probability": 0.1})
    api.work()
    api.let_pass(clock)
    assert api.get("/stations/wye")["trouble"] == "no_data"


def test_hubeau_is_in_litres_and_a_partial_page_is_a_success(api, agency):
    def answer(url):
        row = {
            "code_station": "K447001001",
            "grandeur_hydro_elab": "QmnJ",
            "resultat_obs_elab": 48524,
        }
        data = [row | {"date_obs_elab": url.params["date_debut_obs_elab"]}]
        return httpx.Response(206, json={"count": 1, "next": None, "data": data})

    agency.answer = answer
    assert subscribe(api, {"source": "hubeau", "reference": "K447001001"})["last_error"] is None
    assert list(stored(api).values()) == [48.524] * 3


def test_the_environment_agency_is_paged_by_offset(api, agency):
    def answer(url):
        measure = {"@id": str(url).partition("/readings")[0]}
        offset = int(url.params["_offset"])
        items = [{"measure": measure, "date": f"2020-01-0{n}", "value": n} for n in (1, 2, 3)]
        return {"meta": {"limit": 2}, "items": items[offset : offset + 2]}

    agency.answer = answer
    subscribe(api, {"source": "ea", "reference": "3c5cba29-2321"})
    assert list(stored(api).values()) == [1, 2, 3]


def test_open_meteo_gives_no_forecast_as_an_observation(api, agency):
    agency.answer = weather
    feed = subscribe(api, {"source": "open-meteo"}, "rain_hills", latitude=52, longitude=-3)
    assert feed["newest_date"] == days_ago(1)
    assert [url.host for url in agency.asked] == [
        "archive-api.open-meteo.com",
        "api.open-meteo.com",
    ]


def test_add_goes_from_a_gauge_number_to_a_station_that_warns(api, agency):
    flows = river(years=2, end=days_ago(1)).discharge
    site = {
        "properties": {"monitoring_location_name": "FLINT RIVER", "time_zone_abbreviation": "EST"},
        "geometry": {"coordinates": [-84.04, 32.3]},
    }
    pages = {
        "items": usgs_page({f"{day:%Y-%m-%d}": flow for day, flow in flows.items()}),
        "USGS-02349500": site,
    }
    agency.answer = lambda url: pages.get(url.path.rpartition("/")[2]) or weather(url)
    assert "non-commercial" in run("add", "usgs:02349500", api=api)
    station = api.get("/stations/02349500")
    assert station["name"] == "FLINT RIVER"
    assert station["latitude"] == 32.3
    assert station["timezone"] == "America/New_York"
    assert [one["name"] for one in station["series"]] == [
        "discharge",
        "precipitation",
        "temperature",
    ]
    within_reach = [rule["name"] for rule in api.items("/stations/02349500/rules")]
    assert within_reach == ["2-year flood"]
    assert api.forecast("02349500")["based_on"] == days_ago(1)
