"""An endpoint's last message about an alarm gives its true state, however retries fall."""

import asyncio
import threading
from datetime import UTC, datetime, timedelta

import pytest
import time_machine

from bankfull.foundation.db.jobs import Deliver
from bankfull.warning.webhooks import dispatch, sending
from bankfull.warning.webhooks.jobs import deliver, sweep_webhooks
from tests.support.gauges import add_gauge, observe
from tests.support.service import eventually
from tests.support.telling import Endpoint, tell


@pytest.fixture
def wait(api):
    """Lets time pass, in some steps, with a worker's round after each."""
    with time_machine.travel(datetime.now(UTC)) as clock:

        def let_pass(steps=1, **span):
            for _ in range(steps):
                clock.shift(timedelta(**span))
                sweep_webhooks(api.database)
                api.work()

        yield let_pass


@pytest.fixture
def machine(api, receiver):
    return Endpoint(api, receiver)


@pytest.fixture
def slack(api, receiver):
    return Endpoint(api, receiver, format="slack")


def states(api):
    return [delivery["state"] for delivery in reversed(api.items("/deliveries"))]


def flood_twice(api):
    add_gauge(api, newest=2)
    for discharge in 80, 9, 90:
        observe(api, discharge)


def test_a_retried_all_clear_arrives_before_the_next_alarm(api, slack, wait):
    add_gauge(api, newest=2)
    observe(api, 80)
    slack.refuses = lambda text: True
    observe(api, 9)
    slack.refuses = lambda text: False
    observe(api, 90)
    wait(minutes=2)
    assert ["alarm over" in text for text in slack.heard] == [False, True, False]


def test_after_an_outage_messages_arrive_in_order(api, machine, wait):
    machine.refuses = lambda text: True
    tell(api, "raised 1", "escalated 1", "resolved 1", "raised 2")
    wait(9, seconds=5)
    machine.refuses = lambda text: False
    wait(minutes=2)
    assert machine.heard == ["raised 1", "escalated 1", "resolved 1", "raised 2"]


def test_a_refused_message_gets_three_tries_and_then_the_newer_takes_its_place(api, machine, wait):
    machine.refuses = lambda text: text == "raised 1"
    tell(api, "raised 1", "escalated 1")
    assert machine.heard == []
    wait(2, seconds=1)
    assert machine.heard == ["escalated 1"]
    [dropped] = api.items("/deliveries", state="superseded")
    assert (dropped["type"], len(dropped["attempts"])) == ("alarm.raised", 3)


def test_a_machine_still_gets_the_end_of_one_alarm_after_the_start_of_the_next(api, machine, wait):
    machine.refuses = lambda text: text == "resolved 1"
    tell(api, "raised 1", "resolved 1", "raised 2")
    wait(3, seconds=1)
    machine.refuses = lambda text: False
    wait(minutes=2)
    assert machine.heard == ["raised 1", "raised 2", "resolved 1"]


def test_slack_ends_on_the_open_alarm_and_not_on_a_late_all_clear(api, slack, wait):
    slack.refuses = lambda text: "alarm over" in text
    flood_twice(api)
    wait(3, seconds=1)
    slack.refuses = lambda text: False
    wait(minutes=2)
    _, raised, late, last = slack.heard
    assert late.startswith("DELAYED, from ")
    assert "alarm over" in late
    assert last.startswith("REPEATED, from ")
    assert last.endswith(raised)


def test_a_recovery_is_not_undone_by_a_retried_stale(api, machine, wait):
    machine.refuses = lambda text: text == "stale"
    tell(api, "stale", "recovered")
    wait(2, seconds=1)
    machine.refuses = lambda text: False
    wait(minutes=2)
    assert machine.heard == ["recovered"]


def test_a_decision_on_a_model_is_not_replaced_by_the_next(api, machine, wait):
    machine.refuses = lambda text: text == "promoted"
    tell(api, "promoted", "deferred")
    wait(2, seconds=1)
    machine.refuses = lambda text: False
    wait(minutes=2)
    assert machine.heard == ["deferred", "promoted"]


def test_other_rules_and_stations_do_not_wait_for_a_refused_message(api, machine):
    machine.refuses = lambda text: text == "raised 1"
    tell(api, "raised 1")
    tell(api, "raised 2", rule="bridge")
    tell(api, "raised 3", station="lugg")
    assert machine.heard == ["raised 2", "raised 3"]


def test_another_rule_does_not_wait_for_a_message_that_hangs(api, machine):
    other_arrived = threading.Event()

    def hang_until_the_other_arrives(text):
        if text == "raised 2":
            other_arrived.set()
            return False
        tell(api, "raised 2", rule="bridge", work=False)
        return not other_arrived.wait(8)

    machine.refuses = hang_until_the_other_arrives
    tell(api, "raised 1")
    assert states(api) == ["delivered", "delivered"]


def test_a_resent_message_is_marked_and_followed_by_the_newest(api, machine, receiver):
    tell(api, "raised 1", "resolved 1")
    api.post("/deliveries/1/resend", status=202)
    api.work()
    assert machine.heard == ["raised 1", "resolved 1"] * 2
    bodies = receiver.events()
    assert [body.get("resent") for body in bodies] == [None, None, True, True]
    assert bodies[2]["timestamp"] == bodies[0]["timestamp"]
    ids = [one.headers["webhook-id"] for one in receiver.received]
    assert ids[2] == ids[0]
    assert ids[3] not in ids[:3], "a receiver that drops repeats must still end on the newest"


def test_a_resent_all_clear_cannot_pass_for_news_in_slack(api, slack, wait):
    flood_twice(api)
    [(resolved_at,)] = api.sql("SELECT created_at AT TIME ZONE 'UTC' FROM deliveries WHERE id = 2")
    wait(hours=3)
    api.post("/deliveries/2/resend", status=202)
    api.work()
    _, resolved, raised, resent, last = slack.heard
    assert resent == f"RESENT, from {resolved_at:%H:%M UTC, %a %-d %b}. {resolved}"
    assert last.endswith(raised)


def test_what_follows_a_resent_message_is_the_newest_that_the_filter_lets_through(api, receiver):
    endpoint = Endpoint(api, receiver, types=["alarm.raised", "alarm.escalated"])
    tell(api, "raised 1", "escalated 1", "updated 1")
    api.post("/deliveries/1/resend")
    api.work()
    assert endpoint.heard == ["raised 1", "escalated 1"] * 2


def test_an_attempt_that_timed_out_and_arrived_late_is_followed_by_the_newest(
    api, machine, wait, monkeypatch
):
    release = threading.Event()
    machine.refuses = lambda text: not release.wait(30)
    with monkeypatch.context() as patch:
        patch.setattr(sending, "TIMEOUT_SECONDS", 0.5)
        tell(api, "raised 1")
    eventually(lambda: machine.receiver.received)
    machine.refuses = lambda text: False
    tell(api, "resolved 1")
    release.set()
    eventually(lambda: machine.heard == ["raised 1", "resolved 1", "raised 1"])
    wait(minutes=2)
    assert machine.heard[3:] == ["resolved 1"]


def test_a_worker_killed_before_it_records_a_late_message_still_leaves_the_newest_last(
    api, slack, wait, monkeypatch
):
    def die(*arguments):
        raise SystemError

    flood_twice(api)
    api.post("/deliveries/2/resend")
    with monkeypatch.context() as patch:
        patch.setattr(dispatch, "record", die)
        with pytest.raises(SystemError):
            asyncio.run(deliver(api.database, Deliver(1)))
    assert "alarm over" in slack.heard[-1]
    slack.refuses = lambda text: "alarm over" in text
    wait(seconds=20)
    assert slack.heard[-1].endswith(slack.heard[2])


def test_two_workers_send_each_message_once_and_in_order(api, machine):
    story = ["raised 1", "escalated 1", "updated 1", "resolved 1", "raised 2"]
    tell(api, *story, work=False)

    async def both():
        await asyncio.gather(*(deliver(api.database, Deliver(1)) for _ in range(2)))

    asyncio.run(both())
    assert machine.heard == story


def test_a_day_long_retry_after_is_retried_within_minutes(api, receiver, wait):
    api.post("/webhooks", {"url": receiver.url})
    receiver.reply = lambda received: (503, {"retry-after": "86400"})
    add_gauge(api, newest=2)
    observe(api, 80)
    receiver.reply = lambda received: (204, {})
    wait(minutes=4)
    assert states(api) == ["pending"]
    wait(minutes=1)
    assert states(api) == ["delivered"]


def test_an_open_alarm_is_never_abandoned_though_its_old_updates_are(api, machine, wait):
    machine.refuses = lambda text: True
    tell(api, "raised 1", "updated 1", "updated 1")
    wait(4, seconds=1)
    wait(2, days=20)
    assert states(api) == ["pending", "failed", "pending"]
    machine.refuses = lambda text: False
    wait(minutes=15)
    assert machine.heard == ["raised 1", "updated 1"]


@pytest.mark.parametrize("types", [["alarm.raised"], ["alarm.resolved"]])
def test_an_alarm_that_has_ended_is_retried_for_a_week(api, receiver, wait, types):
    Endpoint(api, receiver, types=types).refuses = lambda text: True
    tell(api, "raised 1", "resolved 1")
    wait(days=6)
    assert states(api) == ["pending"]
    wait(days=2)
    assert states(api) == ["failed"]


def test_the_newest_passes_a_long_line_of_refused_messages_and_clears_it(api, machine, wait):
    machine.refuses = lambda text: text == "updated 1"
    tell(api, *["updated 1"] * 60, "resolved 1", work=False)
    api.sql("UPDATE deliveries SET quick_tries = 3")  # As if they had come one by one.
    wait(seconds=1)
    assert machine.heard == ["resolved 1"]
    assert states(api) == ["superseded"] * 60 + ["delivered"]


def test_a_long_line_arrives_in_order(api, machine, receiver):
    tell(api, *["updated 1"] * 30)
    assert [event["data"]["sequence"] for event in receiver.events()] == list(range(1, 31))


def test_an_endpoint_added_in_a_flood_learns_what_is_open(api, receiver):
    tell(api, "raised 1", "resolved 1", "raised 2", "escalated 2", "stale", "promoted")
    tell(api, "stale", "recovered", station="lugg")
    tell(api, "stale", station="deleted")
    api.delete("/stations/deleted")
    api.put("/stations/drill", {"exercise": True})
    tell(api, "raised 3", station="drill")
    endpoint = Endpoint(api, receiver)
    api.work()
    assert endpoint.heard == ["escalated 2", "stale"]


def test_a_new_endpoint_learns_only_what_its_filter_lets_through_and_is_still_so(api, receiver):
    tell(api, "raised 1", "updated 1", "stale", "recovered", "stale")
    endpoint = Endpoint(api, receiver, types=["alarm.raised", "station.recovered"])
    api.work()
    assert endpoint.heard == ["raised 1"]


def test_an_endpoint_enabled_again_learns_what_ended_and_what_began(api, machine, receiver, wait):
    tell(api, "raised 1")
    tell(api, "raised 2", rule="bridge")
    accept = receiver.reply
    receiver.reply = lambda received: (410, {})
    tell(api, "raised 3", station="lugg")
    tell(api, "resolved 1", "raised 4", "resolved 4", "raised 5")
    receiver.reply = accept
    api.call("PATCH", "/webhooks/1", {"enabled": True})
    wait(2, minutes=2)
    assert sorted(machine.heard[2:]) == ["raised 3", "raised 5", "resolved 1"]
    assert machine.heard.index("resolved 1") < machine.heard.index("raised 5")


def test_an_event_that_crosses_with_the_adding_of_an_endpoint_reaches_it(api, receiver, wait):
    tell(api, "raised 1")
    added = []
    tell(api, "resolved 1", before_commit=lambda: added.append(Endpoint(api, receiver)))
    wait(minutes=2)
    assert added[0].heard == ["raised 1", "resolved 1"]


def test_an_event_that_cannot_be_worded_holds_up_no_other(api, slack):
    for _ in range(2):
        api.post("/webhooks/1/test")
    api.sql("UPDATE events SET data = '{}', station = 'wye' WHERE id = 1")
    api.work()
    assert states(api) == ["pending", "delivered"]
