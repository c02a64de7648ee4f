"""A simulated day of USGS feeds, against a stand-in that enforces the agency's quota.

Each station has live discharge, daily values, revisions, a history and a rating. Its gauge sends
once an hour, and one in thirty has fallen silent. The clock runs while requests are served and
stored, and skips ahead only while nothing is due. No forecast is issued: another process does that.

A station is *behind* from when the agency publishes a reading until that is stored.
"""

import argparse
from collections import Counter
from datetime import datetime, timedelta

import numpy as np
import pytest
import time_machine

from bankfull.intake.feeds import client
from bankfull.intake.feeds.polling import poll_next
from benchmarks.installation import installation
from tests.support.agencies.usgs import STEP, Usgs
from tests.support.agencies.world import Gauge, Internet, now
from tests.support.in_process import InProcess, serve_in_process

SWEEP = timedelta(seconds=20)
SILENT_EVERY = 30
NEWEST = """SELECT station, newest_time FROM polls JOIN feeds ON feeds.id = feed_id
            WHERE kind = 'live'"""
NEXT_DUE = "SELECT min(greatest(due_at, held_until)) FROM polls WHERE due_at IS NOT NULL"
UNFETCHED = "SELECT count(*) FROM polls WHERE last_success_at IS NULL AND kind <> 'revisions'"


def make_gauges(count: int) -> list[Gauge]:
    return [
        Gauge(
            f"{5_000_000 + number:08}",
            days_since=now() - timedelta(days=60),
            readings_since=now() - timedelta(days=2),
            closed_at=None if number % SILENT_EVERY else now() - timedelta(hours=20),
        )
        for number in range(count)
    ]


def subscribe(api: InProcess, gauges: list[Gauge]) -> None:
    for gauge in gauges:
        path = f"/stations/{gauge.id}"
        feed = {"source": "usgs", "reference": gauge.id}
        api.put(path, {"timezone": "America/New_York"})
        api.put(f"{path}/feeds/discharge", feed | {"real_time": True, "years": 1})
        api.put(f"{path}/rating/feed", feed)


def run(
    api: InProcess, agency: Usgs, clock: time_machine.Traveller, until: datetime
) -> list[float]:
    """By how many minutes each station was behind, whenever it caught up and at the end."""
    started = now()
    newest = dict(api.sql(NEWEST))

    def minutes_behind(site: str) -> float:
        following = newest[site] and agency.published_at(
            site, newest[site] + timedelta(seconds=STEP)
        )
        return (now() - max(following or started, started)) / timedelta(minutes=1)

    lags = []
    while now() < until:
        batch = poll_next(api.database, "usgs")
        if batch is None:
            api.sql("DELETE FROM procrastinate_jobs")
            [(due,)] = api.sql(NEXT_DUE)
            clock.shift(max(due - now(), timedelta(0)) + SWEEP)
        elif batch.kind == "live":
            stored = dict(api.sql(NEWEST))
            lags += [minutes_behind(site) for site in stored if stored[site] != newest[site]]
            newest = stored
    waiting = [site for site in newest if newest[site] != agency.published_until(site)]
    return lags + [minutes_behind(site) for site in waiting]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--stations", type=int, default=1000)
    options.add_argument("--hours", type=float, default=24)
    options.add_argument("--no-key", action="store_true")
    arguments = options.parse_args()
    key = None if arguments.no_key else "key"
    gauges = make_gauges(arguments.stations)
    agency = Usgs(*gauges, key=key)
    internet = Internet(agency)
    with (
        installation() as site,
        serve_in_process(site.postgres.conninfo, usgs_key=key, requests_per_minute=10**6) as api,
        pytest.MonkeyPatch.context() as patch,
        time_machine.travel(now()) as clock,
    ):
        patch.setattr(client, "open_client", internet.client)
        subscribe(api, gauges)
        lags = run(api, agency, clock, now() + timedelta(hours=arguments.hours))
        [(unfetched,)] = api.sql(UNFETCHED)
        [(failing,)] = api.sql("SELECT count(*) FROM polls WHERE failures > 0")
    print(
        f"Minutes behind: median {np.median(lags):.1f}, longest {max(lags):.1f}, of {len(lags):,}."
    )
    print(
        f"Refused: {len(internet.refused)}. Failing polls: {failing}. Never fetched: {unfetched}."
    )
    kinds = Counter(
        "rating" if "rdb" in url.path else url.path.split("/")[-2] for url in internet.asked
    )
    print(f"Requests: {dict(kinds)}")


if __name__ == "__main__":
    main()
