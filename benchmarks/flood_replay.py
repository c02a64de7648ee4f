"""The Nehalem's flood of February 1996, sent reading by reading to a model trained until 1995.

It prints each message, and fails unless each default level that the river passed had one alarm,
raised before that and resolved once.
"""

import sys
import time

import pandas as pd
import psycopg

from benchmarks.common import SHARED
from benchmarks.installation import Installation, finished, installation
from tests.support.receiver import Receiver
from tests.support.service import eventually

RIVER = SHARED / "readings/us_nehalem.csv"
_UNFINISHED_JOBS = "SELECT count(*) FROM procrastinate_jobs WHERE status IN ('todo', 'doing')"


def settle(site: Installation) -> None:
    with psycopg.connect(site.postgres.conninfo, autocommit=True) as connection:
        eventually(lambda: not connection.execute(_UNFINISHED_JOBS).fetchone()[0])


def main() -> None:
    if not RIVER.exists():
        sys.exit(f"Skipped: there is no {RIVER}. Set BANKFULL_SHARED.")
    river = pd.read_csv(RIVER, parse_dates=["time"], index_col="time")
    february = river.loc["1996-02"]
    with installation() as site, Receiver() as receiver:
        arrivals = []
        receiver.reply = lambda received: (arrivals.append(time.perf_counter()), (204, {}))[1]
        site.start("worker")
        [api] = site.start_apis(1)
        api.put("/stations/wye", {"exercise": True, "name": "Nehalem"})
        api.upload(river[:"1996-01"])
        finished(api, api.post("/stations/wye/train", {"until": "1995-12-31"}))
        settle(site)
        levels = {level["name"]: level["value"] for level in api.items("/stations/wye/thresholds")}
        api.post("/webhooks", {"url": receiver.url})

        story = []
        waits = []
        for read_at in february.index:
            sent = time.perf_counter()
            api.upload(february.loc[[read_at]])
            settle(site)
            waits += [arrival - sent for arrival in arrivals[len(story) :]]
            story += [(read_at, event) for event in receiver.events()[len(story) :]]
        rules = [rule for rule in api.items("/stations/wye/rules") if rule["hours"]]
        print(api.get("/stations/wye/verification")["alarms"])

    for read_at, event in story:
        data = event["data"]
        chance = data.get("probability")
        words = [data.get(key) for key in ("rule", "description", "reason", "expectation")]
        print(read_at, event["type"], chance and f"{chance:.0%}", *filter(None, words), sep=" | ")
    print(
        f"Reading to webhook: median {pd.Series(waits).median():.2f} s, longest {max(waits):.2f} s."
    )
    for rule in rules:
        check(rule, levels[rule["threshold"]], february.discharge, story)


def check(
    rule: dict, level: float, flow: pd.Series, story: list[tuple[pd.Timestamp, dict]]
) -> None:
    passed_at = flow.index[flow > level][0]
    told = [one for one in story if one[1]["data"].get("severity") == rule["severity"]]
    raised = [read_at for read_at, event in told if event["type"] == "alarm.raised"]
    resolved = [read_at for read_at, event in told if event["type"] == "alarm.resolved"]
    print(f"{rule['threshold']}, {level:g}: read over it {passed_at - raised[0]} after the alarm.")
    assert raised[0] < passed_at
    assert len(raised) == len(resolved) == 1


if __name__ == "__main__":
    main()
