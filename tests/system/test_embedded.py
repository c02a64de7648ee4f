"""The whole installation, as processes."""

import json
import os
import re
import signal

import psutil
import pytest

from tests.support.processes import KEY, alive, bankfull, free_port, postgres_processes, start
from tests.support.rivers import river
from tests.support.service import eventually

ROW = [{"date": "2020-01-01", "discharge": 41.2}]


def test_commands_share_the_database_of_a_live_serve(home, tmp_path):
    river(years=2).to_csv(file := tmp_path / "wye.csv")
    with start("serve", "--port", port := free_port(), home=home) as server:
        server.api(port, key=None).get("/stations", 401)
        api = server.api(port, key=re.search(r"bf_\S+", server.output)[0])
        assert "2920 stored" in bankfull("import", file, "--station", "wye", home=home)
        assert "Version 1" in bankfull("train", "wye", "--model", "persistence", home=home)
        assert json.loads(bankfull("forecast", "wye", "--json", home=home)) == api.forecast()
        reader = server.api(port, key=bankfull("keys", "create", "reader", home=home).strip())
        reader.get("/stations")
        bankfull("keys", "revoke", 2, home=home)
        reader.get("/stations", 401)

        family = server.family()
        assert server.stop(signal.SIGINT) == 0
        assert not any(map(alive, family + postgres_processes(home)))
    assert "chance of passing" in bankfull("forecast", "wye", "--threshold", 80, home=home)
    assert postgres_processes(home) == []


def test_everything_comes_back_whole_after_kill_9(home):
    with start("serve", "--port", port := free_port(), home=home, admin_key=KEY) as server:
        server.api(port).upload(ROW)
        server.kill()

    with start("serve", "--port", port, home=home) as server:
        api = server.api(port)
        assert api.items("/stations/wye/observations")[0]["value"] == 41.2
        assert "bf_" not in server.output

        postmaster = psutil.Process(
            int((home / "postgres/data/postmaster.pid").read_text().split()[0])
        )
        postmaster.kill()
        eventually(lambda: not alive(postmaster) and api.client.get("/health").is_success)
        assert api.upload(ROW)["unchanged"] == 1

        family = server.family()
        assert server.stop(signal.SIGTERM) == 0
        assert not any(map(alive, family + postgres_processes(home)))


@pytest.mark.skipif(os.geteuid() != 0, reason="only root runs PostgreSQL as another user")
def test_a_folder_that_is_not_ours_is_named_and_left_alone(home):
    home.mkdir(mode=0o700)
    assert f"cannot enter {home}." in bankfull("keys", "list", home=home / "inner", code=1)
    assert home.stat().st_mode & 0o777 == 0o700


def test_a_home_too_long_for_a_socket_path_works(home):
    assert bankfull("keys", "create", home=home / ("ünusual, " * 12)).startswith("bf_")


def test_a_bad_database_url_is_explained_without_its_password():
    url = f"postgresql://me:hunter2@127.0.0.1:{free_port()}/bankfull"
    message = bankfull("keys", "list", database_url=url, code=1)
    assert "BANKFULL_DATABASE_URL" in message
    assert "hunter2" not in message
