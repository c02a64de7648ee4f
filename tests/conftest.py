import os
import secrets
import shutil
import tempfile
from contextlib import contextmanager
from datetime import UTC, date, datetime
from pathlib import Path

import hypothesis
import psycopg
import pytest
import time_machine
import torch
from psycopg.conninfo import make_conninfo

from bankfull.foundation.db.embedded import EmbeddedPostgres
from bankfull.intake.feeds import client
from bankfull.intake.feeds.sources import open_meteo
from bankfull_models.zoo.catalogue import RECIPES
from tests.support.feeds import stand_ins
from tests.support.in_process import serve_in_process
from tests.support.receiver import Receiver
from tests.support.rivers import hourly_river, river

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")
torch.set_num_threads(1)

for name in list(os.environ):
    if name.startswith("BANKFULL_") and name != "BANKFULL_SHARED":
        del os.environ[name]


def pytest_itemcollected(item):
    """The system tests start the real processes, which takes most of a minute each."""
    if item.path.parent.name == "system":
        item.add_marker(pytest.mark.slow)


@contextmanager
def scratch_folder():
    """Not under pytest's own folder, which the database's account cannot enter."""
    folder = Path(tempfile.mkdtemp(prefix="bankfull-test-", dir="/tmp")).resolve()
    folder.chmod(0o755)
    try:
        yield folder
    finally:
        shutil.rmtree(folder)


@pytest.fixture
def home():
    with scratch_folder() as folder:
        yield folder / "a home"


@pytest.fixture(scope="session", autouse=True)
def brief_training():
    """Models trained inside the tests' own process take fewer steps."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(RECIPES, "default", RECIPES["default"].model_copy(update={"steps": 400}))
        yield


class Databases:
    def __init__(self, conninfo):
        self.conninfo = conninfo

    def run(self, statement):
        with psycopg.connect(self.conninfo, autocommit=True) as connection:
            connection.execute(statement)

    def url(self, name):
        return make_conninfo(self.conninfo, dbname=name)

    def create(self, template="template0"):
        name = f"test_{secrets.token_hex(6)}"
        self.run(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
        return name

    def serve(self, name, **settings):
        return serve_in_process(self.url(name), **settings)

    @contextmanager
    def serve_copy(self, template, **settings):
        with self.serve(name := self.create(template), **settings) as api:
            yield api
        self.run(f"DROP DATABASE {name} WITH (FORCE)")


@pytest.fixture(scope="session")
def databases():
    with scratch_folder() as folder, EmbeddedPostgres(folder) as server:
        databases = Databases(server.conninfo)
        databases.run("ALTER SYSTEM SET fsync = off")
        databases.run("SELECT pg_reload_conf()")
        yield databases


@pytest.fixture(scope="session")
def empty_template(databases):
    with databases.serve(name := databases.create()):
        return name


@pytest.fixture(scope="session")
def trained_template(databases, empty_template, brief_training):
    with databases.serve(name := databases.create(empty_template)) as api:
        api.upload(river())
        assert api.train(until="2018-12-31")["state"] == "succeeded"
    return name


@pytest.fixture(scope="session")
def hourly_template(databases, empty_template, brief_training):
    with databases.serve(name := databases.create(empty_template)) as api:
        api.put("/stations/wye", {"exercise": True})
        api.upload(hourly_river())
        job = api.train(until="2020-10-31", horizon=4, options={"members_per_fold": 1})
        assert job["state"] == "succeeded", job
    return name


@pytest.fixture
def hourly_wye(databases, hourly_template):
    """The exercise station `wye`: 500 days of hourly readings to 2020, trained to October."""
    with databases.serve_copy(hourly_template) as api:
        yield api


@pytest.fixture
def api(databases, empty_template):
    """An empty installation."""
    with databases.serve_copy(empty_template) as api:
        yield api


@pytest.fixture
def wye(databases, trained_template):
    """An installation with the station `wye`: observed from 2015 to 2020, trained to 2018."""
    with databases.serve_copy(trained_template) as api:
        yield api


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        yield receiver


@pytest.fixture
def clock():
    """It is 10:00 UTC today, until `clock.shift` moves it on."""
    morning = datetime.now(UTC).replace(hour=10, minute=0, second=0, microsecond=0)
    with time_machine.travel(morning, tick=False) as traveller:
        yield traveller


@pytest.fixture
def internet(monkeypatch):
    """Stand-ins for every provider, each with one gauge. Modelled weather reaches 3 years back."""
    internet = stand_ins()
    monkeypatch.setattr(client, "open_client", internet.client)
    this_year = datetime.now(UTC).year
    monkeypatch.setattr(open_meteo, "IFS_FROM", date(this_year - 3, 1, 1))
    monkeypatch.setattr(open_meteo, "ERA5_FROM", date(this_year - 4, 1, 1))
    return internet
