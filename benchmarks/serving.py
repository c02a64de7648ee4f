"""`POST /forecast`: repeated beside a bare route, under other work, and in overload."""

import json
import os
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from fastapi import FastAPI

from benchmarks import importing
from benchmarks.installation import finished, installation
from benchmarks.load import latencies, post_forecasts
from tests.support.gauges import add_gauge, days_ago
from tests.support.processes import Running, environment, free_port
from tests.support.receiver import Receiver
from tests.support.rivers import river
from tests.support.service import Api, eventually

SECONDS = 3


def same(number: int) -> dict[str, object]:
    return {"station": "wye"}


def new(number: int) -> dict[str, object]:
    return {"station": "wye", "seed": number}


def bare_app() -> FastAPI:
    app = FastAPI()
    reply = json.loads(os.environ["REPLY"])

    @app.post("/forecast")
    async def forecast() -> dict[str, object]:
        return reply

    @app.get("/health")
    async def health() -> None: ...

    return app


def repeated(api: Api) -> None:
    bare_port = free_port()
    ports = (bare_port, api.client.base_url.port)
    command = [sys.executable, "-m", "uvicorn", "--factory", f"{__spec__.name}:bare_app"]
    command += ["--log-level", "error", "--port", str(bare_port)]
    with Running(command, environment() | {"REPLY": json.dumps(api.forecast())}) as bare:
        bare.api(bare_port)
        for connections in 1, 16:
            rounds = [
                [len(latencies(port, same, SECONDS, connections=connections)) for port in ports]
                for _ in range(2)
            ]
            theirs, ours = np.mean(rounds, axis=0) / SECONDS
            print(
                f"Repeated, {connections} connections: {ours:.0f} a second, "
                f"{ours / theirs:.2f} of the bare route's."
            )


def under_work(api: Api, file: Path) -> None:
    def p99() -> list[float]:
        port = api.client.base_url.port
        times = [latencies(port, body, 2 * SECONDS, pause=0.005) for body in (new, same)]
        return [np.quantile(milliseconds, 0.99) for milliseconds in times]

    idle = p99()
    job = api.post("/stations/wye/train", {"options": {"steps": 20_000}, "force": True})
    eventually(lambda: api.get(f"/jobs/{job['id']}")["progress"])
    with ThreadPoolExecutor() as pool:
        upload = pool.submit(
            api.call, "POST", "/stations/large/observations", file.read_bytes(), timeout=600
        )
        busy = p99()
        assert not upload.done(), "the upload ended too soon"
        api.post(f"/jobs/{job['id']}/cancel")
        upload.result()
    for kind, before, during in zip(("new", "repeated"), idle, busy, strict=True):
        print(
            f"99th percentile, {kind}: {before:.1f} ms idle; "
            f"{during / before:.2f} times that when busy."
        )


def in_overload(api: Api) -> None:
    with Receiver() as receiver, ThreadPoolExecutor() as pool:
        finished(api, add_gauge(api, "lugg", newest=2))
        api.post("/webhooks", {"url": receiver.url, "types": ["alarm.raised"]})
        port = api.client.base_url.port
        crowd = pool.submit(post_forecasts, port, new, 2 * SECONDS, connections=200, pause=0.1)
        time.sleep(2)
        started = time.perf_counter()
        api.upload([{"date": days_ago(1), "discharge": 80}], "lugg")
        eventually(lambda: receiver.received)
        taken = time.perf_counter() - started
        statuses = crowd.result().statuses
    print(f"Overload: {(statuses == 503).mean():.0%} shed, and an alarm out in {taken:.1f} s.")


def main() -> None:
    with installation(requests_per_minute=10**6) as site, tempfile.TemporaryDirectory() as folder:
        site.start("worker")
        [api] = site.start_apis(1)
        api.upload(river(years=3))
        finished(api, api.post("/stations/wye/train", {"options": {"steps": 50}}))
        file = Path(folder, "large.csv")
        importing.write(file, series=100)
        repeated(api)
        in_overload(api)
        under_work(api, file)


if __name__ == "__main__":
    main()
