"""A round of new readings for 1,000 stations, beside another checkout's round of daily values.

Every station has flow and rain, and a `default` model of its own. Each gets one upload while no
worker runs. Then a worker issues all forecasts and weighs all rules. A day's first reading costs
more than the others, since it also keeps the forecast from whole days.
"""

import argparse
import time
from contextlib import ExitStack
from pathlib import Path

import pandas as pd
import psycopg

from benchmarks.clones import clone
from benchmarks.common import show
from benchmarks.installation import Installation, finished, installation
from tests.support.gauges import days_ago
from tests.support.rivers import hourly_river, river
from tests.support.service import Api, eventually

SERIES = ["discharge", "precipitation"]
DAYS_COPIED = {"observations": 1101, "sub_daily_readings": 12}  # Enough for any forecast.
_WAITING = """
    SELECT count(*) FROM procrastinate_jobs WHERE status IN ('todo', 'doing')
        AND task_name IN ('forecasts.issue', 'forecasts.review_alarms')
"""
_ANY_WAITING = "SELECT count(*) FROM procrastinate_jobs WHERE status IN ('todo', 'doing')"
_ISSUED = "SELECT count(*) FROM forecasts"
_STORED = """
    SELECT sum(pg_total_relation_size(oid)) FROM pg_class
    WHERE relname IN ('forecasts', 'forecast_hours')
"""


class Network:
    """Stations that all get the rows of `table`, of which the last `rounds` are still to come."""

    def __init__(self, site: Installation, table: pd.DataFrame, rounds: int, stations: int) -> None:
        self._site = site
        self._stations = stations
        self._to_come = [table.iloc[[row]] for row in range(-rounds, 0)]
        worker = site.start("worker")
        [self._api] = site.start_apis(1)
        self._train(self._api, table[:-rounds])
        eventually(lambda: not self._ask(_ANY_WAITING))
        worker.stop()
        clone(site, range(1, stations), DAYS_COPIED)

    def run_round(self) -> dict[str, float]:
        row = self._to_come.pop(0)
        stored = self._ask(_STORED)
        started = time.perf_counter()
        for station in range(self._stations):
            self._api.upload(row, str(station))
        uploading = time.perf_counter() - started

        issued = self._ask(_ISSUED)
        worker = self._site.start("worker")
        eventually(lambda: self._ask(_ISSUED) > issued)
        started = time.perf_counter()
        while self._ask(_WAITING):
            time.sleep(0.2)
        issuing = time.perf_counter() - started
        memory = sum(process.memory_info().rss for process in worker.family())
        worker.stop()
        assert self._ask("SELECT count(DISTINCT station) FROM forecasts") == self._stations
        return {
            "uploading, s": uploading,
            "issuing, s": issuing,
            "both, s": uploading + issuing,
            "workers, GB": memory / 1e9,
            "KiB a station": float(self._ask(_STORED) - stored) / self._stations / 1024,
        }

    @staticmethod
    def _train(api: Api, table: pd.DataFrame) -> None:
        api.upload(table, "0")
        finished(api, api.post("/stations/0/train", {"options": {"steps": 50}}))

    def _ask(self, query: str) -> int:
        with psycopg.connect(self._site.postgres.conninfo, autocommit=True) as connection:
            return connection.execute(query).fetchone()[0]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--against", type=Path, required=True, help="such as a release's checkout")
    options.add_argument("--stations", type=int, default=1000)
    arguments = options.parse_args()
    if not (arguments.against / "app/bankfull").is_dir():
        options.error(f"{arguments.against} is no checkout of Bankfull: it has no app/bankfull")
    this_hour = pd.Timestamp.now("UTC").tz_localize(None).floor("h")
    contestants = {
        "readings": (None, hourly_river(days=1100, end=this_hour)[SERIES]),
        "daily, other": (arguments.against.resolve(), river(3, end=days_ago(1))[SERIES]),
    }
    with ExitStack() as stack:
        networks = {}
        for name, (checkout, table) in contestants.items():
            site = stack.enter_context(installation(checkout=checkout, requests_per_minute=10**6))
            networks[name] = Network(site, table, 2, arguments.stations)
        rounds = {
            "first reading": networks["readings"].run_round(),
            "daily, other": networks["daily, other"].run_round(),
            "next reading": networks["readings"].run_round(),
        }
    figures = pd.DataFrame(rounds)
    show(figures, digits=2)
    show(figures.div(figures["daily, other"], axis=0), digits=2)


if __name__ == "__main__":
    main()
