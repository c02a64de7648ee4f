"""Raise alarms through two APIs and two workers while everything around them breaks.

In each round a worker and an API are killed with SIGKILL, and PostgreSQL is too. Meanwhile the
receiver fails one request in four and hangs on one in forty.
"""

import argparse
import itertools
import random
import threading
import time
from collections import Counter, defaultdict
from contextlib import suppress

import httpx

from benchmarks.installation import Installation, finished, installation
from tests.support.gauges import add_gauge, days_ago
from tests.support.receiver import Received, Receiver
from tests.support.service import Api, eventually

FAIL_EVERY = 4
HANG_EVERY = 40
HANG_SECONDS = 12


class UnreliableReceiver(Receiver):
    def __init__(self) -> None:
        super().__init__()
        self.accepted: set[str] = set()
        self.reply = self._answer
        self.closing = threading.Event()
        self._count = itertools.count()

    def _answer(self, received: Received) -> tuple[int, dict[str, str]]:
        number = next(self._count)
        if number % HANG_EVERY == 5:
            self.closing.wait(HANG_SECONDS)
        if number % FAIL_EVERY == 1:
            return 500, {}
        self.accepted.add(received.json["data"]["station"])
        return 204, {}


def run(alarms: int, rounds: int) -> dict[str, int]:
    with installation() as site, UnreliableReceiver() as receiver:
        for _ in range(2):
            site.start("worker")
        apis = site.start_apis(2)
        stations = [f"gauge-{number}" for number in range(alarms)]
        for job in [add_gauge(apis[0], station, newest=2) for station in stations]:
            finished(apis[1], job)
        apis[0].post("/webhooks", {"url": receiver.url, "types": ["alarm.raised"]})

        _flood_amid_faults(site, apis, stations, rounds)
        with suppress(AssertionError):
            eventually(lambda: len(receiver.accepted) == alarms, seconds=300)
        receiver.closing.set()

        ids = defaultdict(set)
        for one in receiver.received:
            ids[one.json["data"]["station"]].add(one.headers["webhook-id"])
        listed = eventually(lambda: _try_any_api(apis, "GET", "/alarms?limit=5000")).json()["items"]
        raised = Counter(alarm["station"] for alarm in listed)
        return {
            "raised": len(raised),
            "requests": len(receiver.received),
            "lost": alarms - len(receiver.accepted),
            "under_two_ids": sum(len(seen) > 1 for seen in ids.values()),
            "raised_twice": sum(count > 1 for count in raised.values()),
        }


def _flood_amid_faults(
    site: Installation, apis: list[Api], stations: list[str], rounds: int
) -> None:
    """A fault strikes right after an upload, while its alarm is on its way."""
    faults = [
        lambda: site.kill_and_restart(site.processes("worker")[0]),
        site.crash_postgres,
        lambda: site.kill_and_restart(site.processes("serve")[0]),
    ] * rounds
    moments = {
        (n + 1) * len(stations) // (len(faults) + 1): fault for n, fault in enumerate(faults)
    }
    for number, station in enumerate(stations):
        path = f"/stations/{station}/observations"
        rows = [{"date": days_ago(1), "discharge": 80}]
        eventually(
            lambda path=path, rows=rows: _try_any_api(apis, "POST", path, json=rows), seconds=120
        )
        time.sleep(random.uniform(0, 0.02 if number in moments else 0.4))
        if number in moments:
            moments[number]()


def _try_any_api(
    apis: list[Api], method: str, path: str, **options: object
) -> httpx.Response | None:
    with suppress(httpx.HTTPError):
        return random.choice(apis).client.request(method, path, **options).raise_for_status()
    return None


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--alarms", type=int, default=200)
    options.add_argument("--rounds", type=int, default=3)
    arguments = options.parse_args()
    print(run(arguments.alarms, arguments.rounds))


if __name__ == "__main__":
    main()
