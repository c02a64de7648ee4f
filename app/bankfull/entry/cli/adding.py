"""Adding a gauge here and now, as a worker would. If this is interrupted, a worker goes on."""

from datetime import timedelta
from time import sleep

from bankfull.entry.cli.output import console, readable
from bankfull.entry.cli.training import run_here
from bankfull.forecasting.additions.finishing import advance, awaited_polls
from bankfull.forecasting.additions.schemas import NewAddition
from bankfull.forecasting.additions.setting_up import create_addition, run_set_up
from bankfull.forecasting.additions.tables import Addition, AdditionState
from bankfull.forecasting.training.abandoned import attending
from bankfull.foundation.db.base import now
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import SetUpGauge
from bankfull.foundation.errors import Conflict
from bankfull.intake.feeds.polling import poll_next

_LONGEST_WAIT = timedelta(minutes=65)  # For an hourly quota. A daily one is left to the worker.
_ATTENDANCE = timedelta(minutes=6)  # For so long after each step, no worker steps in.
_LONGEST_SLEEP_SECONDS = 10
_LEFT_TO_THE_WORKER = "`bankfull serve` will go on from here."


class Adding:
    def __init__(self, database: Database, request: NewAddition) -> None:
        self._database = database
        self._said: set[str] = set()
        with database.transaction() as session:
            self._addition = create_addition(session, database.settings, request)
            self._addition.held_until = now() + _ATTENDANCE

    def run(self) -> None:
        self._set_up()
        self._fetch()
        self._train()
        addition = self._look()
        if addition.error:
            raise Conflict(addition.error)
        if addition.finished_at is None:
            console.print(f"It is waiting for {addition.waiting_for}\n{_LEFT_TO_THE_WORKER}")
        console.print(
            "While `bankfull serve` runs, it keeps the station current and checks its rules."
        )

    def _set_up(self) -> None:
        while True:
            run_set_up(self._database, SetUpGauge(self._addition.id))
            addition = self._look()
            if addition.error:
                raise Conflict(addition.error)
            if addition.state != AdditionState.QUEUED:
                return
            wait = addition.held_until - now()
            if wait > _LONGEST_WAIT:
                raise Conflict(f"{addition.waiting_for} {_LEFT_TO_THE_WORKER}")
            self._say(f"{addition.waiting_for} Waiting until {readable(addition.held_until)}.")
            self._attend(wait)
            sleep(max(wait.total_seconds(), 0))

    def _fetch(self) -> None:
        station = self._addition.station
        while True:
            self._attend()
            with self._database.transaction() as session:
                awaited = awaited_polls(session, station)
            if not awaited:
                return
            poll = min(awaited, key=lambda poll: poll.next_at or now())
            wait = (poll.next_at or now()) - now()
            if wait > _LONGEST_WAIT:
                return
            self._say(f"Fetching from {poll.provider}.")
            if wait <= timedelta(0) and poll_next(self._database, poll.provider, station):
                continue
            errors = [one.last_error for one in awaited if one.provider == poll.provider]
            if any(errors) or wait > _ATTENDANCE:
                why = next(
                    filter(None, errors), f"The quota of {poll.provider} is used up for now."
                )
                self._say(f"{why} Waiting until {readable(poll.next_at)}.")
            sleep(min(max(wait.total_seconds(), 1), _LONGEST_SLEEP_SECONDS))

    def _train(self) -> None:
        with attending(self._database, self._addition.station):
            with self._database.transaction() as session:
                addition = session.get_one(Addition, self._addition.id, with_for_update=True)
                job = advance(session, addition, is_impatient=True)
            if job:
                run_here(self._database, job)
                with self._database.transaction() as session:
                    advance(session, session.get_one(Addition, addition.id, with_for_update=True))

    def _attend(self, wait: timedelta = timedelta(0)) -> None:
        with self._database.transaction() as session:
            session.get_one(Addition, self._addition.id).held_until = now() + wait + _ATTENDANCE

    def _look(self) -> Addition:
        """The addition as it now is. What is new of its choices is shown."""
        with self._database.transaction() as session:
            addition = session.get_one(Addition, self._addition.id)
        for choice in addition.choices:
            self._say(f"{'✓' if choice.is_done else '✗'} {choice.part}: {choice.text}")
        return addition

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            console.print(text)
