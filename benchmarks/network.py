"""A network of 1,000 stations with 50 years of flow and rain, each with a model of its own."""

import time

import numpy as np
import psycopg
from pydantic import SecretStr
from sqlalchemy import select

from bankfull.foundation.db.database import open_database
from bankfull.foundation.db.jobs import Assess, IssueForecast, Queue, Verify
from bankfull.foundation.db.queue import live_workers, queued_subjects
from bankfull.foundation.settings import Settings
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from benchmarks.clones import clone
from benchmarks.common import parser
from benchmarks.installation import Installation, finished, installation
from benchmarks.load import latencies
from tests.support.gauges import days_ago
from tests.support.rivers import river
from tests.support.service import Api, eventually

FIFTY_YEARS = {"observations": 51 * 365}


def issue_all(site: Installation) -> tuple[float, float]:
    """Seconds from the day's observations to the last alarm review, and the workers' GiB."""
    settings = Settings(database_url=SecretStr(site.postgres.conninfo))
    with open_database(settings) as database:
        with database.transaction() as session:
            session.connection().exec_driver_sql("TRUNCATE forecasts CASCADE")
        worker = site.start("worker")

        def ask(question):
            with database.transaction() as session:
                return question(session)

        eventually(lambda: ask(live_workers) >= len(Queue))
        with database.transaction() as session:
            for station in session.scalars(select(Station)).all():
                reissue(session, station, observed=True)
        started = time.perf_counter()
        while ask(lambda session: queued_subjects(session, IssueForecast, Assess)):
            time.sleep(0.2)
        seconds = time.perf_counter() - started
        memory = sum(process.memory_info().rss for process in worker.family())
        counts = "SELECT (SELECT count(*) FROM forecasts) = (SELECT count(*) FROM stations)"
        assert ask(lambda session: session.connection().exec_driver_sql(counts).scalar())
        eventually(lambda: not ask(lambda session: queued_subjects(session, Verify)), 600)
        worker.stop()
    return seconds, memory / 2**30


def medians_ms(*apis: Api) -> np.ndarray:
    """Each API's time for a new forecast. They take turns, so that noise falls on all alike."""

    def new(number: int) -> dict[str, object]:
        return {"station": "0", "seed": number}

    rounds = [[latencies(api.client.base_url.port, new, 0.5) for api in apis] for _ in range(10)]
    return np.array([np.median(np.concatenate(own)) for own in zip(*rounds, strict=True)])


def first_station(site: Installation) -> Api:
    worker = site.start("worker")
    [api] = site.start_apis(1)
    api.upload(river(years=50, end=days_ago(1))[["discharge", "precipitation"]], "0")
    finished(api, api.post("/stations/0/train", {"options": {"steps": 50}}))
    worker.stop()
    return api


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--stations", type=int, default=1000)
    count = options.parse_args().stations
    unlimited = {"requests_per_minute": 10**6}
    with installation(**unlimited) as small, installation(**unlimited) as site:
        single = first_station(small)
        api = first_station(site)
        clone(site, range(1, count // 10), FIFTY_YEARS)
        tenth, _ = issue_all(site)
        clone(site, range(count // 10, count), FIFTY_YEARS)
        seconds, memory = issue_all(site)
        print(
            f"Issuing for {count}: {seconds:.1f} s, {seconds / tenth:.1f} times a tenth's; "
            f"{memory:.2f} GiB."
        )
        alone, among = medians_ms(single, api)
        print(
            f"A new forecast: {alone:.1f} ms alone, {among / alone:.2f} times that in the network."
        )
        started = time.perf_counter()
        api.get("/status")
        print(f"The overview of all stations: {time.perf_counter() - started:.2f} s.")
        with psycopg.connect(site.postgres.conninfo) as connection:
            for table in "observations", "model_versions", "forecasts":
                [size] = connection.execute("SELECT pg_total_relation_size(%s)", [table]).fetchone()
                print(f"{table}: {size / count / 1024:.0f} KiB a station")


if __name__ == "__main__":
    main()
