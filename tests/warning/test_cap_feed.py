"""CAP as an aggregator needs it."""

from datetime import UTC, datetime, timedelta

import pytest
from lxml import etree

from tests.support.gauges import add_gauge, observe

pytestmark = pytest.mark.usefixtures("clock")


def alerts(api):
    """Newest first."""
    links = etree.fromstring(api.get("/alarms.atom").encode()).findall("{*}entry/{*}link")
    return [etree.fromstring(api.get(link.get("href")).encode()) for link in links]


def test_an_area_is_a_circle_until_it_is_set(api):
    add_gauge(api, newest=2, latitude=52, longitude=-3)
    observe(api, 80)
    assert alerts(api)[0].findtext(".//{*}circle") == "52.00000,-3.00000 5"
    corners = [[-3, 52], [-2, 52], [-2, 53]]
    area = {"description": "Hay", "polygon": corners, "geocodes": {"SAME": "041007"}}
    api.put("/stations/wye", {"alert_area": area})
    description, polygon, geocode = alerts(api)[0].find(".//{*}area")
    assert (description.text, [part.text for part in geocode]) == ("Hay", ["SAME", "041007"])
    assert polygon.text.replace(".00000", "") == "52,-3 52,-2 53,-2 52,-3"
    api.put("/stations/wye", {"alert_area": {"polygon": [[-3, 52]] * 3}}, status=422)


def test_an_open_alarm_never_lapses_though_its_gauge_is_dead(api, clock):
    add_gauge(api, newest=2)
    observe(api, 80)
    for _ in range(4):
        expires = datetime.fromisoformat(alerts(api)[0].findtext(".//{*}expires"))
        api.let_pass(clock, hours=24)
        assert expires > datetime.now(UTC) + timedelta(hours=1)


def test_a_silenced_alarm_is_in_the_feed_only_once_the_silence_ends(api):
    add_gauge(api, newest=2)
    api.post("/stations/wye/silence", {"hours": 5})
    observe(api, 80)
    assert alerts(api) == []
    api.get(f"/events/{api.items('/events')[0]['id']}/cap", status=404)
    api.delete("/stations/wye/silence")
    assert len(alerts(api)) == 1


def test_the_feed_can_be_public_by_itself(databases, empty_template):
    settings = {"public_cap": True, "public_url": "http://testserver"}
    with databases.serve_copy(empty_template, **settings) as api:
        add_gauge(api, newest=2)
        observe(api, 80)
        del api.client.headers["Authorization"]
        assert alerts(api)[0].findtext("{*}msgType") == "Alert"
        for path in "/alarms", "/alarms/1/cap", "/events", "/status":
            api.get(path, status=401)
