"""The pure choices of what to send, against a receiver that fails and senders that die."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from bankfull.stations.events.news import Happening, still_news
from bankfull.warning.webhooks import order
from bankfull.warning.webhooks.order import Queued, Receipt, Thread

WAIT = timedelta(seconds=30)
LIFE = timedelta(hours=1)
FATES = "accepted", "refused", "lost", "unanswered", "lingering", "killed", "paused"


class World:
    """One thread, its senders, and all that its receiver has acted on."""

    def __init__(self, read_by_people):
        self.thread = Thread(read_by_people=read_by_people)
        self.now = datetime(2030, 1, 1, tzinfo=UTC)
        self.alarm = 1
        self.published = []
        self.heard = []
        self.lingering = []
        self.paused = []

    def publish(self, is_new_alarm):
        self.alarm += is_new_alarm
        message = Queued(
            event_id=len(self.published),
            topic=f"alarm:{self.alarm}",
            due_at=self.now,
            expires_at=self.now + LIFE,
        )
        self.published.append(message)
        self.thread = self.thread.having(message)

    def attempt(self, fate_of):
        self.thread, sent = order.start(self.thread, self.now)
        assert sum(message.in_flight for message in self.thread.messages) <= 1
        if sent is None:
            return False
        fate = fate_of(sent)
        if fate in ("accepted", "unanswered", "killed"):
            self.heard.append(sent)
        if fate == "lingering":
            self.lingering.append(sent)
        if fate == "paused":
            self.paused.append(sent)
        elif fate != "killed":
            receipts = {"accepted": Receipt.ACCEPTED, "refused": Receipt.REFUSED}
            self.finish(sent, receipts.get(fate, Receipt.UNANSWERED))
        return True

    def finish(self, sent, receipt):
        self.thread = order.finish(self.thread, sent, receipt, self.now, WAIT)

    def wake_sender(self):
        if self.paused:
            self.heard.append(sent := self.paused.pop())
            self.finish(sent, Receipt.ACCEPTED)

    def resend(self, number):
        if messages := self.thread.messages:
            self.thread = order.resend(self.thread, messages[number % len(messages)], self.now)

    def let_pass(self, seconds):
        self.heard += self.lingering
        self.lingering = []
        self.now += timedelta(seconds=seconds)

    def run(self, fate_of, seconds):
        """Work as the sweep does, which looks only when some message asks for it."""
        end = self.now + timedelta(seconds=seconds)
        for _ in range(2000):
            asked = [(one.due_at, one.lingers_until) for one in self.thread.messages]
            wake_at = min((when for pair in asked for when in pair if when), default=None)
            if wake_at is None or wake_at > end:
                return
            self.let_pass(max((wake_at - self.now).total_seconds(), 0))
            self.attempt(fate_of)
        raise AssertionError("the thread never rests")


def without_duplicates(heard):
    first_by_id = {}
    for message in heard:
        first_by_id.setdefault(message.place, message)
    return list(first_by_id.values())


def last_words(messages):
    return {message.topic: message.event_id for message in messages}


STEPS = st.one_of(
    st.tuples(st.just("publish"), st.booleans()),
    st.tuples(st.just("attempt"), st.sampled_from(FATES).map(lambda fate: lambda sent: fate)),
    st.tuples(st.just("attempt"), st.just(lambda sent: "accepted")),
    st.tuples(st.just("let_pass"), st.sampled_from([1, 16, 31, 61, 4000])),
    st.tuples(st.just("resend"), st.integers(0, 20)),
    st.tuples(st.just("wake_sender")),
)


@settings(max_examples=150)
@given(st.booleans(), st.lists(STEPS, min_size=30, max_size=80))
def test_the_last_message_about_each_alarm_is_its_newest(read_by_people, steps):
    world = World(read_by_people)
    for name, *arguments in steps:
        getattr(world, name)(*arguments)
    world.run(lambda sent: "accepted", seconds=600)
    while world.paused:
        world.wake_sender()
    world.run(lambda sent: "accepted", seconds=600)

    assert world.thread.waiting == []
    for heard in world.heard, without_duplicates(world.heard):
        assert last_words(heard) == last_words(world.published)
        if read_by_people and heard:
            assert heard[-1].event_id == world.published[-1].event_id
    for message in world.thread.messages:
        if message.state == "superseded":
            assert any(one.topic == message.topic for one in world.thread.overtakers(message))


@given(st.booleans(), st.lists(st.tuples(st.booleans(), st.integers(0, 100)), max_size=8))
def test_after_an_outage_all_arrives_once_and_in_order(read_by_people, story):
    world = World(read_by_people)
    for is_new_alarm, seconds in story:
        world.publish(is_new_alarm)
        world.run(lambda sent: "refused", seconds)
    world.run(lambda sent: "refused", seconds=60)
    world.run(lambda sent: "accepted", seconds=60)
    assert [one.place for one in world.heard] == [one.place for one in world.published]


@given(st.booleans(), st.lists(st.tuples(st.booleans(), st.booleans()), max_size=8))
def test_refused_messages_hold_back_a_newer_one_only_for_a_few_quick_tries(read_by_people, story):
    world = World(read_by_people)
    refused = {number for number, (_, is_refused) in enumerate(story) if is_refused}
    for number, (is_new_alarm, _) in enumerate(story):
        world.publish(is_new_alarm)
        world.run(lambda sent: "refused" if sent.event_id in refused else "accepted", seconds=2)
        assert number in refused or world.heard[-1].event_id == number


def test_a_retry_that_the_receiver_drops_as_a_duplicate_is_followed_by_a_repeat():
    world = World(read_by_people=False)
    for _ in range(2):
        world.publish(is_new_alarm=False)
    world.run(lambda sent: "unanswered" if sent.event_id == 1 else "refused", seconds=2)
    world.run(lambda sent: "accepted", seconds=600)
    assert [one.event_id for one in without_duplicates(world.heard)] == [1, 0, 1]


def test_a_disabled_endpoint_is_sent_nothing():
    world = World(read_by_people=False)
    world.publish(is_new_alarm=True)
    thread, sent = order.start(replace(world.thread, enabled=False), world.now)
    assert (sent, [message.state for message in thread.messages]) == (None, ["failed"])


MIDDLES = st.sampled_from(["updated", "updated", "escalated", "acknowledged"])


@given(st.lists(MIDDLES, max_size=12), st.booleans(), st.data())
def test_a_silence_leaves_an_alarm_s_true_state_and_tells_every_flood(middle, ends, data):
    verbs = ["raised", *middle, *["resolved"] * ends]
    life = [Happening(n, f"alarm.{verb}", data.draw(st.booleans())) for n, verb in enumerate(verbs)]
    silenced_from = data.draw(st.integers(0, len(life) - 1))
    before, withheld = life[:silenced_from], life[silenced_from:]
    sent = before + still_news(withheld, told=before[-1] if before else None)

    flooded = any(event.observed for event in life)
    assert any(event.observed for event in sent) == flooded
    if before or flooded or not ends:
        assert (sent[0], sent[-1]) == (life[0], life[-1])
        assert all(earlier.id < later.id for earlier, later in pairwise(sent))
    else:
        assert sent == []
