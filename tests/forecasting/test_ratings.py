"""Forecasts, thresholds and messages in both flow and stage."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bankfull_models.core.record import Variable
from bankfull_models.hydrology.rating import Curve
from tests.support.feeds import IDS, feed_of, poll
from tests.support.gauges import add_gauge, days_ago, observe

PATH = "/stations/wye/rating"


def table(factor=1):
    """Q = 10 h², up to 3 m."""
    rows = [f"{cm},{factor * cm**2 / 1000}" for cm in range(0, 301, 5)]
    return "\n".join(["Stage (cm),Discharge (m3/s)", *rows])


@pytest.fixture
def rated(api):
    add_gauge(api, threshold=None)
    api.put(f"{PATH}?valid_from={days_ago(10)}", table())
    return api


def test_a_forecast_is_given_in_stage_too_and_extrapolation_is_marked(rated):
    reply = rated.forecast(thresholds=[100, 500], threshold_unit="cm", horizon=1)
    for one in reply["quantiles"] + reply["outlook"][0]["quantiles"]:
        stage = pytest.approx((one["value"] / 10) ** 0.5, abs=0.002)
        assert one["rated"] == {"value": stage, "unit": "m", "extrapolated": False}
    within, beyond = reply["exceedance"][:2]
    assert (within["threshold"], beyond["threshold"]) == pytest.approx((10, 250), rel=0.01)
    assert beyond["rated"] == {"value": pytest.approx(5), "unit": "m", "extrapolated": True}


def test_each_rating_holds_from_its_own_date(rated):
    rated.put(f"{PATH}?valid_from={days_ago(3)}", table(4))

    def stage(age):
        return rated.forecast(date=days_ago(age), thresholds=[40])["exceedance"][0].get("rated")

    assert (stage(11), stage(4)["value"], stage(3)["value"]) == (None, 2, 1)
    rated.delete(f"/stations/wye/ratings/{days_ago(3)}")
    assert stage(3)["value"] == 2


def test_a_threshold_in_stage_follows_the_rating_and_its_alarm_gives_both(rated, receiver):
    rated.post("/webhooks", {"url": receiver.url, "format": "slack"})
    level = rated.put("/stations/wye/thresholds/bridge", {"value": 200, "unit": "cm"})
    assert (level["value"], level["unit"], level["rated_from"]) == (40, "m3/s", 2)
    rated.put("/stations/wye", {"thresholds": rated.get("/stations/wye")["thresholds"]})
    rated.post("/stations/wye/rules", {"name": "bridge", "threshold": "bridge", "probability": 0.5})
    rated.put(PATH, table(0.5))
    assert rated.get("/stations/wye")["thresholds"] == {"bridge": 20}
    [moved] = [one for one in rated.items("/events") if "levels" in one["data"]]
    assert "bridge from 40 m3/s to 20 m3/s" in moved["data"]["reason"]

    observe(rated, 80)
    [alarm] = rated.items("/alarms")
    assert alarm["rated"]["threshold"]["value"] == 2
    text = receiver.received[-1].json["text"]
    assert "80 m³/s (4.00 m, extrapolated)" in text
    assert "over 20 m³/s (2.00 m)" in text

    rated.put("/stations/wye", {"thresholds": {"bridge": 25}})
    rated.put(PATH, table())
    assert rated.get("/stations/wye")["thresholds"] == {"bridge": 25}


def test_without_a_rating_a_stage_is_not_taken_for_a_flow(api):
    add_gauge(api)
    assert "no rating" in api.put("/stations/wye/thresholds/bridge", {"value": 2, "unit": "m"}, 409)
    assert "no rating" in api.forecast(thresholds=[2], threshold_unit="m", status=409)
    assert "no flow" in api.put("/stations/wye/thresholds/x", {"value": -5, "unit": "cfs"}, 422)
    assert "rated" not in api.forecast()["quantiles"][0]


@pytest.mark.parametrize("source", ["usgs", "noaa"])
def test_an_agencys_rating_is_kept_current_until_one_is_uploaded(api, internet, clock, source):
    api.put("/stations/wye", {})
    api.put(f"{PATH}/feed", {"source": source, "reference": IDS["usgs"]})
    api.work()
    poll(api, clock, days=3)
    [rating] = api.items("/stations/wye/ratings")
    gauge = internet.gauges["usgs"]
    assert rating["stages"] == pytest.approx(gauge.stage_of(rating["flows"]), abs=0.005)
    gauge.scale = 1.1
    poll(api, clock, days=3)
    assert len(api.items("/stations/wye/ratings")) == 2
    assert feed_of(api, "(rating)")["last_error"] is None
    api.put(PATH, table())
    assert api.items("/feeds") == []


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("stage,discharge\n1,1\n2,4", "with its unit"),
        ("stage (m),discharge (m3/s)\n1,4\n2,1", "does not rise"),
        ("stage (m),discharge (m3/s)\n1,1\n1,2\n2,4", "does not rise"),
        ("stage (m),discharge (m3/s)\n1,5,1\n2,4", "more or fewer cells"),
        ("stage (m);discharge (m3/s)\n1,5;1\n2;4", "decimal points"),
        ("stage (m),discharge (m3/s)\n1,1\n2,nan", "numbers"),
        ("stage (m),discharge (m3/s)\n1,1", "under two points"),
        ("stage (m),discharge (m3/s)\n", "under two points"),
        ('{"data": []}', "cannot be read"),
        ("stage (m),discharge (m3/s)\n0,0\n1e-320,1e300", "likely numbers"),
        (" ", "empty"),
    ],
)
def test_a_bad_rating_is_refused(api, text, cause):
    api.put("/stations/wye", {})
    assert cause in api.put(PATH, text, 422)


STEPS = st.lists(st.tuples(st.floats(0.01, 2), st.floats(0.1, 100)), min_size=2, max_size=12)


@given(STEPS, st.floats(-50, 900), st.lists(st.floats(0, 5000), min_size=2, max_size=9))
def test_any_curve_rises_and_converts_there_and_back(steps, datum, flows):
    stages, table_flows = np.cumsum(steps, axis=0).T
    curve = Curve(datum + stages, table_flows)
    flows = sorted(flows)
    there = curve.rate(flows, Variable.DISCHARGE)
    heights = [one.value for one in there]
    assert heights == sorted(heights)
    assert [one.extrapolated for one in there] == [
        not table_flows[0] <= q <= table_flows[-1] for q in flows
    ]
    back = [one.value for one in curve.rate(heights, Variable.STAGE)]
    assert back == pytest.approx(flows, rel=0.02, abs=1)
