"""Raise alarms through two APIs and two workers while everything around them breaks.

Each station floods once, just before or during one fault. In each round, every fault strikes once.
All along, the receiver fails one request in four and hangs on one in forty.
"""

import argparse
import itertools
import random
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from pprint import pprint

import httpx

from bankfull.foundation.db.queue import STALLED_SECONDS
from benchmarks.installation import Installation, finished, installation
from tests.support.gauges import add_gauge, days_ago
from tests.support.receiver import Received, Receiver
from tests.support.sabotage import Sabotage
from tests.support.service import Api, eventually

FAIL_EVERY = 4
HANG_EVERY = 40
HANG_SECONDS = 12
FLOOD_FLOW = 80
DISK_MEBIBYTES = 1024
LONGER_THAN_ALL_RETRIES_SECONDS = 60
LONGER_THAN_A_STALL_SECONDS = STALLED_SECONDS + 3
RECOVERY_SECONDS = 120


class UnreliableReceiver(Receiver):
    def __init__(self) -> None:
        super().__init__()
        self.told: set[str] = set()  # The stations whose `alarm.raised` was accepted.
        self.reply = self._answer
        self.closing = threading.Event()
        self._count = itertools.count()

    def _answer(self, received: Received) -> tuple[int, dict[str, str]]:
        number = next(self._count)
        if number % HANG_EVERY == 5:
            self.closing.wait(HANG_SECONDS)
        if number % FAIL_EVERY == 1:
            return 500, {}
        if received.json["type"] == "alarm.raised":
            self.told.add(received.json["data"]["station"])
        return 204, {}

    def told_under_two_ids(self) -> set[str]:
        """A repeat under the same id is no fault, since a receiver drops it."""
        ids = defaultdict(set)
        for one in self.received:
            if one.json["type"] == "alarm.raised":
                ids[one.json["data"]["station"]].add(one.headers["webhook-id"])
        return {station for station, seen in ids.items() if len(seen) > 1}


@dataclass(frozen=True)
class Target:
    """What the faults strike."""

    site: Installation
    sabotage: Sabotage


@dataclass(frozen=True)
class Fault:
    strike: Callable[[Target], AbstractContextManager[object]]
    least_seconds: float = 0


@contextmanager
def _killed_worker(target: Target) -> Iterator[None]:
    target.site.kill_and_restart(target.site.processes("worker")[0])
    yield


@contextmanager
def _killed_api(target: Target) -> Iterator[None]:
    target.site.kill_and_restart(target.site.processes("serve")[0])
    yield


@contextmanager
def _killed_postgres(target: Target) -> Iterator[None]:
    target.site.crash_postgres()
    yield


@contextmanager
def _frozen_connections(target: Target) -> Iterator[None]:
    target.site.proxy.freeze()
    yield


@contextmanager
def _full_disk(target: Target) -> Iterator[None]:
    disk = target.site.disk
    with disk.full() if disk else target.sabotage.full_disk():
        yield
    target.site.postgres.ensure_running()  # It may have panicked, and nobody else restarts it.


FAULTS = {
    "killed-worker": Fault(_killed_worker),
    "killed-postgres": Fault(_killed_postgres),
    "killed-api": Fault(_killed_api),
    "paused-worker": Fault(
        lambda target: target.site.processes("worker")[0].paused(), LONGER_THAN_A_STALL_SECONDS
    ),
    "frozen-connections": Fault(_frozen_connections),
    "full-disk": Fault(_full_disk, LONGER_THAN_A_STALL_SECONDS),
    "failed-jobs": Fault(
        lambda target: target.sabotage.failing_alarms(), LONGER_THAN_ALL_RETRIES_SECONDS
    ),
    "deleted-jobs": Fault(lambda target: target.sabotage.deleted_jobs(), 5),
}


@dataclass(frozen=True)
class Findings:
    raised: int
    requests: int
    lost: dict[str, int]  # By the fault during which the station flooded.
    under_two_ids: int
    raised_twice: int
    failed_readiness: set[str]  # The faults during which `/health/ready` said 503.
    disk_was_real: bool


def run(
    alarms: int, rounds: int, faults: Sequence[str] = tuple(FAULTS), patience: float = 300
) -> Findings:
    """`patience` is how many seconds an alarm may take after the last fault, before it is lost."""
    with (
        installation(proxied=True, disk_mebibytes=DISK_MEBIBYTES) as site,
        UnreliableReceiver() as receiver,
    ):
        apis = site.start_apis(2)
        target = Target(site, Sabotage(site.postgres.conninfo))
        for _ in range(2):
            site.start("worker")
        stations = [f"gauge-{number}" for number in range(alarms)]
        for job in [add_gauge(random.choice(apis), station, newest=2) for station in stations]:
            finished(apis[1], job)
        apis[0].post("/webhooks", {"url": receiver.url, "types": ["alarm.raised"]})

        strikes = list(faults) * rounds
        fault_of = {}
        failed_readiness = set()
        for number, name in enumerate(strikes):
            share = stations[number :: len(strikes)]
            fault_of |= dict.fromkeys(share, name)
            if _flood_during(FAULTS[name], target, apis, share):
                failed_readiness.add(name)

        with suppress(AssertionError):
            eventually(lambda: len(receiver.told) == alarms, patience)
        receiver.closing.set()
        time.sleep(LONGER_THAN_A_STALL_SECONDS)  # A job that runs again could still double one.

        listed = eventually(lambda: _try_any_api(apis, "GET", "/alarms?limit=5000")).json()["items"]
        raised = Counter(alarm["station"] for alarm in listed)
        lost = Counter(fault_of[station] for station in stations if station not in receiver.told)
        return Findings(
            raised=len(raised),
            requests=len(receiver.received),
            lost=dict(lost),
            under_two_ids=len(receiver.told_under_two_ids()),
            raised_twice=sum(count > 1 for count in raised.values()),
            failed_readiness=failed_readiness,
            disk_was_real=site.disk is not None,
        )


def _flood_during(fault: Fault, target: Target, apis: list[Api], stations: list[str]) -> bool:
    """Flood these stations, and return whether readiness failed while the fault lasted.

    The fault strikes right after an upload, while its alarm is on its way. As a gauge would, each
    station sends its flood again until that is accepted, and then never again.
    """
    eventually(lambda: all(_readiness(api) == 200 for api in apis), RECOVERY_SECONDS)
    before = stations[: (len(stations) + 2) // 3]
    during = stations[len(before) :]
    _flood_until_accepted(apis, before)
    statuses = set()
    with fault.strike(target):
        end = time.monotonic() + fault.least_seconds
        refused = []
        for station in during:
            if not _flood(apis, station):
                refused.append(station)
            statuses.add(_readiness(random.choice(apis)))
            time.sleep(random.uniform(0, 0.4))
        while time.monotonic() < end:
            statuses.add(_readiness(random.choice(apis)))
            time.sleep(1)
    _flood_until_accepted(apis, refused)
    return 503 in statuses


def _flood_until_accepted(apis: list[Api], stations: list[str]) -> None:
    for station in stations:
        eventually(lambda station=station: _flood(apis, station), RECOVERY_SECONDS)


def _flood(apis: list[Api], station: str) -> bool:
    rows = [{"date": days_ago(1), "discharge": FLOOD_FLOW}]
    return bool(_try_any_api(apis, "POST", f"/stations/{station}/observations", json=rows))


def _readiness(api: Api) -> int | None:
    with suppress(httpx.TransportError):
        return api.client.get("/health/ready").status_code
    return None


def _try_any_api(
    apis: list[Api], method: str, path: str, **options: object
) -> httpx.Response | None:
    with suppress(httpx.HTTPError):
        return random.choice(apis).client.request(method, path, **options).raise_for_status()
    return None


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--alarms", type=int, default=1000)
    options.add_argument("--rounds", type=int, default=3)
    options.add_argument("--faults", nargs="+", choices=FAULTS, default=list(FAULTS))
    options.add_argument(
        "--patience", type=float, default=300, help="seconds after which an alarm counts as lost"
    )
    arguments = options.parse_args()
    pprint(run(arguments.alarms, arguments.rounds, arguments.faults, arguments.patience))


if __name__ == "__main__":
    main()
