"""The providers' recorded replies, each against the values that were computed without Bankfull."""

import json
from datetime import date

import httpx
import numpy as np
import pytest

from bankfull.foundation.settings import Settings
from bankfull.intake.feeds.client import FetchedPage
from bankfull.intake.feeds.sources import nldi, noaa, source_named, usgs, weather
from bankfull.intake.feeds.sources.base import Period, Want
from bankfull.intake.feeds.storing import series_in
from bankfull.intake.feeds.tables import Kind
from bankfull.intake.reading.time_series import StationContext
from bankfull.intake.site.peaks import read_peaks
from bankfull_models.core.record import Variable
from tests.support.agencies.world import now
from tests.support.commands import run
from tests.support.feeds import IDS, add, choices
from tests.support.forecasts import at
from tests.support.rivers import shared

FOOT = 0.3048
CFS = FOOT**3
FLOW, STAGE = Variable.DISCHARGE, Variable.STAGE
ONE_PLACE = [(0, 0, 1)]


def recorded(name):
    return json.loads(shared(f"formats/live/{name}.json").read_text())


def polled(name, want, document):
    """What a poll makes of this reply, by time."""
    source = source_named(name, Settings())
    page = FetchedPage(httpx.URL(), 200, httpx.Headers(), json.dumps(document).encode())
    [file] = source.files(want, [page])
    series = series_in(file, source, want, want.variable, StationContext())
    return dict(zip(map(str, series.times), series.values.tolist(), strict=True))


def test_usgs_readings():
    bundle = recorded("usgs_ogc_collections")
    found = polled("usgs", Want(Kind.LIVE, STAGE, "06904500"), bundle["continuous"])
    times = "2025-01-01T00:00:00", "2025-01-01T00:15:00"
    assert found == pytest.approx(dict.fromkeys(times, 1.76 * FOOT))
    with at("2026-08-07 19:00"):
        latest = usgs.open_gauges(["06904500"], lambda url: bundle["latest-continuous"])
    assert {str(one.time) for one in latest} == {"2026-08-07 18:45:00+00:00"}
    assert [one.reading.value for one in latest] == pytest.approx([1.59 * FOOT, 535 * CFS])


def test_usgs_days_of_six_sites():
    document = recorded("usgs_latest_daily_six_sites")
    sites = [one["properties"]["monitoring_location_id"] for one in document["features"]]
    found = [polled("usgs", Want(Kind.DAYS, FLOW, site), document) for site in sites]
    assert len(found) == 6
    assert found[0] == pytest.approx({"2026-08-23": 296 * CFS})
    assert found[-1] == pytest.approx({"2026-08-23": 1280 * CFS})


def test_usgs_peaks_are_peaks_and_never_daily_values(api, tmp_path):
    content = json.dumps(recorded("usgs_ogc_collections")["peaks"]).encode()
    assert read_peaks(content, "America/New_York") == [
        (STAGE, date(1970, 4, 6), pytest.approx(49.98 * FOOT)),
        (FLOW, date(1954, 1, 11), pytest.approx(1060 * CFS)),
    ]
    assert read_peaks(content, "Pacific/Auckland")[0].date == date(1970, 4, 7)
    assert "annual peaks" in api.upload(content, status=422)

    api.put("/stations/wye", {})
    table = shared("formats/live/usgs_peaks_01594440.rdb").read_bytes()
    api.upload(table, status=422)
    peaks = api.put("/stations/wye/peaks", table)["items"]
    flows = {one["date"]: one["value"] / CFS for one in peaks if one["variable"] == "discharge"}
    assert len(flows) == 20
    assert (min(flows), max(flows), max(flows, key=flows.get)) == (
        "2000-03-22",
        "2018-12-16",
        "2011-09-08",
    )
    assert [flows[min(flows)], flows[max(flows)], max(flows.values())] == pytest.approx(
        [3640, 7220, 16800]
    )


def test_a_usgs_base_rating(api):
    api.put("/stations/wye", {})
    rating = api.put(
        "/stations/wye/rating", shared("formats/live/usgs_rating_base_01594440.rdb").read_bytes()
    )
    feet, cfs = np.array(rating["stages"]) / FOOT, np.array(rating["flows"]) / CFS
    assert [feet[0], cfs[0], feet[-1], cfs[-1]] == pytest.approx([2.99, 30, 27.9, 31100])
    corners = [2.99, 4, 5, 5.5, 6, 6.5, 7, 9, 13, 20.85, 27.9]
    assert np.isclose(feet[:, None], corners).any(axis=0).all()
    # Between 9 and 13 ft it is logarithmic about the offset of 2 ft, and 8% below the chord.
    power_law = 1175 * (9 / 7) ** (np.log(4350 / 1175) / np.log(11 / 7))
    assert np.interp(11, feet, cfs) == pytest.approx(power_law, rel=1e-3)
    assert rating["valid_from"] == "2017-02-06"


def test_nldi():
    outline = nldi.basin_of("054279485", lambda url: recorded("nldi_basin_054279485"))
    [[ring]] = outline.polygons
    assert len(ring) == 122
    assert ring[0].tolist() == ring[-1].tolist() == [-89.467166934, 43.120532162]
    assert outline.area_km2 == pytest.approx(93, abs=1)
    sites = nldi.sites_above("none of them", lambda url: recorded("nldi_upstream_054279485"))
    assert (len(sites), sites[0].id, sites[-1].id) == (9, "05427943", "05427952")


def test_the_environment_agencys_live_station():
    station = recorded("ea_flood_station_1491TH")
    source = source_named("ea", Settings())
    want = Want(Kind.LIVE, STAGE, IDS["ea"])
    source.look_up(want, lambda url: station)
    assert want.learnt["measure"] == "1491TH-level-stage-i-15_min-mASD"
    items = [measure["latestReading"] for measure in station["items"]["measures"]]
    assert polled("ea", want, {"items": items[1:]}) == {"2020-02-17T20:00:00": 2.098}
    assert polled("ea", want, {"items": items[:1]}) == {"2020-02-17T20:00:00": 1.877}
    gauge = source.describe(IDS["ea"], lambda url: station)
    assert (gauge.details.name, gauge.measures) == ("River Cherwell at Kings Mill", [STAGE])
    assert not gauge.levels  # Its typical range is no flood level.


def test_the_environment_agency_has_the_measures_that_are_asked_for():
    offered = [item["notation"] for item in recorded("ea_hydrology_measures")["items"]]
    source = source_named("ea", Settings())
    asked = [
        source.urls([Want(kind, variable, IDS["ea"])], Period(now(), now()))[0].path.split("/")[-2]
        for kind, variable in [
            (Kind.PAST_READINGS, FLOW),
            (Kind.DAYS, FLOW),
            (Kind.PAST_READINGS, STAGE),
        ]
    ]
    assert len(offered) == 7
    assert asked == [offered[0], offered[3], offered[4]]


def test_hubeau_readings():
    found = polled(
        "hubeau", Want(Kind.LIVE, FLOW, IDS["hubeau"]), recorded("hubeau_observations_tr_Q")
    )
    assert found == {"2026-08-27T07:27:30": 47.8, "2026-08-27T08:00:00": 47.8}


def test_a_pegelonline_reading():
    want = Want(Kind.LIVE, STAGE, "1", learnt={"unit": "cm"})
    found = polled("pegelonline", want, [recorded("pegelonline_currentmeasurement")])
    assert found == {"2021-08-01T14:00:00": 2.38}


def test_canadas_geojson_is_read_as_a_file_too():
    lines = run("read", shared("formats/live/canada_daily_mean_02GA010.json")).splitlines()
    assert len(lines) == 1 + 6
    assert {
        "02GA010,discharge,2020-01-01,31.0,m3/s",
        "02GA010,discharge,2020-01-03,15.3,m3/s",
        "02GA010,stage,2020-01-01,3.865,m",
        "02GA010,stage,2020-01-03,3.565,m",
    } <= set(lines)


def test_noaas_flood_levels():
    found = noaa.flood_levels("BRKM2", lambda url: recorded("nwps_gauge_BRKM2"))
    stages = {one.name: one.level.value / FOOT for one in found.stages}
    assert stages == pytest.approx({"action": 5, "minor": 10, "moderate": 12, "major": 14})
    assert {one.name: one.level.value / CFS for one in found.flows} == pytest.approx(
        {"action": 22000}
    )
    assert found.observed[STAGE].value == pytest.approx(2.78 * FOOT)
    assert found.observed[FLOW].value == pytest.approx(1810 * CFS)


def test_noaas_impact_goes_only_to_the_category_at_its_very_stage():
    document = recorded("nwps_gauge_BRKM2")
    document["flood"]["impacts"].append({"stage": 12, "statement": "The lane\r\nfloods."})
    found = noaa.flood_levels("BRKM2", lambda url: document)
    assert {one.name: one.impact for one in found.stages if one.impact} == {
        "moderate": "The lane floods."
    }


def test_a_gauge_that_noaa_does_not_know(api, internet):
    unknown = httpx.Response(404, json=recorded("nwps_404"))
    internet.interfere = lambda request: unknown if "noaa" in request.url.host else None
    internet.gauges["usgs"].days_since = internet.gauges["usgs"].readings_since = now()
    addition = add(api, "usgs:01646500", weather=False)
    assert "NOAA has no such gauge" in choices(addition)["levels"]


def test_open_meteos_members():
    document = recorded("open_meteo_ensemble")
    assert weather.basin_hours(document, Variable.TEMPERATURE, ONE_PLACE).shape == (2, 21)
    # Only hours are ever asked for, so the day's maxima stand in for them here.
    for block in "", "_units":
        document[f"hourly{block}"] = {
            name.replace("_max", ""): values for name, values in document[f"daily{block}"].items()
        }
    maxima = weather.basin_hours(document, Variable.TEMPERATURE, ONE_PLACE).loc["2026-10-03"]
    assert (maxima.temperature_2m, maxima.temperature_2m_member20) == (20.1, 20.2)


def test_earlier_runs_of_open_meteo_are_not_taken_for_members():
    document = recorded("open_meteo_previous_runs")
    rain = weather.basin_hours(document, Variable.PRECIPITATION, ONE_PLACE)
    assert str(rain.index[0]) == "2026-10-02 00:00:00+00:00"
    assert rain.to_dict("list") == {"precipitation": [0, 0, 0]}
    warmth = weather.basin_hours(document, Variable.TEMPERATURE, ONE_PLACE)
    assert warmth.to_dict("list") == {"temperature_2m": [13.8, 13.3, 12.1]}
