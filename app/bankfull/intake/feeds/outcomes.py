"""What a success, a failure or a pause does to a poll."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta

from httpx import URL
from sqlalchemy import case, func, select, update
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.intake.feeds import asking
from bankfull.intake.feeds.client import FeedError, QuotaSpent
from bankfull.intake.feeds.sources.base import HOUR, MINUTE, Period, Source, Want
from bankfull.intake.feeds.tables import HISTORY, URGENT, Poll
from bankfull.intake.feeds.turns import Batch, Member, batch_limit
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY

_ENDANGERED_FROM = 0.25  # Of `Station.danger`. Such a station keeps its interval in a shortage.
_LONGEST_STRETCH = 12 * HOUR  # A rain forecast lapses after a day.
_MOST_DOUBLINGS = 20
_LONGEST_WAIT_FOR_HISTORY = 30 * DAY


@dataclass(frozen=True)
class Success:
    batch: Batch
    following: URL | None  # The next page of a history.
    load: float  # On the provider's quota.
    problems: Sequence[str]  # With some pages, which did not stop the others.

    def note(self, poll: Poll, member: Member, danger: float, problems: Sequence[str] = ()) -> None:
        poll.held_until = None
        if problems := [*self.problems, *problems]:
            poll.last_error = problems[-1]
            poll.last_error_at = now()
        if self.batch.kind in HISTORY:
            self._go_back(poll, member.want)
            return
        source = self.batch.source
        _note_sound(poll)
        poll.reached = self.batch.period.end
        if poll.weight is None:
            poll.weight = weight_of(source, member.want)
        turn = source.next_turn(member.want, poll.reached)
        if danger < _ENDANGERED_FROM and self.batch.kind in URGENT:
            turn = max(turn, min(self.load * turn, _LONGEST_STRETCH))
        poll.due_at = poll.reached + turn

    def note_all(self, session: Session, members: Sequence[Member]) -> None:
        """No station is locked, so a poll that is being deleted is not waited for."""
        by_id = {member.poll_id: member for member in members}
        polls = select(Poll, Station.danger).join(Poll.feed).join(Station).where(Poll.id.in_(by_id))
        for poll, danger in session.execute(polls.with_for_update(of=Poll, skip_locked=True)):
            self.note(poll, by_id[poll.id], danger)

    def _go_back(self, poll: Poll, want: Want) -> None:
        """A history goes on with its next page, or else with the window before."""
        period = self.batch.period
        poll.resume_url = str(self.following) if self.following else None
        poll.pages = poll.pages + 1 if self.following else 0
        poll.reached = period.end if self.following else period.start
        is_whole = poll.reached <= self.batch.source.history(want, now()).start
        if poll.pages >= asking.MAX_PAGES:
            _note_error(
                poll, f"Stopped after {poll.pages} pages, since the `next` links did not end."
            )
            poll.due_at = now() + _doubled(HOUR, poll, DAY)
        elif is_whole and poll.newest_time is None:
            _note_error(poll, f"The source gave no {poll.kind}. They will be asked for again.")
            poll.reached = None
            poll.due_at = now() + _doubled(HOUR, poll, _LONGEST_WAIT_FOR_HISTORY)
        elif is_whole:
            _note_sound(poll)
            poll.due_at = None


def note_failure(
    poll: Poll, batch: Batch, member: Member, error: FeedError, *, must_split: bool
) -> None:
    poll.held_until = None
    if batch.source.fall_back(member.want, error):
        poll.weight = None
        return
    _note_error(poll, str(error))
    if must_split:
        poll.batch_cap = len(batch.members) // 2
        poll.due_at = now()
    elif batch.kind in URGENT:
        poll.due_at = now() + _doubled(MINUTE, poll, min(batch.source.intervals[batch.kind], HOUR))
    else:
        poll.due_at = now() + _doubled(MINUTE, poll, DAY)


def note_pause(session: Session, batch: Batch, pause: QuotaSpent) -> None:
    """All that the pause bears on wait for it to end, and keep their places in the line."""
    until = now() + pause.wait
    is_own = Poll.id.in_([member.poll_id for member in batch.members])
    values: dict[str, object] = {
        "held_until": case((is_own, until), else_=func.greatest(Poll.held_until, until))
    }
    waiting = select(Poll.id).where(Poll.provider == batch.provider, Poll.due_at.is_not(None))
    if pause.answered:
        values |= {"last_error": str(pause), "last_error_at": now()}
    elif batch.kind not in URGENT:
        waiting = waiting.where(Poll.kind.not_in(URGENT))
    held = update(Poll).where(Poll.id.in_(waiting.with_for_update(skip_locked=True)))
    session.execute(held.values(values))


def weight_of(source: Source, want: Want) -> float:
    """An urgent poll's share of its request's cost."""
    if not source.quota or want.kind not in URGENT:
        return 0
    urls = source.urls([want], Period(now() - HOUR, now()))
    return sum(map(source.cost, urls)) / batch_limit(source, want.kind)


def _note_sound(poll: Poll) -> None:
    poll.failures = 0
    poll.batch_cap = None
    poll.last_success_at = now()


def _note_error(poll: Poll, message: str) -> None:
    poll.last_error = message
    poll.last_error_at = now()
    poll.failures += 1
    poll.resume_url = None
    poll.pages = 0


def _doubled(first: timedelta, poll: Poll, longest: timedelta) -> timedelta:
    return min(first * (1 << min(poll.failures - 1, _MOST_DOUBLINGS)), longest)
