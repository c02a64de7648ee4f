"""A small load generator for loopback, light enough to leave the cores to the server."""

import asyncio
import json
import time
from collections.abc import Callable

import numpy as np

from tests.support.processes import KEY

Body = Callable[[int], dict[str, object]]


def post_forecasts(
    port: int, body: Body, seconds: float, connections: int = 1, pause: float = 0
) -> np.ndarray:
    """Each request's latency in ms and its status. `body` is given the request's number."""
    results: list[tuple[float, int]] = []

    async def keep_asking() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        end = time.perf_counter() + seconds
        while (started := time.perf_counter()) < end:
            text = json.dumps(body(time.perf_counter_ns()))
            writer.write(
                f"POST /forecast HTTP/1.1\r\nHost: here\r\nAuthorization: Bearer {KEY}\r\n"
                f"Content-Type: application/json\r\n"
                f"Content-Length: {len(text)}\r\n\r\n{text}".encode()
            )
            head = await reader.readuntil(b"\r\n\r\n")
            await reader.readexactly(
                int(head.partition(b"content-length: ")[2].partition(b"\r")[0])
            )
            results.append((1000 * (time.perf_counter() - started), int(head[9:12])))
            if pause:
                await asyncio.sleep(pause)
        writer.close()

    async def all_at_once() -> None:
        await asyncio.gather(*(keep_asking() for _ in range(connections)))

    asyncio.run(all_at_once())
    return np.array(results)


def latencies(port: int, body: Body, seconds: float, **options: float) -> np.ndarray:
    results = post_forecasts(port, body, seconds, **options)
    assert (results[:, 1] == 200).all(), "a request failed"
    return results[:, 0]
