"""From the start of an upload to the webhook's arrival: idle, amid large uploads, and in training.

With `--against`, another checkout is measured too. The two take turns, so that a change in the
machine's speed falls on both.
"""

import argparse
import itertools
import queue
import statistics
import threading
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from pathlib import Path

import pandas as pd
import psycopg

from bankfull.intake.observations.large_upload import LARGE_BYTES
from benchmarks.common import show
from benchmarks.installation import Installation, finished, installation
from tests.support.gauges import days_ago
from tests.support.receiver import Received, Receiver
from tests.support.rivers import river
from tests.support.service import eventually

THIS_CHECKOUT = Path(__file__).parents[1]
FLOOD_FLOW = 900
BUSY_STATIONS = ("lugg", "teme", "usk")
LARGE_UPLOAD_YEARS = 120
PAUSE_SECONDS = 0.7  # Between floods, and out of step with the workers' polling.
PATIENCE_SECONDS = 600

_UNFINISHED_JOBS = "SELECT count(*) FROM procrastinate_jobs WHERE status IN ('todo', 'doing')"
_LOCKED_STATIONS = """
    SELECT count(*) - (SELECT count(*) FROM (SELECT FROM stations WHERE id = ANY(%(ids)s)
                                             FOR SHARE SKIP LOCKED) AS free)
    FROM stations WHERE id = ANY(%(ids)s)
"""


class TimingReceiver(Receiver):
    def __init__(self) -> None:
        super().__init__()
        self.arrivals: defaultdict[str, queue.Queue[float]] = defaultdict(queue.Queue)
        self.reply = self._note

    def _note(self, received: Received) -> tuple[int, dict[str, str]]:
        self.arrivals[received.json["data"]["station"]].put(time.perf_counter())
        return 204, {}


class Contestant:
    """One checkout's installation. Each of its gauges has the default model, and floods once."""

    def __init__(self, site: Installation, receiver: TimingReceiver, floods: int) -> None:
        self._site = site
        self._receiver = receiver
        site.start("worker")
        [self._api] = site.start_apis(1)
        gauges = [f"gauge-{number}" for number in range(floods + 1)]
        self._add_stations([*gauges, *BUSY_STATIONS])
        hook = {"url": receiver.url, "stations": gauges, "types": ["alarm.raised"]}
        self._api.post("/webhooks", hook)
        self._calm_gauges = iter(gauges)
        self._large_files = {station: itertools.cycle(_large_files()) for station in BUSY_STATIONS}
        self.settle()
        self.seconds_to_webhook()  # The first message loads code that later ones find ready.

    def seconds_to_webhook(self) -> float:
        station = next(self._calm_gauges)
        arrivals = self._receiver.arrivals[station]
        started = time.perf_counter()
        self._api.upload([{"date": days_ago(1), "discharge": FLOOD_FLOW}], station)
        return arrivals.get(timeout=PATIENCE_SECONDS) - started

    def settle(self) -> None:
        eventually(lambda: not self._count(_UNFINISHED_JOBS), PATIENCE_SECONDS)

    @contextmanager
    def large_uploads(self) -> Iterator[None]:
        """Three other stations each take one upload after another."""
        stop = threading.Event()

        def keep_uploading(station: str) -> None:
            while not stop.is_set():
                path = f"/stations/{station}/observations"
                file = next(self._large_files[station])
                self._api.call("POST", path, file, timeout=PATIENCE_SECONDS)

        with ThreadPoolExecutor() as pool:
            uploads = [pool.submit(keep_uploading, station) for station in BUSY_STATIONS]
            try:
                # An upload begins with seconds of reading, in which it could hold up nobody.
                busy = {"ids": list(BUSY_STATIONS)}
                eventually(lambda: self._count(_LOCKED_STATIONS, busy), PATIENCE_SECONDS)
                yield
            finally:
                stop.set()
            for upload in uploads:
                upload.result()

    @contextmanager
    def training(self) -> Iterator[None]:
        job = self._api.post("/stations/wye/train", {"options": {"steps": 20_000}})
        path = f"/jobs/{job['id']}"
        eventually(lambda: self._api.get(path)["state"] == "running", PATIENCE_SECONDS)
        yield
        assert self._api.get(path)["state"] == "running"
        self._api.post(f"{path}/cancel")

    def _add_stations(self, stations: list[str]) -> None:
        api = self._api
        history = river(end=days_ago(2)).drop(columns="upstream_discharge")
        api.upload(history)
        finished(api, api.post("/stations/wye/train"))
        checkpoint = api.client.get("/stations/wye/models/1/checkpoint").content
        for station in stations:
            api.upload(history, station)
            api.post(f"/stations/{station}/models", checkpoint, force=True)
            for rule in api.items(f"/stations/{station}/rules")[:-1]:
                api.delete(f"/stations/{station}/rules/{rule['id']}")

    def _count(self, query: str, parameters: dict[str, object] | None = None) -> int:
        with psycopg.connect(self._site.postgres.conninfo, autocommit=True) as connection:
            return connection.execute(query, parameters).fetchone()[0]


def _large_files() -> list[str]:
    """Two records of the same days, so that each upload changes every value."""
    files = [river(LARGE_UPLOAD_YEARS, seed, end=days_ago(2)).to_csv() for seed in (1, 2)]
    assert all(len(file) > LARGE_BYTES for file in files)
    return files


CONDITIONS = {
    "idle": lambda contestant: nullcontext(),
    "large uploads": Contestant.large_uploads,
    "training": Contestant.training,
}


def measure(checkouts: dict[str, Path], rounds: int, floods: int) -> pd.DataFrame:
    """The median and the longest time in seconds, for each condition and checkout."""
    times = defaultdict(list)
    with ExitStack() as stack:
        contestants = {}
        for name, checkout in checkouts.items():
            site = stack.enter_context(installation(checkout=checkout))
            receiver = stack.enter_context(TimingReceiver())
            contestants[name] = Contestant(site, receiver, rounds * floods * len(CONDITIONS))
        for _, condition, name in itertools.product(range(rounds), CONDITIONS, contestants):
            contestant = contestants[name]
            with CONDITIONS[condition](contestant):
                for _ in range(floods):
                    time.sleep(PAUSE_SECONDS)
                    times[condition, name].append(contestant.seconds_to_webhook())
            contestant.settle()
    columns = {
        f"{summary.__name__}, {name}": [summary(times[condition, name]) for condition in CONDITIONS]
        for summary in (statistics.median, max)
        for name in checkouts
    }
    return pd.DataFrame(columns, index=list(CONDITIONS))


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--against", type=Path, help="another checkout, such as a release's")
    options.add_argument("--rounds", type=int, default=3)
    options.add_argument("--floods", type=int, default=7, help="in each round and condition")
    arguments = options.parse_args()
    checkouts = {"this": THIS_CHECKOUT}
    if arguments.against:
        # Else the installed code would run in its place, and be compared with itself.
        if not (arguments.against / "app/bankfull").is_dir():
            options.error(f"{arguments.against} is no checkout of Bankfull: it has no app/bankfull")
        checkouts["other"] = arguments.against.resolve()
    table = measure(checkouts, arguments.rounds, arguments.floods)
    if arguments.against:
        table["ratio of medians"] = table["median, this"] / table["median, other"]
    show(table, digits=2)


if __name__ == "__main__":
    main()
