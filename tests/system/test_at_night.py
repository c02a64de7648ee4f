"""From a flood to a person's answer, with real processes, a mail server and a phone's browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.gauges import days_ago
from tests.support.people import Phone, link_in, open_mailbox
from tests.support.processes import KEY, free_port, start
from tests.support.rivers import river
from tests.support.service import eventually

PHONE = {"width": 390, "height": 844}
CLOSE_LEVELS = {"lane": (500, "minor"), "mill": (501, "moderate"), "town": (502, "severe")}


@pytest.fixture
def served(home):
    address = f"http://127.0.0.1:{(port := free_port())}"
    settings = {"admin_key": KEY, "webhook_allow": "127.0.0.1", "public_url": address}
    with start("serve", "--port", port, home=home, **settings) as server:
        api = server.api(port)
        api.put("/stations/wye", {"name": "Wye at Hay", "latitude": 52.07, "longitude": -3.13})
        api.upload(river(years=3, end=days_ago(2))[["discharge", "precipitation"]])
        job = api.post("/stations/wye/train", {"options": {"steps": 30}})
        eventually(lambda: api.get(f"/jobs/{job['id']}")["finished_at"], 180)
        yield api, address


def fits(page):
    return page.locator("html").evaluate("root => root.scrollWidth <= innerWidth")


def test_a_flood_is_mailed_escalates_and_is_acknowledged_from_a_phone(page, served):
    api, address = served
    for name, (value, severity) in CLOSE_LEVELS.items():
        level = {"value": value, "unit": "m3/s", "impact": f"the {name} floods"}
        api.put(f"/stations/wye/thresholds/{name}", level)
        rule = {"name": name, "threshold": name, "probability": 0.2, "severity": severity}
        api.post("/stations/wye/rules", rule)
    api.upload([{"date": days_ago(1), "discharge": 5}], "lugg")
    with open_mailbox() as mailbox, Phone() as phone:
        api.post("/recipients", {"name": "Duty", "url": mailbox.apprise_url, "stations": ["wye"]})
        api.post("/recipients", {"name": "Chief", "url": phone.apprise_url, "after_minutes": 1})
        api.upload([{"date": days_ago(1), "discharge": 765.98, "precipitation": 90}])
        [mail] = eventually(lambda: mailbox.mails)
        assert re.fullmatch("SEVERE flood .*: Wye at Hay", mail["Subject"])
        assert phone.received == []

        page.set_viewport_size(PHONE)
        page.goto(f"{address}/#/stations/wye?key={KEY}")
        expect(page.get_by_text("Newest daily value").locator("..")).to_contain_text("766")
        expect(page.get_by_text("Forecast issued")).to_be_visible()
        expect(page.get_by_role("button", name="Acknowledge").first).to_be_in_viewport()
        expect(page.get_by_role("img", name="Rain, on the same times")).to_be_visible()
        for name in CLOSE_LEVELS:
            expect(
                page.get_by_role("listitem").filter(has_text=f"the {name} floods")
            ).to_be_visible()
        labels = "import('./static/categories.js').then((it) => it.spreadOut([9, 9, 8], 17, 0))"
        assert page.evaluate(labels) == [51, 34, 17]
        page.get_by_role("button", name="1 year").click()
        expect(page.get_by_role("button", name="1 year")).to_have_attribute("aria-pressed", "true")
        assert fits(page)

        page.get_by_role("link", name="Stations").click()
        expect(page.get_by_text("1 with an alarm · 1 unable to warn")).to_be_visible()
        expect(page.get_by_role("img", name="Map").locator("canvas")).to_have_count(2)
        page.get_by_role("link", name="Alarms").click()
        expect(page.get_by_role("link", name="Wye at Hay").first).to_be_visible()

        [message] = eventually(phone.news, 120)
        page.goto(link_in(message))
        assert fits(page)
        assert not any(alarm["acknowledged_at"] for alarm in api.items("/alarms"))
        page.get_by_role("button", name="Acknowledge").tap()
        expect(page.get_by_role("status")).to_contain_text("acknowledged by Chief")
        eventually(lambda: "Acknowledged by Chief" in mailbox.mails[-1].get_content())
    assert page.complaints == []


def test_mistakes_are_tidied_on_a_phone(page, served):
    api, address = served
    api.upload([{"date": days_ago(2), "temperature": 5}])
    page.add_init_script("window.confirm = () => true")
    page.set_viewport_size(PHONE)

    def press(name, within=page):
        within.get_by_role("button", name=name, exact=True).click()

    page.goto(f"{address}/#/stations/wye?key={KEY}")
    expect(page.get_by_text("out-of-fold days")).to_be_visible()
    page.get_by_label("Warn from a chance of").select_option("0.1")
    press("Use it for this rule")
    expect(page.get_by_text("10% (this rule)")).to_be_visible()

    page.get_by_role("link", name="Edit").click()
    page.get_by_label("Level name").fill("mill")
    page.get_by_label("At", exact=True).fill("900")
    page.get_by_label("What happens there").fill("the mill road floods")
    press("Name the level")
    press("Watch", page.get_by_role("row", name="mill 900"))
    press("Add the rule")
    press("Edit", page.get_by_role("row", name="chance of mill"))
    page.get_by_label("Severity", exact=False).first.select_option("severe")
    press("Save the rule")
    expect(page.get_by_text("20% chance of mill, severe")).to_be_visible()

    with Phone() as phone:
        page.get_by_label("Who", exact=True).fill("Duty")
        page.get_by_label("Apprise URL").fill(phone.apprise_url)
        press("Add the recipient")
        press("Test")
        expect(page.get_by_text("The test was accepted")).to_be_visible()
    assert fits(page)

    press("Delete the series", page.locator(".bottom", has_text="temperature"))
    expect(page.get_by_text("Series temperature")).to_have_count(0)
    page.get_by_label("Its id").fill("hay")
    press("Change the id")
    eventually(lambda: [one["id"] for one in api.items("/stations")] == ["hay"])
    assert page.complaints == []
