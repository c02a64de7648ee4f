"""From an agency's gauge to an alarm, against stand-ins of the providers."""

import json
from datetime import timedelta

import httpx
import pytest

from bankfull.forecasting.additions.finishing import sweep_additions
from bankfull_models.zoo.catalogue import RECIPES
from tests.support.agencies.world import Gauge, now
from tests.support.commands import run
from tests.support.feeds import BASIN, IDS, add, choices, poll
from tests.support.gauges import days_ago

SITE = IDS["usgs"]
GAUGE = f"usgs:{SITE}"


@pytest.fixture(autouse=True)
def briefer_training(monkeypatch):
    briefer = RECIPES["default"].model_copy(update={"steps": 60, "members_per_fold": 1})
    monkeypatch.setitem(RECIPES, "default", briefer)


@pytest.fixture
def young(internet):
    """A gauge that needs no training."""
    gauge = internet.gauges["usgs"]
    gauge.days_since = gauge.readings_since = now() - timedelta(days=40)
    return gauge


def thresholds(api, station=SITE):
    return {one["name"]: one for one in api.items(f"/stations/{station}/thresholds")}


@pytest.mark.parametrize("source", IDS)
@pytest.mark.slow
def test_one_add_ends_in_an_alarm_from_a_real_time_reading(api, internet, clock, receiver, source):
    gauge = internet.gauges[source]
    gauge.days_since = now() - timedelta(days=(4 if source == "canada" else 2.1) * 365)
    api.post("/webhooks", {"url": receiver.url})
    said = run("add", f"{source}:{IDS[source]}", "--station", "wye", "--years", 1, api=api)
    assert "✓ model" in said
    assert "non-commercial" in said
    api.work()
    assert api.get("/stations/wye")["horizon_hours"] == 72
    before = len(api.items("/alarms"))

    gauge.flood_from = now()
    for _ in range(5):
        poll(api, clock, hours=1)
    observed = [alarm for alarm in api.items("/alarms") if alarm["certainty"] == "observed"]
    assert len(api.items("/alarms")) > before
    assert observed[0]["peak"]["kind"] == "reading"
    assert receiver.events("alarm.raised")
    assert api.forecast(hours=6)["next_hours"]["based_on"] > f"{gauge.flood_from:%FT%T}"
    assert internet.refused == []


def test_a_usgs_gauge_gets_all_that_a_hydrologist_would_give_it(api, internet, clock):
    internet.gauges["usgs"].days_since = now() - timedelta(days=3 * 365)
    above = [
        Gauge("01", "Beside it", latitude=43.11),
        Gauge("02", "Near", latitude=43.2, scale=0.7, lead_hours=3),
        Gauge("03", "Between", latitude=43.25),
        Gauge("04", "Far", latitude=43.3, scale=0.2, lead_hours=9),
        Gauge("05", "Closed", latitude=43.34, closed_at=now() - timedelta(days=30)),
    ]
    internet.usgs.gauges |= {one.id: one for one in above}
    internet.nldi.upstream[SITE] = above
    addition = add(api, GAUGE)
    assert addition["state"] == "succeeded"
    assert all(choice["is_done"] for choice in addition["choices"]), addition
    assert "NEAR (02, 11 km away) and FAR (04, 22 km away)" in choices(addition)["upstream"]
    assert "3 places" in choices(addition)["weather"]

    station = api.get(f"/stations/{SITE}")
    assert (station["timezone"], station["area_km2"]) == (
        "America/New_York",
        pytest.approx(900, rel=0.01),
    )
    assert [one["name"] for one in station["series"]] == [
        "discharge",
        "precipitation",
        "temperature",
        "upstream_discharge_02",
        "upstream_discharge_04",
    ]
    flows = {"action": 150, "minor": 250, "moderate": 400, "major": 700}
    assert station["thresholds"] == pytest.approx(flows, rel=0.005)
    rules = {rule["name"]: rule for rule in api.items(f"/stations/{SITE}/rules")}
    assert [rules[name]["hours"] for name in flows] == [24] * 4
    assert "2-year flood" in rules
    assert "51 members" in " ".join(api.forecast(SITE)["warnings"])
    assert internet.refused == []


def test_it_goes_on_without_any_part_that_fails(api, internet, young):
    def is_down(url):
        return url.host != "api.waterdata.usgs.gov" or "rdb" in url.path or "peaks" in url.path

    internet.interfere = lambda request: httpx.Response(503) if is_down(request.url) else None
    addition = add(api, GAUGE)
    api.sql("UPDATE polls SET failures = 3 WHERE failures > 0")
    for _ in range(2):
        sweep_additions(api.database)
        api.work()
    addition = api.get(f"/additions/{addition['id']}")
    assert addition["state"] == "succeeded"
    failed = {choice["part"] for choice in addition["choices"] if not choice["is_done"]}
    assert failed >= {"rating", "levels", "peaks", "upstream", "basin", "precipitation", "rules"}
    assert "raises no alarm" in choices(addition)["rules"]
    assert api.forecast(SITE)["model"]["name"] == "pretrained"


def test_noaas_stages_on_another_datum_are_not_taken_for_the_usgss(api, internet, young):
    internet.noaa.datum_offset_m[SITE] = 200
    assert "NOAA's" in choices(add(api, GAUGE, weather=False))["rating"]
    assert thresholds(api)["minor"]["value"] == pytest.approx(250, rel=0.005)

    said = choices(add(api, GAUGE, station="level", target="stage", weather=False))["levels"]
    assert "another datum: minor, moderate, major" in said
    assert api.get("/stations/level")["thresholds"] == {
        "action": pytest.approx(young.stage_of(150), abs=0.01)
    }


def test_a_gauge_of_stage_alone_is_forecast_as_such(api, internet, young):
    young.measures = ("stage",)
    internet.usgs.unrated.add(SITE)
    internet.noaa.unrated.add(SITE)
    assert add(api, GAUGE, weather=False)["state"] == "succeeded"
    assert api.forecast(SITE)["unit"] == "m"
    assert thresholds(api)["major"]["value"] == pytest.approx(young.stage_of(700), abs=0.01)


def test_pegelonlines_marks_become_rules_in_any_unit(api, internet):
    gauge = internet.gauges["pegelonline"]
    internet.pegelonline.units[gauge.id] = "m+NN"
    assert add(api, f"pegelonline:{gauge.id}", weather=False)["state"] == "succeeded"
    mark = thresholds(api, gauge.id)["flood mark II"]["value"]
    assert mark == pytest.approx(35 + gauge.stage_of(400), abs=0.01)
    assert api.status(gauge.id)["newest_reading"]["value"] > 35


def test_a_record_that_is_too_short_warns_at_once_and_trains_when_it_can(
    api, internet, young, clock
):
    young.days_since = young.readings_since = now() - timedelta(days=20)
    addition = add(api, GAUGE, weather=False)
    assert "too short" in addition["waiting_for"]
    assert len(api.items(f"/stations/{SITE}/rules")) == 4
    clock.shift(timedelta(days=12))
    for _ in range(3):
        poll(api)
        sweep_additions(api.database)
    assert api.get(f"/additions/{addition['id']}")["state"] == "succeeded"


def test_a_slow_history_gets_a_stopgap_and_then_a_model_that_knows_it(api, internet, young, clock):
    busy = httpx.Response(429, json={"reason": "Hourly API request limit exceeded."})
    internet.interfere = lambda request: busy if "meteo" in request.url.host else None
    addition = add(api, GAUGE)
    assert "precipitation" in addition["waiting_for"]
    for minutes, inputs in (16, ["discharge"]), (60, ["discharge", "precipitation", "temperature"]):
        clock.shift(timedelta(minutes=minutes))
        for _ in range(3):
            poll(api)
            sweep_additions(api.database)
        assert api.sql("SELECT inputs FROM model_versions WHERE active") == [(inputs,)]
        internet.interfere = lambda request: None
    assert api.get(f"/additions/{addition['id']}")["state"] == "succeeded"


def test_an_outline_can_be_given_and_a_wrong_one_is_not_used(api, internet, young, tmp_path):
    file = tmp_path / "basin.json"
    swapped = [[corner[::-1] for corner in BASIN[0]]]
    file.write_text(json.dumps({"type": "Polygon", "coordinates": swapped}))
    assert "longitude before" in run("add", GAUGE, "--basin", file, "--no-weather", api=api)
    file.write_text(json.dumps({"type": "Polygon", "coordinates": BASIN}))
    assert "The given outline, of 901 km²" in run(
        "add", GAUGE, "--basin", file, "--no-weather", api=api
    )
    assert len(api.items(f"/stations/{SITE}/rules")) == 4


@pytest.mark.parametrize("source", IDS)
def test_an_unknown_gauge_makes_no_station(api, internet, source):
    assert "describes no gauge" in run("add", f"{source}:X123456789", api=api, code=1)
    assert api.items("/stations") == []


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ({"gauge": SITE}, "SOURCE:ID"),
        ({"gauge": "nile:1"}, "no source"),
        ({"gauge": "url:a"}, "no gauges"),
        ({"gauge": "usgs:../x"}, "gauge:"),
        ({"gauge": GAUGE, "basin": {"type": "Point"}}, "Polygon"),
    ],
)
def test_a_bad_request_is_refused_at_once(api, body, cause):
    assert cause in api.post("/additions", body, 422)


def test_levels_are_not_set_while_their_datum_cannot_be_checked(api, internet, young):
    internet.noaa.datum_offset_m[SITE] = 200

    def fail_after_the_first(request):
        is_later = sum("latest" in url.path for url in internet.asked) > 1
        return httpx.Response(503) if is_later and "latest" in request.url.path else None

    internet.interfere = fail_after_the_first
    assert "503" in choices(add(api, GAUGE, target="stage", weather=False))["levels"]
    assert api.get(f"/stations/{SITE}")["thresholds"] == {}


def test_adding_again_keeps_the_hydrologists_own_work(api, internet, young):
    path = f"/stations/{SITE}"
    add(api, GAUGE, weather=False)
    api.put(path, {"name": "Ours"})
    api.put(f"{path}/rating", "stage (m),discharge (m3/s)\n0,0\n10,100")
    api.upload([{"date": days_ago(2), "precipitation": 7}], SITE)
    api.put(f"{path}/rain-forecast", {"start": days_ago(0), "members": [[1]]})
    before = api.get(path)["thresholds"]
    said = choices(add(api, GAUGE))
    assert all("own" in said[part] for part in ("rating", "weather", "rain forecast"))
    station = api.get(path)
    assert (station["name"], station["thresholds"]) == ("Ours", before)
    assert [one["value"] for one in api.items(f"{path}/observations", series="precipitation")] == [
        7
    ]


def test_a_passing_failure_is_not_taken_for_a_gauge_without_live_levels(api, internet):
    internet.interfere = lambda request: (
        httpx.Response(503) if "flood" in request.url.path else None
    )
    assert "503" in add(api, f"ea:{IDS['ea']}")["error"]
