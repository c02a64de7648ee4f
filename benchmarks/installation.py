"""Bankfull's processes on a PostgreSQL of the benchmark's own, all on loopback."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psutil

from bankfull.foundation.db.embedded import EmbeddedPostgres
from tests.support.in_process import InProcess, serve_in_process
from tests.support.processes import KEY, Running, alive, free_port, start
from tests.support.service import Api, eventually


class Installation:
    """A set of Bankfull processes, to which the database is an external one."""

    def __init__(self, home: Path, postgres: EmbeddedPostgres, **settings: object) -> None:
        self.home = home
        self.postgres = postgres
        self.settings = {
            "database_url": postgres.conninfo,
            "admin_key": KEY,
            "webhook_allow": "127.0.0.1",
            **settings,
        }
        self.commands: dict[Running, tuple[object, ...]] = {}

    def start(self, *command: object) -> Running:
        process = start(*command, **self.settings)
        self.commands[process] = command
        return process

    def start_apis(self, count: int) -> list[Api]:
        ports = [free_port() for _ in range(count)]
        servers = [self.start("serve", "--no-worker", "--port", port) for port in ports]
        return [server.api(port) for server, port in zip(servers, ports, strict=True)]

    def processes(self, command: str) -> list[Running]:
        return [process for process, words in self.commands.items() if words[0] == command]

    def kill_and_restart(self, process: Running) -> None:
        process.kill()
        self.start(*self.commands.pop(process))

    def crash_postgres(self) -> None:
        pid = (self.home / "postgres/data/postmaster.pid").read_text().split()[0]
        postmaster = psutil.Process(int(pid))
        postmaster.kill()
        eventually(lambda: not alive(postmaster))
        self.postgres.ensure_running()


@contextmanager
def installation(**settings: object) -> Iterator[Installation]:
    with (
        tempfile.TemporaryDirectory(dir="/tmp") as folder,
        EmbeddedPostgres(Path(folder)) as postgres,
    ):
        site = Installation(Path(folder), postgres, **settings)
        try:
            yield site
        finally:
            for process in site.commands:
                process.kill()


@contextmanager
def in_process() -> Iterator[InProcess]:
    """An installation with no server, and a worker that runs when told to."""
    with installation() as site, serve_in_process(site.postgres.conninfo) as api:
        yield api


def finished(api: Api, job: dict[str, object], seconds: float = 600) -> None:
    """Wait until the job has finished."""
    eventually(lambda: api.get(f"/jobs/{job['id']}")["finished_at"], seconds)
