"""From the start of an upload to the webhook's arrival, idle and while a model trains."""

import statistics
import time

from benchmarks.installation import finished, installation
from tests.support.gauges import days_ago
from tests.support.receiver import Receiver
from tests.support.rivers import river
from tests.support.service import Api, eventually

REPEATS = 15
FLOOD_FLOW = 900
CALM_FLOW = 10


def median_seconds(api: Api, receiver: Receiver) -> float:
    """Yesterday's value is sent as a flood, then corrected, so that each upload sends a message."""
    times = []
    for flow in [FLOOD_FLOW, CALM_FLOW] * REPEATS:
        before = len(receiver.received)
        started = time.perf_counter()
        api.upload([{"date": days_ago(1), "discharge": flow}])
        eventually(lambda before=before: len(receiver.received) > before)
        times.append(time.perf_counter() - started)
    flood_times = times[::2]
    return statistics.median(flood_times)


def main() -> None:
    with installation() as site, Receiver() as receiver:
        site.start("worker")
        [api] = site.start_apis(1)
        api.upload(river(end=days_ago(1)).assign(upstream_discharge=None))
        finished(api, api.post("/stations/wye/train"))
        for rule in api.items("/stations/wye/rules")[1:]:
            api.delete(f"/stations/wye/rules/{rule['id']}")
        api.post("/webhooks", {"url": receiver.url, "types": ["alarm.raised", "alarm.resolved"]})
        idle = median_seconds(api, receiver)

        api.upload(river(), "lugg")
        job = api.post("/stations/lugg/train", {"options": {"steps": 20_000}})
        eventually(lambda: api.get(f"/jobs/{job['id']}")["state"] == "running")
        busy = median_seconds(api, receiver)
        assert api.get(f"/jobs/{job['id']}")["state"] == "running"
    print(f"median: {idle:.2f} s idle, {busy:.2f} s during training ({busy / idle:.2f} times)")


if __name__ == "__main__":
    main()
