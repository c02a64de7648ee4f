"""How many connections a worker holds, and working through PgBouncer."""

import os
import shutil
import statistics
import time

import psycopg
import pytest
from psycopg.conninfo import conninfo_to_dict

from tests.conftest import scratch_folder
from tests.support.gauges import add_gauge, observe
from tests.support.processes import KEY, Running, free_port, start
from tests.support.service import eventually

PGBOUNCER = shutil.which("pgbouncer", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")


@pytest.mark.parametrize(
    ("options", "processes", "most"), [((), 3, 11), (("--forecasts-only",), 1, 4)]
)
def test_a_worker_gives_back_its_connections(databases, empty_template, options, processes, most):
    name = databases.create(empty_template)

    def connections():
        time.sleep(0.5)
        with psycopg.connect(databases.conninfo) as connection:
            query = "SELECT count(*) FROM pg_stat_activity WHERE datname = %s"
            return connection.execute(query, [name]).fetchone()[0]

    with start("worker", *options, database_url=databases.url(name)):
        with databases.serve(name) as api:
            for station in range(10):
                api.upload([{"date": "2024-05-01", "discharge": 1}], f"s{station}")
            eventually(
                lambda: api.sql("SELECT count(*) FROM procrastinate_workers") == [(processes,)]
            )
            eventually(lambda: not api.sql("SELECT FROM procrastinate_jobs"))
        eventually(lambda: statistics.median(connections() for _ in range(9)) <= most, seconds=90)


def test_a_flood_is_told_through_pgbouncer_in_transaction_mode(databases, receiver):
    if not PGBOUNCER and not os.environ.get("CI"):
        pytest.skip("needs pgbouncer")
    server = conninfo_to_dict(databases.url(databases.create()))
    pooler_port, port = free_port(), free_port()
    with scratch_folder() as folder:
        target = " ".join(f"{key}={server[key]}" for key in ("host", "dbname", "user"))
        (settings := folder / "pgbouncer.ini").write_text(
            f"[databases]\nbankfull = {target}\n[pgbouncer]\nlisten_addr = 127.0.0.1\n"
            f"listen_port = {pooler_port}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\ndefault_pool_size = 8\nserver_round_robin = 1\n"
        )
        settings.chmod(0o644)
        account = ["--user", "nobody"] if os.geteuid() == 0 else []
        url = f"postgresql://bankfull@127.0.0.1:{pooler_port}/bankfull"
        with Running([PGBOUNCER, *account, settings], None) as pooler:
            eventually(lambda: "process up" in pooler.output)
            with start(
                "serve", "--port", port, database_url=url, admin_key=KEY, webhook_allow="127.0.0.1"
            ) as service:
                api = service.api(port)
                api.post("/webhooks", {"url": receiver.url})
                add_gauge(api)
                for _ in range(3):  # A lock that one training left behind would stop the next.
                    assert api.train(model="persistence", force=True)["state"] == "succeeded"
                for flow in range(80, 90):
                    observe(api, flow)
                eventually(lambda: receiver.events("alarm.raised"))
                assert len({api.forecast()["mean"] for _ in range(20)}) == 1
                eventually(lambda: api.client.get("/health/ready").is_success)
                assert '"error"' not in service.output
                assert "starting another" not in service.output
