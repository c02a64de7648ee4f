"""A command loads only the libraries that it uses, since loading them is most of its time."""

import re
import subprocess
import sys

import pytest

from tests.support.processes import environment
from tests.support.rivers import river

DATABASE = {"alembic", "procrastinate", "psycopg", "sqlalchemy"}
WEB = {"fastapi", "httpx", "starlette", "uvicorn"}
MODELS = {"scipy", "torch"}


def loaded_by(*arguments, code=0, **settings):
    """The top-level packages that the command imports, in a process of its own."""
    command = [sys.executable, "-X", "importtime", "-m", "bankfull", *map(str, arguments)]
    result = subprocess.run(command, env=environment(**settings), capture_output=True, text=True)
    assert result.returncode == code, result.stderr
    packages = set(re.findall(r"^import time:.*\| +(\w+)", result.stderr, re.MULTILINE))
    assert "typer" in packages, "the log of imports was not understood"
    return packages


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "wye.csv"
    river(years=3).to_csv(path)
    return path


def test_help_loads_no_heavy_library():
    assert not loaded_by("--help") & (DATABASE | WEB | MODELS | {"pandas"})


def test_reading_a_file_loads_no_database_web_or_model_library(file):
    assert not loaded_by("read", file) & (DATABASE | WEB | MODELS)


def test_finding_breaks_loads_no_database_or_web_library_nor_torch(file):
    assert not loaded_by("breaks", file) & (DATABASE | WEB | {"torch"})


@pytest.mark.parametrize("command", ["hindcast", "compare"])
def test_trying_a_model_on_a_file_loads_no_database_or_web_library(command, file):
    loaded = loaded_by(command, file, "--train-until", "2019-12-31", "--model", "persistence")
    assert not loaded & (DATABASE | WEB)


def test_importing_a_file_loads_no_web_library_nor_torch(api, file):
    loaded = loaded_by("import", file, "--station", "wye", database_url=api.database.conninfo)
    assert not loaded & (WEB | {"torch"})


def test_administration_loads_no_web_library_nor_torch_nor_pandas(api, tmp_path):
    unused = WEB | {"pandas", "torch"}
    url = api.database.conninfo
    assert not loaded_by("keys", "list", database_url=url) & unused
    assert not loaded_by("worker", "--check", code=1, database_url=url) & unused
    assert not loaded_by("backup", tmp_path / "bankfull.zip", database_url=url) & unused
    assert not loaded_by("restore", tmp_path / "bankfull.zip", database_url=url) & unused
