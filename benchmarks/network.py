"""A network of stations with flow and rain, each with a model of its own.

It times the issuing of the day's forecasts, and new forecasts, one by one and in batches.
With `--against`, another checkout does the same in turn.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import psycopg

from benchmarks.clones import clone
from benchmarks.common import show
from benchmarks.installation import Installation, finished, installation
from benchmarks.load import latencies
from tests.support.gauges import days_ago
from tests.support.rivers import river
from tests.support.service import eventually

BATCH = 100
_WAITING = """
    SELECT count(*) FROM procrastinate_jobs WHERE status IN ('todo', 'doing')
        AND task_name IN ('forecasts.issue', 'forecasts.review_alarms')
"""
_ANY_WAITING = "SELECT count(*) FROM procrastinate_jobs WHERE status IN ('todo', 'doing')"


class Network:
    """Copies of one station, which all get the rows of `table`. The last `rounds` are to come."""

    def __init__(self, site: Installation, table: pd.DataFrame, rounds: int) -> None:
        self.site = site
        self.stations = 1
        self._to_come = [table.iloc[[row]] for row in range(-rounds, 0)]
        worker = site.start("worker")
        [self.api] = site.start_apis(1)
        self.api.upload(table[:-rounds], "0")
        finished(self.api, self.api.post("/stations/0/train", {"options": {"steps": 50}}))
        eventually(lambda: not self.ask(_ANY_WAITING))
        worker.stop()

    def grow(self, stations: int, days_copied: dict[str, int]) -> None:
        clone(self.site, range(self.stations, stations), days_copied)
        self.stations = stations

    def run_round(self) -> dict[str, float]:
        """Each station gets one upload while no worker runs. Then one issues all forecasts."""
        row = self._to_come.pop(0)
        started = time.perf_counter()
        with ThreadPoolExecutor(2) as senders:
            list(senders.map(partial(self.api.upload, row), map(str, range(self.stations))))
        uploading = time.perf_counter() - started

        last = self.ask("SELECT coalesce(max(id), 0) FROM forecasts")
        processes = self.ask("SELECT coalesce(max(id), 0) FROM procrastinate_workers")
        worker = self.site.start("worker")
        begun = f"SELECT count(*) FROM procrastinate_jobs WHERE worker_id > {processes}"
        eventually(lambda: self.ask(begun))
        started = time.perf_counter()
        memory = 0
        while self.ask(_WAITING):
            memory = max(memory, sum(process.memory_info().rss for process in worker.family()))
            time.sleep(0.2)
        issuing = time.perf_counter() - started
        worker.stop()
        issued = self.ask(f"SELECT count(DISTINCT station) FROM forecasts WHERE id > {last}")
        assert issued == self.stations
        return {"uploading, s": uploading, "issuing, s": issuing, "worker, GB": memory / 1e9}

    def ask(self, query: str) -> int:
        with psycopg.connect(self.site.postgres.conninfo, autocommit=True) as connection:
            return connection.execute(query).fetchone()[0]

    def new_forecasts_ms(self) -> np.ndarray:
        def new(number: int) -> dict[str, object]:
            return {"station": "0", "seed": number}

        return latencies(self.api.client.base_url.port, new, 0.5)

    def batch_ms(self) -> float:
        """For each of its stations."""
        requests = [{"station": str(number)} for number in range(min(BATCH, self.stations))]
        started = time.perf_counter()
        items = self.api.post("/forecast/batch", {"requests": requests})["items"]
        assert {item["status"] for item in items} == {200}
        return 1000 * (time.perf_counter() - started) / len(requests)


def measure(sites: dict[str, Installation], stations: int, years: int) -> pd.DataFrame:
    """They take turns, so that noise falls on all alike."""
    table = river(years=years, end=days_ago(1))[["discharge", "precipitation"]]
    networks = {name: Network(site, table, rounds=1) for name, site in sites.items()}
    for network in networks.values():
        network.grow(stations, {"observations": 366 * years})
    figures = {name: network.run_round() for name, network in networks.items()}
    turns = [
        {name: (one.new_forecasts_ms(), one.batch_ms()) for name, one in networks.items()}
        for _ in range(10)
    ]
    for name, network in networks.items():
        singles, batches = zip(*(turn[name] for turn in turns), strict=True)
        figures[name]["a new forecast, ms"] = np.median(np.concatenate(singles))
        figures[name]["one in a batch, ms"] = np.median(batches)
        for kept in "observations", "model_versions", "forecasts":
            size = network.ask(f"SELECT pg_total_relation_size('{kept}')")
            figures[name][f"{kept}, KiB a station"] = size / stations / 1024
    return pd.DataFrame(figures)


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--stations", type=int, nargs="+", default=[100, 1000])
    options.add_argument("--years", type=int, default=50, help="of record")
    options.add_argument("--against", type=Path, help="such as a release's checkout")
    arguments = options.parse_args()
    checkouts = {"this": None} | (
        {"other": arguments.against.resolve()} if arguments.against else {}
    )
    for stations in arguments.stations:
        with ExitStack() as stack:
            sites = {
                name: stack.enter_context(installation(checkout=one, requests_per_minute=10**6))
                for name, one in checkouts.items()
            }
            figures = measure(sites, stations, arguments.years)
        if arguments.against:
            figures["ratio"] = figures.this / figures.other
        print(f"{stations} stations")
        show(figures, digits=2)


if __name__ == "__main__":
    main()
