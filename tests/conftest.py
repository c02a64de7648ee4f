import os
import secrets
import shutil
import tempfile
from contextlib import contextmanager
from pathlib import Path

import hypothesis
import psycopg
import pytest
import torch
from fastapi.testclient import TestClient
from psycopg.conninfo import make_conninfo
from pydantic import SecretStr

from bankfull.api.app import create_app
from bankfull.db.database import open_database
from bankfull.db.embedded import EmbeddedPostgres
from bankfull.keys.keyring import ensure_admin_key
from bankfull.settings import Settings
from bankfull_models.catalogue import RECIPES
from tests.support.processes import KEY
from tests.support.receiver import Receiver
from tests.support.rivers import river
from tests.support.service import InProcess

hypothesis.settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
hypothesis.settings.load_profile("seeded")
torch.set_num_threads(1)

for name in list(os.environ):
    if name.startswith("BANKFULL_") and name != "BANKFULL_SHARED":
        del os.environ[name]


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

    @contextmanager
    def serve(self, name, public_read=False, **settings):
        settings = {"webhook_allow": "127.0.0.1", **settings}
        with open_database(Settings(database_url=self.url(name), **settings)) as database:
            with database.transaction() as session:
                ensure_admin_key(session, SecretStr(KEY))
            app = create_app(database, public_read=public_read)
            with TestClient(app, headers={"Authorization": f"Bearer {KEY}"}) as client:
                yield InProcess(client, database)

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
