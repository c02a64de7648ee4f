"""Bankfull's processes on a PostgreSQL of the benchmark's own, all on loopback."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from bankfull.foundation.db.embedded import EmbeddedPostgres
from tests.support.disks import Disk, small_disk
from tests.support.in_process import InProcess, serve_in_process
from tests.support.processes import KEY, Running, alive, free_port, start
from tests.support.proxy import Proxy
from tests.support.service import Api, eventually


class Installation:
    """A set of Bankfull processes, to which the database is an external one."""

    def __init__(
        self,
        home: Path,
        postgres: EmbeddedPostgres,
        proxy: Proxy | None = None,
        disk: Disk | None = None,
        checkout: Path | None = None,
        **settings: object,
    ) -> None:
        self.home = home
        self.postgres = postgres
        self.proxy = proxy
        self.disk = disk
        self.checkout = checkout
        self.settings = {
            "database_url": (proxy or postgres).conninfo,
            "admin_key": KEY,
            "webhook_allow": "127.0.0.1",
            **settings,
        }
        self.commands: dict[Running, tuple[object, ...]] = {}

    def start(self, *command: object) -> Running:
        process = start(*command, checkout=self.checkout, **self.settings)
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
def installation(
    *,
    proxied: bool = False,
    disk_mebibytes: int | None = None,
    checkout: Path | None = None,
    **settings: object,
) -> Iterator[Installation]:
    """An installation with no process yet.

    With `proxied`, its connections can be frozen. With `disk_mebibytes`, the database has a disk of
    its own if one may be mounted. With `checkout`, the processes run the code in that folder.
    """
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp")))
        disk = stack.enter_context(small_disk(home, disk_mebibytes)) if disk_mebibytes else None
        postgres = stack.enter_context(EmbeddedPostgres(home))
        proxy = stack.enter_context(Proxy(postgres.conninfo)) if proxied else None
        site = Installation(home, postgres, proxy, disk, checkout, **settings)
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
