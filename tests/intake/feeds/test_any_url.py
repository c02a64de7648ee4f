"""A feed from any URL, against a server on loopback."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.support.commands import run
from tests.support.feeds import days, feed_of, poll, readings
from tests.support.gauges import days_ago

PATH = "/stations/wye/feeds/discharge/url"


@pytest.fixture
def logger():
    """Serves its `pages`, by path and query: a text, or a status with its headers."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.asked.append((self.path, self.headers.get("X-Token")))
            page = server.pages.get(self.path, (404, {}))
            status, headers = (200, {}) if isinstance(page, str) else page
            self.send_response(status)
            for name, value in headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(page.encode() if status == 200 else b"internal words")

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.pages = {}
        server.asked = []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        server.shutdown()


def follow(api, **feed):
    api.put("/stations/wye", {})
    api.put(PATH, feed)
    api.work()
    return feed_of(api)


def test_a_loggers_daily_files_raise_an_alarm_and_its_secrets_stay_hidden(api, logger, clock):
    def serve(age, *flows):
        rows = [f"{days_ago(age)} {6 * step:02}:00;{flow};1" for step, flow in enumerate(flows)]
        logger.pages[f"/{days_ago(age).replace('-', '')}.csv?key=s3cret"] = "\n".join(
            ["time;Kanal 1;Kanal 2", *rows]
        )

    serve(1, "1000,5", 1000, 1000, 1000)
    options = {"column": {"Kanal 1": "discharge"}, "unit": {"discharge": "l/s"}}
    url = logger.url + "/{date:%Y%m%d}.csv?key=s3cret"
    feed = follow(api, url=url, headers={"X-Token": "t0ken"}, options=options)
    assert feed["last_error"] is None
    assert readings(api).tolist() == [1.0005, 1, 1, 1]
    assert {token for _, token in logger.asked} == {"t0ken"}

    api.post("/stations/wye/rules", {"name": "levee", "threshold": 2, "probability": 0.5})
    serve(0, 1500, 2500)
    logger.asked.clear()
    poll(api, clock, minutes=15)
    assert len(logger.asked) <= 4
    assert [alarm["observed"] for alarm in api.items("/alarms")] == [2.5]
    shown = str(api.get("/feeds")) + run("feeds", api=api) + api.get("/metrics")
    assert "s3cret" not in shown
    assert "t0ken" not in shown


def test_a_period_begins_with_the_history_and_then_follows_the_newest_value(api, logger, clock):
    logger.pages[f"/?a={days_ago(365)}&b={days_ago(0)}"] = f"date,Q\n{days_ago(5)},7\n"
    logger.pages[f"/?a={days_ago(7)}&b={days_ago(0)}"] = f"date,Q\n{days_ago(4)},8\n"
    follow(api, url=logger.url + "/?a={start}&b={end}", every_minutes=60)
    poll(api, clock, minutes=59)
    assert len(days(api)) == 1
    poll(api, clock, minutes=1)
    assert days(api).tolist() == [7, 8]


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        ("date,flow_left,flow_right\n2020-01-01,1,2", "Say which it is"),
        ("station,date,Q\na,2020-01-01,1\nb,2020-01-01,2", "`reference`"),
        ("date,stage\n2020-01-01,1", "0 series of discharge"),
        ("<html><p>Please log in</p></html>", "no format"),
        ((500, {}), "answered 500."),
        ((404, {}), "answered 404."),
    ],
)
def test_what_is_unclear_is_not_stored(api, logger, page, cause):
    logger.pages["/"] = page
    error = follow(api, url=logger.url)["last_error"]
    assert cause in error
    assert "internal words" not in error
    assert api.get("/stations/wye")["series"] == []


def test_a_redirect_takes_headers_to_no_other_host(api, logger):
    logger.pages["/new"] = "date,Q\n2020-01-01,1"
    logger.pages["/old"] = 302, {"location": "/new"}
    logger.pages["/away"] = 302, {"location": f"http://localhost:{logger.server_port}/new"}
    secret = {"X-Token": "t0ken"}
    assert "not followed" in follow(api, url=f"{logger.url}/away", headers=secret)["last_error"]
    assert logger.asked == [("/away", "t0ken")]
    assert follow(api, url=f"{logger.url}/old", headers=secret)["last_error"] is None


def test_a_private_address_is_refused_when_given_and_at_each_poll(
    databases, empty_template, logger
):
    with databases.serve_copy(empty_template, webhook_allow="") as api:
        api.put("/stations/wye", {})
        assert "BANKFULL_WEBHOOK_ALLOW" in api.put(PATH, {"url": logger.url}, 422)
        disguised = f"http://2130706433:{logger.server_port}/"
        assert "BANKFULL_WEBHOOK_ALLOW" in follow(api, url=disguised)["last_error"]
    assert logger.asked == []


def test_it_is_for_admin_keys_and_a_bad_url_is_refused(api, logger):
    api.put("/stations/wye", {})
    key = run("keys", "create", "clerk", "--scope", "write", api=api)
    [key] = [word for word in key.split() if word.startswith("bf_")]
    headers = {"Authorization": f"Bearer {key}"}
    assert "admin" in api.call("PUT", PATH, {"url": logger.url}, status=403, headers=headers)
    for url in (
        "file:///tmp/x",
        "logger",
        logger.url + "/{day}",
        "http://[x",
        logger.url + "/{date:%\0}",
    ):
        assert "url:" in api.put(PATH, {"url": url}, 422)
    assert "headers" in api.put(PATH, {"url": logger.url, "headers": {"X": "a\r\nB: c"}}, 422)


@pytest.mark.parametrize(
    ("rest", "is_told"),
    [
        ("", False),
        ("\n{day} 06:00,1\n{day} 1", True),
        ("\n{day} 06:00,1\n{day} 12:00,E07\n{day} 18:00,1", True),
        ("\n{day} 06:00,1\n{day} 06:00,1.1\n2099-01-01 00:00,1", False),
        ((403, {}), True),
        (None, True),
    ],
)
@pytest.mark.parametrize("age", [0, 1])
def test_a_bad_line_or_file_hides_no_flood_in_another(api, logger, clock, rest, is_told, age):
    bad = "time,Q" + rest.format(day=days_ago(age + 1)) if isinstance(rest, str) else rest
    flood = f"{days_ago(0)} 01:00,3\n{days_ago(0)} 02:00,3"
    logger.pages[f"/{days_ago(0)}"] = f"time,Q\n{flood}"
    if age == 0 and isinstance(rest, str):
        logger.pages[f"/{days_ago(0)}"] = f"{bad}\n{flood}"
    else:
        logger.pages[f"/{days_ago(age + 1)}"] = bad or "<html><p>No data</p></html>"
    feed = follow(api, url=logger.url + "/{date}")
    assert readings(api).tolist()[-2:] == [3, 3]
    assert bool(feed["last_error"]) == is_told


def test_one_feeds_429_holds_up_no_other_of_that_host(api, logger):
    logger.pages["/a"] = 429, {"retry-after": "86400"}
    logger.pages["/b"] = "date,stage\n2020-01-01,1"
    assert "429" in follow(api, url=f"{logger.url}/a")["last_error"]
    api.put("/stations/wye/feeds/stage/url", {"url": f"{logger.url}/b"})
    api.work()
    assert len(days(api, "stage")) == 1
