"""People get one plain message for each step of a station, and somebody always answers."""

import logging
import re
from datetime import timedelta

import pytest

from bankfull.warning.bulletins.jobs import sweep_bulletins
from bankfull.warning.webhooks.jobs import sweep_webhooks
from tests.support.gauges import add_gauge, at, observe, send_readings
from tests.support.people import PUBLIC_URL, Phone, link_in, open_mailbox

pytestmark = pytest.mark.usefixtures("clock")


@pytest.fixture
def api(databases, empty_template):
    with databases.serve_copy(empty_template, public_url=f"{PUBLIC_URL}/") as api:
        add_gauge(api, newest=2, threshold=None, name="Wye at Hay", timezone="UTC")
        for name, value, severity in (
            ("lane", 50, "minor"),
            ("mill", 300, "moderate"),
            ("town", 700, "severe"),
        ):
            api.put(f"/stations/wye/thresholds/{name}", {"value": value, "unit": "m3/s"})
            rule = {"name": name, "threshold": name, "probability": 0.1, "severity": severity}
            api.post("/stations/wye/rules", rule)
        api.work()
        yield api


@pytest.fixture
def phone():
    with Phone() as phone:
        yield phone


@pytest.fixture
def chief(api):
    with Phone() as phone:
        add(api, phone, name="Chief", after_minutes=15)
        yield phone


@pytest.fixture
def wait(api, clock):
    def let_pass(**span):
        clock.shift(timedelta(**span))
        sweep_bulletins(api.database)
        sweep_webhooks(api.database)
        api.sweep()

    return let_pass


def add(api, phone, **options):
    return api.post("/recipients", {"name": "Duty", "url": phone.apprise_url} | options)


def flood(api, *flows):
    send_readings(api, flows, at(10 - len(flows)), minutes=60)


def titles(phone):
    return [message.splitlines()[0] for message in phone.news()]


def visit(api, message, method="GET"):
    """As a phone does, with no key."""
    path = link_in(message).removeprefix(PUBLIC_URL)
    return api.client.request(method, path, headers={"Authorization": ""})


def test_one_rise_is_one_message_with_the_gravest_first(api, phone):
    add(api, phone)
    api.call("PATCH", "/stations/wye/thresholds/mill", {"impact": "the mill road floods"})
    flood(api, 40, 110, 260, 520, 765.98)
    [message] = phone.news()
    title, river, crest, *lines = message.splitlines()
    assert title == "SEVERE flood now: Wye at Hay"
    assert river.startswith("River: 766 m³/s and rising at 09:00 UTC, ")
    assert re.fullmatch(r"Likely crest: [\d,]+0 m³/s, about \w+ \d\d:\d\d\.", crest)
    assert lines[:3] == [
        "SEVERE (town): the river is over 700 m³/s.",
        "MODERATE (mill): the river is over 300 m³/s. At that level: the mill road floods.",
        "MINOR (lane): the river is over 50 m³/s.",
    ]
    assert lines[-1].startswith(f"Acknowledge: {PUBLIC_URL}/ack/")
    assert "765.98" not in message + str([one["description"] for one in api.items("/alarms")])
    assert [event["type"] for event in api.items("/events")] == ["alarm.raised"] * 3


def test_a_message_is_in_its_readers_units_and_the_stations_time(api, phone):
    api.put("/stations/wye", {"timezone": "Asia/Kolkata"})
    add(api, phone, units="us")
    flood(api, 20, 30, 45, 60, 80)
    assert "River: 2,830 cfs and rising at 14:30 IST" in phone.news()[-1]


def test_the_short_form_fits_one_sms_with_its_link(api, phone):
    api.put("/stations/wye", {"name": "Rhône à la Porte du Scex, en amont du lac Léman"})
    add(api, phone, short=True)
    flood(api, 40, 110, 260, 520, 765.98)
    [text] = phone.news()
    assert text.startswith("SEVERE flood now: Rhone a la Porte du Scex. 766 m3/s and rising")
    assert len(text) <= 160
    assert text.isascii()
    assert visit(api, text).status_code == 200


def test_a_dead_gauge_in_a_flood_is_told_with_its_open_alarms(api, phone, wait):
    add(api, phone)
    flood(api, 40, 110, 260, 520, 765.98)
    wait(hours=5)
    wait(minutes=1)
    last = phone.news()[-1]
    assert last.startswith("SEVERE flood now, GAUGE SILENT: Wye at Hay")
    assert "silent since 09:00" in last
    assert "no alarm" not in last.lower()


def test_only_the_evidence_reads_as_an_all_clear(api, phone):
    add(api, phone)
    observe(api, 80)
    observe(api, 9)
    observe(api, 90)
    api.delete("/stations/wye")
    api.work()
    assert [title.partition(":")[0] for title in titles(phone)] == [
        "MINOR flood now",
        "Flood alarm over",
        "MINOR flood now",
        "MINOR alarm cancelled, NO all-clear",
    ]


def test_a_link_changes_nothing_until_its_button_is_pressed(api, phone, caplog):
    caplog.set_level(logging.INFO, "bankfull")
    add(api, phone)
    flood(api, 40, 110, 260, 520, 765.98)
    [message] = phone.news()
    assert "<button" in visit(api, message).text
    assert not any(alarm["acknowledged_at"] for alarm in api.items("/alarms"))

    assert "was acknowledged by Duty" in visit(api, message, "POST").text
    by = {alarm["rule"]: alarm["acknowledged_by"] for alarm in api.items("/alarms")}
    assert by == {"town": "Duty", "mill": None, "lane": None}
    api.work()
    [seen] = phone.news()
    assert seen.startswith("Acknowledged: SEVERE flood now")
    assert "Acknowledged by Duty." in seen
    assert link_in(message)[-20:] not in "".join(
        one.message for one in caplog.records if one.name.startswith("bankfull")
    )


def test_a_link_is_good_for_one_alarm_one_reader_and_two_days(api, phone, clock):
    recipient = add(api, phone)
    flood(api, 40, 110, 260, 520, 765.98)
    link = link_in(phone.news()[0])
    reader, alarm, expiry, signature = link.split("-")
    other = f"{int(alarm, 16) % 3 + 1:x}"
    for parts in (
        (reader, other, expiry, signature),
        (reader, alarm, "fffff", signature),
        (reader, alarm, expiry, signature[:-1]),
    ):
        assert visit(api, "-".join(parts), "POST").status_code == 404
    api.call("PATCH", f"/recipients/{recipient['id']}", {"enabled": False})
    assert visit(api, link, "POST").status_code == 404
    api.call("PATCH", f"/recipients/{recipient['id']}", {"enabled": True})
    assert visit(api, link).status_code == 200
    clock.shift(timedelta(hours=50))
    assert "no all-clear" in visit(api, link, "POST").text
    assert not any(alarm["acknowledged_at"] for alarm in api.items("/alarms"))


def test_whoever_waits_is_woken_once_and_then_follows_the_flood(api, chief, wait):
    observe(api, 80)
    wait(minutes=14)
    assert chief.news() == []
    wait(minutes=2)
    wait(minutes=20)
    [message] = chief.news()
    assert "Nobody has acknowledged this." in message
    observe(api, 9)
    observe(api, 90)
    assert titles(chief) == ["Flood alarm over: Wye at Hay"]


def test_an_acknowledgement_lets_the_next_sleep_until_the_flood_is_graver(api, chief, wait):
    flood(api, 40, 110, 260, 310, 330)
    [gravest] = [alarm for alarm in api.items("/alarms") if alarm["rule"] == "mill"]
    assert api.post(f"/alarms/{gravest['id']}/acknowledge")["acknowledged_by"]
    wait(minutes=20)
    send_readings(api, [720], at(10))
    wait(minutes=10)
    assert chief.news() == []
    wait(minutes=6)
    assert titles(chief) == ["SEVERE flood now: Wye at Hay"]


def test_acknowledging_a_milder_or_an_ended_alarm_stops_no_escalation(api, chief, wait):
    observe(api, 800)
    observe(api, 9)
    observe(api, 400)
    for alarm in api.items("/alarms"):
        if alarm["resolved_at"] or alarm["rule"] == "lane":
            api.post(f"/alarms/{alarm['id']}/acknowledge")
    wait(minutes=16)
    assert titles(chief) == ["MODERATE flood reported, in doubt: Wye at Hay"]


def test_a_silence_holds_messages_and_escalation_back(api, phone, chief, wait):
    add(api, phone)
    api.post("/stations/wye/silence", {"hours": 1})
    observe(api, 80)
    wait(minutes=30)
    assert phone.news() == chief.news() == []
    wait(minutes=31)
    assert titles(phone) == titles(chief) == ["MINOR flood now: Wye at Hay"]


def test_filters_choose_when_and_a_message_still_gives_the_whole_state(api, phone):
    add(api, phone, min_severity="severe")
    reply = add(api, phone, stations=["wey"])
    assert "No station has the id wey" in reply["warnings"][0]
    observe(api, 80)
    assert phone.news() == []
    observe(api, 800)
    observe(api, 80)
    assert titles(phone) == [
        "SEVERE flood reported, in doubt: Wye at Hay",
        "MINOR flood now: Wye at Hay",
    ]


def test_a_new_or_returning_recipient_hears_once_how_things_stand(api, phone, wait):
    observe(api, 80)
    path = f"/recipients/{add(api, phone)['id']}"
    api.work()
    wait(minutes=2)
    assert titles(phone) == ["MINOR flood now: Wye at Hay"]
    api.call("PATCH", path, {"enabled": False})
    observe(api, 9)
    api.call("PATCH", path, {"enabled": True})
    wait(minutes=2)
    assert titles(phone) == ["Flood alarm over: Wye at Hay"]


def test_a_lost_job_and_a_service_that_is_down_lose_no_message(api, phone, wait):
    add(api, phone)
    phone.status = 503
    observe(api, 80)
    [delivery] = api.items("/deliveries", alarm=1)
    assert delivery["attempts"][0]["error"] == "The service answered 503."
    phone.status = 200
    wait(minutes=30)
    assert re.match(r"DELAYED, from \d\d:\d\d UTC, .*\. MINOR flood now", phone.news()[0])

    api.post("/alarms/1/acknowledge")
    api.sql("DELETE FROM procrastinate_jobs")
    wait(seconds=5)
    assert titles(phone) == ["Acknowledged: MINOR flood now: Wye at Hay"]


def test_a_new_day_wakes_nobody_while_nothing_changes(api, phone, wait):
    api.put("/stations/wye", {"stale_after_hours": 200})
    add(api, phone)
    observe(api, 80)
    wait(hours=24)
    assert api.items("/events")[0]["data"]["reason"] == "It is still in force."
    assert len(phone.news()) == 1


def test_names_stay_text_in_mail_chat_and_the_links_page(api, phone):
    name = "<b>@everyone</b> & {x}"
    api.put("/stations/wye", {"name": name})
    api.call("PATCH", "/stations/wye/thresholds/lane", {"impact": name})
    with open_mailbox() as mailbox:
        add(api, mailbox, name=name, url=f"{mailbox.apprise_url}&format=html")
        add(api, phone, name=name)
        observe(api, 80)
    [mail] = mailbox.mails
    assert mail["Subject"].replace("\u200b", "") == f"MINOR flood now: {name}"
    assert "<b>" not in mail.get_body(["html"]).get_content()
    [message] = phone.news()
    assert "@everyone" not in message
    assert "<b>" not in visit(api, message).text


def test_a_test_message_arrives_and_the_url_is_never_shown(api, phone, caplog):
    caplog.set_level(logging.DEBUG, "bankfull")
    recipient = add(api, phone)
    assert (recipient["service"], recipient["warnings"]) == ("ntfy", [])
    api.post(f"/recipients/{recipient['id']}/test")
    api.work()
    assert titles(phone) == ["This is a test from Bankfull."]
    phone.status = 401
    api.post(f"/recipients/{recipient['id']}/test")
    api.work()
    shown = [api.get(path) for path in ("/recipients", "/webhooks", "/deliveries", "/events")]
    assert "hunter2" not in f"{shown}{caplog.text}"
    assert shown[1]["items"] == []
    api.call("POST", f"/webhooks/{recipient['id']}/rotate", status=404)


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("syslog://", "acts on the server itself"),
        ("tgram://123456789:abcdefg/12345?template=message.json", "reads a file"),
        ("DBUS://", "acts on the server itself"),
        ("mailtos://duty:hunter2@example.org?PGPKEY=key.asc", "reads a file"),
        ("ntfy://duty:hunter2@10.1.2.3/floods?mode=private", "BANKFULL_WEBHOOK_ALLOW"),
        ("pigeon://duty:hunter2@loft", "cannot use that URL"),
        ("hunter2", "cannot use that URL"),
    ],
)
def test_a_url_that_cannot_or_may_not_be_used_is_refused_unquoted(api, url, cause):
    refusal = api.post("/recipients", {"name": "Duty", "url": url}, status=422)
    assert cause in refusal
    assert "hunter2" not in refusal


def test_each_connection_passes_the_address_guard(api, phone):
    with open_mailbox() as mailbox:
        for reader in phone, mailbox:
            api.post(f"/recipients/{add(api, reader)['id']}/test")
        api.database.settings = api.database.settings.model_copy(update={"webhook_allow": ""})
        api.work()
    assert phone.received == mailbox.mails == []
    errors = [delivery["attempts"][0]["error"] for delivery in api.items("/deliveries")]
    assert ["BANKFULL_WEBHOOK_ALLOW" in error for error in errors] == [True, True]


def test_a_graver_flood_does_not_put_the_wait_back(api, chief, wait):
    observe(api, 49.5)
    wait(minutes=14)
    send_readings(api, [55, 58], at(9))
    assert api.items("/alarms")[0]["state"] == "escalated"
    wait(minutes=2)
    assert titles(chief) == ["MINOR flood now: Wye at Hay"]


def test_a_url_cannot_make_a_failure_pass_for_a_success(api, phone):
    phone.status = 503
    add(api, phone, url=f"{phone.apprise_url}&optional=yes&retry=2")
    observe(api, 80)
    assert (api.items("/deliveries")[0]["state"], len(phone.received)) == ("pending", 1)


def test_a_cancelled_alarm_never_reads_as_a_lesser_flood_or_as_none(api, phone, wait):
    path = f"/recipients/{add(api, phone)['id']}"
    flood(api, 40, 110, 260, 520, 765.98)
    api.delete("/stations/wye/rules/3")
    api.work()
    assert titles(phone)[-1].startswith("SEVERE alarm cancelled, NO all-clear, MODERATE flood now")
    api.call("PATCH", path, {"enabled": False})
    api.delete("/stations/wye")
    api.call("PATCH", path, {"enabled": True})
    wait(minutes=2)
    assert titles(phone) == ["MODERATE alarm cancelled, NO all-clear: Wye at Hay"]


def test_the_alarm_in_a_filtered_readers_last_title_is_followed_to_its_end(api, phone):
    add(api, phone, min_severity="severe")
    for discharge in 800, 80, 9:
        observe(api, discharge)
    assert titles(phone)[-1] == "Flood alarm over: Wye at Hay"


def test_the_words_agree_with_the_reading_and_give_no_crest_that_is_past(api, phone, wait):
    flood(api, 40, 110, 260, 520, 765.98)
    send_readings(api, [670], at(10))
    add(api, phone)
    api.work()
    [message] = phone.news()
    assert "670 m³/s and turning down" in message
    assert "back under 700 m³/s" in message
    wait(hours=9)
    wait(minutes=1)
    assert "crest" not in phone.news()[-1].lower()


def test_a_name_in_another_script_gives_way_to_the_id_in_an_sms(api, phone):
    api.put("/stations/wye", {"name": "Δούναβης (Ρούσε)"})
    add(api, phone, short=True)
    observe(api, 80)
    assert phone.news()[0].startswith("MINOR flood now: wye.")


def test_a_webhook_that_turns_standard_gets_no_message_for_people(api, receiver, wait):
    api.post("/webhooks", {"url": receiver.url, "format": "slack"})
    receiver.reply = lambda received: (500, {})
    observe(api, 80)
    receiver.received.clear()
    receiver.reply = lambda received: (204, {})
    api.call("PATCH", "/webhooks/1", {"format": "standard"})
    wait(minutes=2)
    assert [event["type"] for event in receiver.events()] == ["alarm.raised"]
    api.post("/deliveries/1/resend", status=409)
