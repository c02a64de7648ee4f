"""A round of new readings for 1,000 stations, beside another checkout's round of daily values.

Every station has flow and rain, and a `default` model of its own. Each gets one upload while no
worker runs. Then a worker issues all forecasts and weighs all rules. A day's first reading costs
more than the others, since it also keeps the forecast from whole days.
"""

import argparse
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from benchmarks.common import show
from benchmarks.installation import installation
from benchmarks.network import Network
from tests.support.gauges import days_ago
from tests.support.rivers import hourly_river, river

SERIES = ["discharge", "precipitation"]
DAYS_COPIED = {"observations": 1101, "sub_daily_readings": 12}  # Enough for any forecast.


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
            networks[name] = Network(site, table, rounds=2)
            networks[name].grow(arguments.stations, DAYS_COPIED)
        rounds = {
            "first reading": networks["readings"].run_round(),
            "daily, other": networks["daily, other"].run_round(),
            "next reading": networks["readings"].run_round(),
        }
    figures = pd.DataFrame(rounds)
    figures.loc["both, s"] = figures.loc["uploading, s"] + figures.loc["issuing, s"]
    show(figures, digits=2)
    show(figures.div(figures["daily, other"], axis=0), digits=2)


if __name__ == "__main__":
    main()
