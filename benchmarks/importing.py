"""An import of a million values beside pandas and a bare COPY, and then one of ten million.

With `--against`, the million beside another checkout's `bankfull import`, by turns.
"""

import argparse
import io
import resource
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from pydantic import SecretStr
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection, open_database
from bankfull.foundation.settings import Settings
from bankfull.intake.observations.files import File
from bankfull.intake.observations.upload import upload
from bankfull.stations.registry import ensure_station
from bankfull.stations.tables import StoredSeries
from benchmarks.common import in_parallel, show
from benchmarks.installation import Installation, installation

DAYS = 20_000
ROUNDS = 3


def write(path: Path, series: int) -> None:
    values = np.random.default_rng(0).lognormal(4, 0.3, (DAYS, series)).round(3)
    days = pd.date_range(end="2020-12-31", periods=DAYS, name="date")
    pd.DataFrame(values, days).add_prefix("discharge_").to_csv(path)


def bare_copy(session: Session, path: Path) -> None:
    """The baseline: pandas reads the file and PostgreSQL copies it in, with no checks."""
    table = pd.read_csv(path, index_col="date")
    station = ensure_station(session, "baseline")
    station.series = [StoredSeries(name=name, variable="discharge") for name in table]
    connection = driver_connection(session)
    table.columns = [series.id for series in station.series]
    text = io.StringIO()
    table.unstack().to_csv(text, header=False)
    statement = "COPY observations (series_id, date, value) FROM STDIN CSV"
    with connection.cursor().copy(statement) as copy:
        copy.write(text.getvalue())


def peak_memory_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def measure(url: str, path: Path, way: str) -> dict[str, float]:
    with open_database(Settings(database_url=SecretStr(url))) as database:
        mib_before = peak_memory_mib()
        started = time.perf_counter()
        with database.transaction() as session:
            if way == "bankfull":
                upload(session, path.stem, File(path.read_bytes()))
            else:
                bare_copy(session, path)
        seconds = time.perf_counter() - started
    return {"seconds": seconds, "added_mib": peak_memory_mib() - mib_before}


def against(checkout: Path) -> None:
    """Daily values of many series, and readings of one."""
    with tempfile.TemporaryDirectory() as folder:
        files = {"days": Path(folder, "days.csv"), "readings": Path(folder, "readings.csv")}
        write(files["days"], series=50)
        times = pd.date_range(end="2020-12-31", periods=10**6, freq="15min", name="time")
        flows = 100 + 50 * np.sin(np.arange(len(times)) / 500)
        pd.DataFrame({"discharge": flows.round(3)}, times).to_csv(files["readings"])
        seconds: dict[str, dict[str, list[float]]] = {"this": {}, "other": {}}
        for _, kind, name in product(range(ROUNDS), files, seconds):
            with installation(checkout=checkout if name == "other" else None) as site:
                timed(site, "keys", "list")  # It migrates the database.
                took = timed(site, "import", files[kind], "--station", "wye")
                seconds[name].setdefault(kind, []).append(took)
    medians = pd.DataFrame(seconds).map(np.median)
    show(medians.assign(ratio=medians["this"] / medians["other"]), 2)


def timed(site: Installation, *command: object) -> float:
    started = time.perf_counter()
    process = site.start(*command)
    assert process.process.wait() == 0
    return time.perf_counter() - started


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--against", type=Path, help="such as a release's checkout")
    if checkout := options.parse_args().against:
        against(checkout.resolve())
        return
    with installation() as site, tempfile.TemporaryDirectory() as folder:
        small = Path(folder, "small.csv")
        large = Path(folder, "large.csv")
        write(small, series=50)
        write(large, series=500)
        cases = {
            "baseline": (small, "baseline"),
            "million": (small, "bankfull"),
            "ten million": (large, "bankfull"),
        }
        url = site.postgres.conninfo
        results = pd.DataFrame(
            {name: in_parallel(measure, [(url, *case)], 1)[0] for name, case in cases.items()}
        )
    results["million / baseline"] = results["million"] / results["baseline"]
    results["ten million / million"] = results["ten million"] / results["million"]
    show(results, 2)


if __name__ == "__main__":
    main()
