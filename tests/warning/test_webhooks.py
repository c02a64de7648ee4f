"""Delivery. Nothing here connects anywhere but to receivers that the test starts."""

import asyncio
import threading
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from ipaddress import ip_address, ip_network

import pytest
from lxml import etree
from standardwebhooks import Webhook

from bankfull.foundation.addresses import is_allowed
from bankfull.foundation.db.jobs import Deliver
from bankfull.foundation.retry_after import retry_after
from bankfull.warning.webhooks import sending
from bankfull.warning.webhooks.jobs import deliver, sweep_webhooks
from bankfull.warning.webhooks.retries import backoff
from tests.support.gauges import add_gauge, observe
from tests.support.receiver import Receiver
from tests.support.rivers import shared

HOSTILE = "<!channel> & <b>*Wye*</b> ]]>"


def ping(api, url):
    webhook = api.post("/webhooks", {"url": url})
    api.post(f"/webhooks/{webhook['id']}/test", status=202)
    api.work()
    return api.items("/deliveries")[0]


def retry_now(api):
    api.sql("UPDATE deliveries SET due_at = now() WHERE state = 'pending'")
    sweep_webhooks(api.database)
    api.work()
    return api.items("/deliveries")[0]


def flood(api, **details):
    add_gauge(api, **details)
    observe(api, 80)


def test_a_failed_delivery_is_retried_under_the_same_id(api, receiver):
    receiver.reply = lambda received: (500 if len(receiver.received) == 1 else 200, {})
    assert ping(api, receiver.url)["state"] == "pending"
    delivery = retry_now(api)
    assert [attempt["status"] for attempt in delivery["attempts"]] == [500, 200]
    api.post(f"/deliveries/{delivery['id']}/resend", status=202)
    api.work()
    assert [one.headers["webhook-id"] for one in receiver.received] == [delivery["message_id"]] * 3


def test_retries_end_when_the_news_is_old(api, receiver):
    receiver.reply = lambda received: (503, {})
    ping(api, receiver.url)
    api.sql("UPDATE deliveries SET expires_at = now()")
    assert retry_now(api)["state"] == "failed"
    assert len(receiver.received) == 1


def test_a_redirect_is_a_failure_and_is_not_followed(api, receiver):
    with Receiver() as elsewhere:
        receiver.reply = lambda received: (307, {"location": elsewhere.url})
        assert "not followed" in ping(api, receiver.url)["attempts"][0]["error"]
        assert elsewhere.received == []


def test_retry_after_is_honoured(api, receiver):
    receiver.reply = lambda received: (429, {"retry-after": "120"})
    delivery = ping(api, receiver.url)
    tried = datetime.fromisoformat(delivery["attempts"][0]["at"])
    due = datetime.fromisoformat(delivery["due_at"])
    assert due - tried >= timedelta(seconds=120)
    in_an_hour = format_datetime(datetime.now(UTC) + timedelta(hours=1))
    assert round(retry_after(in_an_hour) / timedelta(hours=1)) == 1
    assert retry_after("soon") is None


def test_gone_disables_the_endpoint(api, receiver):
    receiver.reply = lambda received: (410, {})
    assert ping(api, receiver.url)["state"] == "failed"
    assert api.items("/webhooks")[0]["enabled"] is False
    assert api.call("PATCH", "/webhooks/1", {"enabled": True})["enabled"] is True


def test_retries_are_dense_in_the_first_hour_and_jittered():
    early = {backoff(20, timedelta(minutes=59)).total_seconds() for _ in range(50)}
    late = {backoff(20, timedelta(minutes=61)).total_seconds() for _ in range(50)}
    assert max(early) <= 60 < min(late)
    assert len(early) > 40


def test_a_hanging_receiver_delays_no_other(api, receiver):
    release = threading.Event()

    def release_and_accept(received):
        release.set()
        return 204, {}

    with Receiver() as slow:
        slow.reply = lambda received: (204 if release.wait(8) else 500, {})
        receiver.reply = release_and_accept
        for number, url in enumerate((slow.url, receiver.url), 1):
            api.post("/webhooks", {"url": url})
            api.post(f"/webhooks/{number}/test")

        async def both():
            await asyncio.gather(
                deliver(api.database, Deliver(1)), deliver(api.database, Deliver(2))
            )

        asyncio.run(both())
    assert [delivery["state"] for delivery in api.items("/deliveries")] == ["delivered"] * 2


def test_a_receiver_that_never_answers_is_timed_out(api, receiver, monkeypatch):
    monkeypatch.setattr(sending, "TIMEOUT_SECONDS", 0.2)
    release = threading.Event()

    def hang(received):
        release.wait(8)
        return 204, {}

    receiver.reply = hang
    assert "No answer" in ping(api, receiver.url)["attempts"][0]["error"]
    release.set()


def test_after_a_rotation_both_secrets_verify(api, receiver):
    old = api.post("/webhooks", {"url": receiver.url})["secret"]
    new = api.post("/webhooks/1/rotate")["secret"]
    api.post("/webhooks/1/test")
    api.work()
    [one] = receiver.received
    for secret in old, new:
        assert Webhook(secret).verify(one.body, one.headers)["type"] == "webhook.test"
    listed = str(api.get("/webhooks"))
    assert not any(secret in listed for secret in (old, new, "/hook"))


@pytest.mark.parametrize(
    ("filters", "count"),
    [
        ({"stations": ["wye"], "types": ["alarm.raised"], "min_severity": "moderate"}, 1),
        ({"stations": ["lugg"]}, 0),
        ({"types": ["alarm.resolved"]}, 0),
        ({"min_severity": "severe"}, 0),
    ],
)
def test_filters(api, receiver, filters, count):
    api.post("/webhooks", {"url": receiver.url, **filters})
    flood(api)
    assert len(receiver.received) == count


def test_a_heartbeat_comes_once_a_period(api, receiver):
    api.post("/webhooks", {"url": receiver.url, "heartbeat_seconds": 600})
    for _ in range(2):
        retry_now(api)
    assert [event["type"] for event in receiver.events()] == ["heartbeat"]


@pytest.mark.parametrize(
    "address",
    [
        *("127.0.0.1", "10.1.2.3", "172.16.0.1", "192.168.1.1", "169.254.1.1", "100.64.0.1"),
        *("0.0.0.0", "224.0.0.1", "::1", "::", "fe80::1", "fd00::1", "ff0e::1"),
        *("::ffff:10.0.0.1", "64:ff9b::a00:1", "2002:a00:1::", "::10.0.0.1"),
    ],
)
def test_the_guard_refuses_what_is_not_public(address):
    assert not is_allowed(ip_address(address), [ip_network("10.9.0.0/16")])


@pytest.mark.parametrize(
    "address", ["93.184.215.14", "2606:4700::1", "10.9.8.7", "::ffff:10.9.0.1"]
)
def test_the_guard_allows_public_and_listed_addresses(address):
    assert is_allowed(ip_address(address), [ip_network("10.9.0.0/16")])


def test_loopback_is_refused_when_added_and_again_when_connecting(
    databases, empty_template, receiver
):
    by_name = receiver.url.replace("127.0.0.1", "localhost")
    name = databases.create(empty_template)
    with databases.serve(name) as api:
        assert ping(api, by_name)["state"] == "delivered"
        assert receiver.received.pop().headers["host"].startswith("localhost:")
    with databases.serve(name, webhook_allow="") as api:
        assert "BANKFULL_WEBHOOK_ALLOW" in api.post("/webhooks", {"url": receiver.url}, 422)
        api.post("/webhooks/1/test")
        api.work()
        assert "BANKFULL_WEBHOOK_ALLOW" in api.items("/deliveries")[0]["attempts"][0]["error"]
    assert receiver.received == []


def test_names_stay_text_in_slack(api, receiver):
    api.post("/webhooks", {"url": receiver.url, "format": "slack"})
    flood(api, name=HOSTILE)
    [message] = [one.json for one in receiver.received]
    assert message["text"].startswith("MODERATE flood now: &lt;!channel&gt; &amp; &lt;b&gt;*Wye*")
    assert message["mrkdwn"] is False


def cap_messages(api):
    flood(api, name=HOSTILE, latitude=52.05, longitude=-2.71)
    observe(api, 9)
    links = etree.fromstring(api.get("/alarms.atom").encode()).findall("{*}entry/{*}link")
    return [etree.fromstring(api.get(link.get("href")).encode()) for link in links]


def test_the_feed_leads_to_cap_messages_in_which_names_stay_text(api):
    resolved, raised = cap_messages(api)
    assert raised.findtext(".//{*}areaDesc") == HOSTILE
    assert [one.findtext("{*}msgType") for one in (raised, resolved)] == ["Alert", "Update"]
    assert raised.findtext("{*}identifier") in resolved.findtext("{*}references")
    assert "AllClear" in api.get("/alarms/1/cap")


def test_cap_messages_satisfy_the_schema(api):
    schema = etree.XMLSchema(etree.parse(shared("formats/cap/CAP-v1.2.xsd")))
    assert [schema.validate(message) for message in cap_messages(api)] == [True, True]
