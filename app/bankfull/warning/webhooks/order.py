"""What an endpoint is sent next, so that its last message about an alarm is the true one.

These are pure functions. Their subject is a thread: the messages to one endpoint about one rule of
one station, or about one station's trouble. Threads know nothing of each other.

- One message of a thread is in flight at a time.
- Waiting messages are tried in rounds, oldest first, so that they keep their order through an
  outage. One that is refused gets `QUICK_TRIES` while a newer one waits, and is then passed.
- A message is dropped once a newer one of its topic has been delivered.
- Whenever a message may have arrived after a newer one, the newest is repeated.

A sender calls `start`, sends the message that it gives, and reports to `finish`. If it dies in
between, a later `start` takes the attempt for unanswered.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from enum import Enum, auto
from typing import Self

from bankfull.stations.events.delivery_state import DeliveryState

QUICK_TRIES = 3
QUICK_WAIT = timedelta(seconds=1)
LEASE = timedelta(seconds=15)  # An attempt's timeout, and time to record how it went.
LINGER = timedelta(minutes=1)  # For how long a receiver may still act on an unanswered attempt.
KEPT_AFTER_END = timedelta(days=7)
RENEWAL = timedelta(hours=1)  # The time given, again and again, to a message that must arrive.
RESEND_LIFE = timedelta(minutes=5)


class Receipt(Enum):
    """What is known of an attempt's arrival."""

    ACCEPTED = auto()
    REFUSED = auto()
    UNANSWERED = auto()


@dataclass(frozen=True)
class Progress:
    """How far a message has got.

    Of a thread's waiting messages only the next keeps a `due_at`, which in flight is the end of
    its lease. A new message comes with one too, and that wakes the thread.
    """

    due_at: datetime | None
    expires_at: datetime
    state: str = DeliveryState.PENDING
    resent: bool = False  # By hand.
    in_flight: bool = False
    tries: int = 0
    quick_tries: int = 0  # Those that failed while a newer message waited.
    passed: bool = False  # It has had its turn in this round.
    may_have_arrived: bool = False
    lingers_until: datetime | None = None
    owes_repeat: bool = False  # A receiver may drop it as a duplicate, having since had an older.


@dataclass(frozen=True, kw_only=True)
class Queued(Progress):
    """One message of a thread."""

    event_id: int  # Newer events have higher ones.
    topic: str
    repeat: int = 0  # Which repeat of its event it is. Each has a message id of its own.
    is_warning: bool = False  # It raises or escalates an alarm, and so is worth telling even late.

    @property
    def place(self) -> tuple[int, int]:
        return self.event_id, self.repeat

    @property
    def is_waiting(self) -> bool:
        return self.state == DeliveryState.PENDING


@dataclass(frozen=True)
class Thread:
    """`messages` are oldest first. Old ones that are settled may be left out."""

    messages: tuple[Queued, ...] = ()
    tells_state: bool = True  # Whether a topic's newer message outdates its older ones.
    read_by_people: bool = False  # Who take the last line for the state, whichever alarm it is of.
    enabled: bool = True
    ended: Mapping[str, datetime] = field(default_factory=dict)  # By topic, if it is over.

    @property
    def waiting(self) -> list[Queued]:
        return [message for message in self.messages if message.is_waiting]

    def having(self, *changed: Queued) -> Self:
        """The thread with these messages added, or in place of their former selves."""
        by_place = {message.place: message for message in (*self.messages, *changed)}
        return replace(self, messages=tuple(by_place[place] for place in sorted(by_place)))

    def current(self, message: Queued) -> Queued:
        """The message as it stands now."""
        return next(other for other in self.messages if other.place == message.place)

    def newest_of(self, topic: str) -> Queued:
        return next(message for message in reversed(self.messages) if message.topic == topic)

    def overtakers(self, message: Queued) -> list[Queued]:
        """The newer messages that have been delivered."""
        newer = (other for other in self.messages if other.place > message.place)
        return [other for other in newer if other.state == DeliveryState.DELIVERED]


def start(thread: Thread, now: datetime) -> tuple[Thread, Queued | None]:
    """The message to send now, if any, and the thread as it must be stored before that is sent."""
    thread = _settle(thread, now)
    for message in thread.waiting:
        if message.due_at is not None and message.due_at <= now:
            sent = replace(message, in_flight=True, tries=message.tries + 1, due_at=now + LEASE)
            return thread.having(sent), sent
    return thread, None


def finish(
    thread: Thread, sent: Queued, receipt: Receipt, now: datetime, wait: timedelta
) -> Thread:
    """The thread after an attempt. If that ends a round, the next begins after `wait`."""
    message = thread.current(sent)
    still_has_lease = message.in_flight and message.tries == sent.tries
    thread = _note_receipt(thread, message, receipt, now)
    if still_has_lease:
        thread = _end_attempt(thread, thread.current(sent), receipt, now, wait)
    return _settle(thread, now)


def resend(thread: Thread, message: Queued, now: datetime) -> Thread:
    """The thread with the message on its way again. One that is still waiting is only hurried."""
    if message.in_flight:
        return thread
    if message.is_waiting:
        return thread.having(replace(message, due_at=now))
    again = reopened(message, now, RESEND_LIFE)
    return thread.having(replace(again, resent=True, may_have_arrived=True))


def reopened(message: Queued, now: datetime, life: timedelta) -> Queued:
    """A settled message, waiting again for at least `life`."""
    return replace(
        message,
        state=DeliveryState.PENDING,
        due_at=now,
        expires_at=max(message.expires_at, now + life),
        quick_tries=0,
        passed=False,
    )


def _settle(thread: Thread, now: datetime) -> Thread:
    """Act on the passing of time, drop what is not to be sent, and say who is next and when."""
    for message in thread.waiting:
        if message.in_flight and (message.due_at is None or message.due_at <= now):
            return finish(thread, message, Receipt.UNANSWERED, now, wait=timedelta(0))
    for message in thread.messages:
        if message.lingers_until is not None and message.lingers_until <= now:
            thread = thread.having(replace(thread.current(message), lingers_until=None))
            thread = _follow_with_newest(thread, message, now)
    reviewed = [_reviewed(thread, message, now) for message in thread.waiting]
    return _schedule(thread.having(*reviewed), now)


def _note_receipt(thread: Thread, message: Queued, receipt: Receipt, now: datetime) -> Thread:
    """An unanswered attempt counts as arriving twice: now, and when it can linger no longer."""
    if receipt is Receipt.REFUSED:
        return thread
    message = replace(message, may_have_arrived=True)
    if receipt is Receipt.UNANSWERED and thread.tells_state:
        message = replace(message, lingers_until=now + LINGER)
    return _follow_with_newest(thread.having(message), message, now)


def _follow_with_newest(thread: Thread, arrived: Queued, now: datetime) -> Thread:
    """See to it that a message which may have arrived just now is not wrongly the last."""
    if not thread.tells_state:
        return thread
    last_words = [thread.newest_of(arrived.topic)]
    if thread.read_by_people and thread.messages[-1].topic != arrived.topic:
        last_words.append(thread.messages[-1])
    for newest in last_words:
        if newest.event_id == arrived.event_id:
            continue
        if not newest.is_waiting:
            thread = thread.having(_repeat_of(newest, now))
        elif newest.in_flight or newest.may_have_arrived:
            thread = thread.having(replace(newest, owes_repeat=True))
    return thread


def _repeat_of(message: Queued, now: datetime) -> Queued:
    return Queued(
        event_id=message.event_id,
        topic=message.topic,
        repeat=message.repeat + 1,
        due_at=now,
        expires_at=now + RENEWAL,
    )


def _end_attempt(
    thread: Thread, message: Queued, receipt: Receipt, now: datetime, wait: timedelta
) -> Thread:
    message = replace(message, in_flight=False, due_at=None)
    if receipt is Receipt.ACCEPTED:
        if message.owes_repeat and thread.newest_of(message.topic).place == message.place:
            thread = thread.having(_repeat_of(message, now))
        message = replace(message, state=DeliveryState.DELIVERED, owes_repeat=False)
    else:
        message = _after_failure(thread, message, now)
    thread = thread.having(message)
    if all(other.passed for other in thread.waiting):
        return _new_round(thread, now + wait)
    return thread


def _after_failure(thread: Thread, message: Queued, now: datetime) -> Queued:
    """The message with another quick try to come, or else passed."""
    newer_waits = thread.waiting[-1].place > message.place
    if newer_waits and not thread.overtakers(message):
        message = replace(message, quick_tries=message.quick_tries + 1)
        if message.quick_tries < QUICK_TRIES:
            return replace(message, due_at=now + QUICK_WAIT)
    return replace(message, passed=True)


def _new_round(thread: Thread, due_at: datetime) -> Thread:
    return thread.having(*(replace(one, passed=False, due_at=due_at) for one in thread.waiting))


def _reviewed(thread: Thread, message: Queued, now: datetime) -> Queued:
    """A waiting message as it was, or dropped, given up, or given more time."""
    if message.in_flight:
        return message
    if _is_superseded(thread, message):
        return replace(message, state=DeliveryState.SUPERSEDED, due_at=None)
    # One that was never tried goes out however late: the fault was ours.
    is_in_time = message.tries == 0 or now < message.expires_at
    if thread.enabled and is_in_time:
        return message
    if thread.enabled and _must_arrive(thread, message, now):
        return replace(message, expires_at=now + RENEWAL)
    return replace(message, state=DeliveryState.FAILED, due_at=None)


def _is_superseded(thread: Thread, message: Queued) -> bool:
    if message.resent or not thread.tells_state:
        return False
    return any(newer.topic == message.topic for newer in thread.overtakers(message))


def _must_arrive(thread: Thread, message: Queued, now: datetime) -> bool:
    """Whether the message outlives its expiry, as a warning or as its topic's last word."""
    ended = thread.ended.get(message.topic)
    if not thread.tells_state or (ended is not None and now > ended + KEPT_AFTER_END):
        return False
    is_last_word = thread.newest_of(message.topic).place == message.place
    return is_last_word or (message.is_warning and not message.resent)


def _schedule(thread: Thread, now: datetime) -> Thread:
    """Leave a `due_at` on the next message alone."""
    if not thread.waiting:
        return thread
    if in_flight := [message for message in thread.waiting if message.in_flight]:
        next_up = in_flight[0]
    else:
        due_at = min((one.due_at for one in thread.waiting if one.due_at), default=now)
        if all(message.passed for message in thread.waiting):
            thread = _new_round(thread, due_at)
        oldest = next(message for message in thread.waiting if not message.passed)
        next_up = replace(oldest, due_at=due_at)
    resting = [replace(message, due_at=None) for message in thread.waiting if message.due_at]
    return thread.having(*resting, next_up)
