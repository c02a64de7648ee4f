"""An installation inside the test's own process, with a worker that runs when told to."""

from contextlib import contextmanager
from datetime import timedelta

from fastapi.testclient import TestClient

from bankfull.entry.api.app import create_app
from bankfull.entry.worker.duties import HANDLERS
from bankfull.entry.worker.runner import drain
from bankfull.foundation.db.database import open_database
from bankfull.foundation.db.jobs import Queue
from bankfull.foundation.db.queue import queued_subjects
from bankfull.foundation.keys.keyring import ensure_admin_key
from bankfull.foundation.settings import Settings
from bankfull.warning.alarms.decision.concerns import SETTLING_TIME
from bankfull.warning.alarms.jobs import sweep_stations
from tests.support.processes import KEY
from tests.support.service import Api


class InProcess(Api):
    def __init__(self, client, database):
        super().__init__(client)
        self.database = database

    def work(self):
        drain(self.database, list(Queue))
        with self.database.transaction() as session:
            assert not queued_subjects(session, *HANDLERS), "a job failed; see the log"

    def sweep(self):
        """One round of the worker's search for stations that are due, with all that follows."""
        sweep_stations(self.database)
        self.work()

    def let_pass(self, clock, **span):
        """Move the clock, and give a concern that this brings the time to be told."""
        for step in timedelta(**span), SETTLING_TIME:
            clock.shift(step)
            self.sweep()

    def status(self, station="wye"):
        """As it is while a worker runs, which here it does only when told to."""
        self.sql("INSERT INTO procrastinate_workers DEFAULT VALUES")
        [status] = self.items("/status", station=station)
        return status

    def sql(self, statement, *arguments):
        """For making time pass, and for damage that no user could do."""
        with self.database.engine.begin() as connection:
            result = connection.exec_driver_sql(statement, arguments)
            return result.all() if result.returns_rows else None


@contextmanager
def serve_in_process(url, public_read=False, **settings):
    settings = Settings(
        database_url=url, admin_key=KEY, **{"webhook_allow": "127.0.0.1"} | settings
    )
    with open_database(settings) as database:
        with database.transaction() as session:
            ensure_admin_key(session, settings.admin_key)
        app = create_app(database, public_read=public_read)
        with TestClient(app, headers={"Authorization": f"Bearer {KEY}"}) as client:
            yield InProcess(client, database)
