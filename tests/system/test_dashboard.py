"""The page, in Chromium."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pandas as pd
from playwright.sync_api import expect

from bankfull.forecasting.additions.finishing import sweep_additions
from tests.support.agencies.world import now
from tests.support.feeds import poll
from tests.support.gauges import days_ago
from tests.support.processes import KEY, free_port, start
from tests.support.rivers import hourly_river, river

NAME = "<script>alert(1)</script>"


def test_from_an_empty_installation_to_an_acknowledged_alarm(page, home, receiver, tmp_path):
    table = (
        river(years=2.1, end=days_ago(1)).drop(columns="upstream_discharge").assign(**{NAME: "x"})
    )
    table.to_csv(file := tmp_path / "wye.csv")

    def press(name):
        page.get_by_role("button", name=name).click()

    with start(
        "serve", "--port", port := free_port(), home=home, admin_key=KEY, webhook_allow="127.0.0.1"
    ) as server:
        api = server.api(port)
        reply = page.goto(f"http://127.0.0.1:{port}/")
        assert "default-src 'none'" in reply.headers["content-security-policy"]
        page.get_by_label("API key").fill(KEY)
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Add your first river").click()

        page.get_by_label("Drop a CSV").set_input_files(file)
        page.get_by_label("Station id").fill("wye")
        page.get_by_label("Name", exact=True).fill(NAME)
        press("Read the file")
        expect(page.get_by_role("row", name=f"{NAME} left out")).to_be_visible()
        press("This is right")
        page.get_by_label("Newest years").fill("1")
        press("Train")
        expect(page.get_by_role("progressbar")).to_be_visible()
        page.get_by_label("Webhook URL").fill(receiver.url)
        press("Add the webhook")
        expect(page.get_by_text("whsec_")).to_be_visible()
        expect(page.get_by_role("cell", name="chance of Q2,")).to_be_visible(timeout=120_000)
        page.get_by_text("Return levels", exact=True).click()
        expect(page.get_by_role("row", name="20-year flood")).to_contain_text("Beyond the record")
        page.get_by_label("Rule name").fill(NAME)
        page.get_by_label("Or a value").fill("1")
        page.get_by_label("Within").select_option("3 days")
        press("Add the rule")
        expect(page.get_by_text("in 3 days")).to_be_visible()
        expect(page.get_by_role("cell", name=NAME)).to_be_visible()

        page.get_by_role("link", name="See the forecast").click()
        expect(page.get_by_role("heading", name=NAME)).to_be_visible()
        expect(page.get_by_text("chance of passing the 2-year flood")).to_contain_text("m³/s")
        expect(page.get_by_role("img", name="Hydrograph").locator("canvas")).to_be_visible()
        expect(page.get_by_text("(this rule)")).to_be_visible()
        page.get_by_label("Show scenarios").check()
        page.get_by_label("Forecast for").fill(days_ago(500))
        expect(page.get_by_text("The model trained on this day")).to_be_visible()
        page.get_by_label("Units").select_option("us")
        expect(page.get_by_text("chance of passing the")).to_contain_text("ft³/s")

        this_hour = pd.Timestamp.now("UTC").tz_localize(None).floor("h")
        api.upload(hourly_river(days=3, end=this_hour)[["discharge", "precipitation"]])
        expect(page.get_by_role("heading", name="The next hours")).to_be_visible()
        expect(page.get_by_text("come from the daily model")).to_be_visible()
        expect(page.get_by_role("img", name="The readings").locator("canvas")).to_be_visible()
        expect(page.get_by_role("img", name="Hydrograph").locator("canvas")).to_be_visible()

        page.get_by_role("link", name="Alarms").click()
        press("Acknowledge")
        expect(page.get_by_text("Acknowledged by")).to_be_visible()
        page.get_by_text("Deliveries").click()
        expect(page.get_by_text("answered 204").first).to_be_visible()

        page.set_viewport_size({"width": 360, "height": 700})
        page.get_by_role("link", name="Stations").click()
        expect(page.get_by_role("row", name=NAME)).to_contain_text("Moderate")
        assert page.locator("html").evaluate("root => root.scrollWidth") <= 360
        page.get_by_label("Search stations").fill("lugg")
        expect(page.get_by_text("No station matches")).to_be_visible()
        assert page.complaints == []

        server.stop()
        expect(page.get_by_text("No contact with the server")).to_be_visible()


def test_a_gauge_is_added_by_its_number(page, api, internet):
    gauge = internet.gauges["usgs"]
    gauge.name = NAME
    gauge.days_since = gauge.readings_since = now() - timedelta(days=40)

    def serve(route):
        """From this process, where the providers are stand-ins."""
        request = route.request
        if "additions/" in request.url:
            with ThreadPoolExecutor() as worker:  # The browser has this thread's event loop.
                worker.submit(poll, api).result()
            sweep_additions(api.database)
        reply = api.client.request(request.method, request.url, content=request.post_data_buffer)
        route.fulfill(status=reply.status_code, headers=dict(reply.headers), body=reply.content)

    page.route("**/*", serve)
    page.goto(f"http://testserver/#/setup?key={KEY}")
    page.get_by_label("Gauge number").fill(gauge.id)
    page.get_by_label("Weather from").uncheck()
    page.get_by_role("button", name="Add the gauge").click()
    expect(page.get_by_text(f"Station: {NAME}")).to_be_visible()
    expect(page.get_by_text("No open gauge lies")).to_be_visible()
    expect(page.get_by_role("row", name="major 700")).to_contain_text("6.21")
    page.get_by_role("link", name="See the forecast").click()
    expect(page.get_by_role("heading", name="The next hours")).to_be_visible()
    page.unroute_all(behavior="ignoreErrors")


def test_a_file_is_marked_up_plotted_stored_and_undone(page, home, tmp_path):
    def logger_file(*cells):
        rows = (f"{day}.5.2024;12,6;{cell}\n" for day, cell in enumerate(cells, 1))
        (file := tmp_path / "logger.csv").write_text(f"Wye\nPäivä;U;{NAME}\n{''.join(rows)}")
        page.get_by_label("Drop a CSV").set_input_files([])
        page.get_by_label("Drop a CSV").set_input_files(file)
        press("Read the file")

    def press(name):
        page.get_by_role("button", name=name).first.click()

    def stages():
        return [day["value"] for day in api.items("/stations/wye/observations")]

    with start("serve", "--port", port := free_port(), home=home, admin_key=KEY) as server:
        api = server.api(port)
        page.goto(f"http://127.0.0.1:{port}/#/setup")
        page.get_by_label("API key").fill(KEY)
        page.keyboard.press("Enter")
        page.get_by_label("Station id").fill("wye")
        logger_file(212, 250, 231)
        expect(page.get_by_label("Line 2 is the header")).to_be_checked()
        page.get_by_label("There is no header").check()
        expect(page.get_by_label("Line 2 is the header")).not_to_be_checked()
        page.get_by_label("Line 2 is the header").check()
        expect(page.get_by_role("row", name="Päivä")).to_have_class("header")
        page.get_by_label("Column 1 holds").select_option("time")
        page.get_by_label("Column 3 holds").select_option("stage")
        page.get_by_label("Unit of column 3").select_option("cm")
        press("Read it as marked")
        expect(
            page.get_by_role("img", name="stage as it would be").locator("canvas")
        ).to_be_visible()
        assert api.items("/stations") == []
        page.get_by_label("next files the same way").check()
        press("This is right")
        expect(page.get_by_text("Stored 3 new values")).to_be_visible()
        assert stages() == [2.12, 2.5, 2.31]

        logger_file(212, "", 231, 220)
        press("This is right")
        assert stages() == [2.12, 2.5, 2.31]  # It must be answered first.
        page.get_by_label("Empty cells stand").select_option("withdraw")
        press("This is right")
        expect(page.get_by_role("cell", name="1 added, 0 changed, 1 withdrawn")).to_be_visible()
        assert stages() == [2.12, None, 2.31, 2.2]

        page.evaluate("window.confirm = () => true")
        press("Undo")
        expect(page.get_by_text("Removed 1 values and restored 1")).to_be_visible()
        assert stages() == [2.12, 2.5, 2.31]
        assert [text for text in page.complaints if "422" not in text] == []
