"""A small load generator for loopback, light enough to leave the cores to the server."""

import asyncio
import json
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.support.processes import KEY

Body = Callable[[int], dict[str, object]]


class Replies(NamedTuple):
    milliseconds: np.ndarray
    statuses: np.ndarray


def post_forecasts(
    port: int, body: Body, seconds: float, connections: int = 1, pause: float = 0
) -> Replies:
    """Keep asking for so many seconds. `body` is given a number that differs for each request."""
    milliseconds: list[float] = []
    statuses: list[int] = []

    async def keep_asking() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        end = time.perf_counter() + seconds
        while (started := time.perf_counter()) < end:
            writer.write(_request(body(time.perf_counter_ns())))
            statuses.append(await _read_reply(reader))
            milliseconds.append(1000 * (time.perf_counter() - started))
            if pause:
                await asyncio.sleep(pause)
        writer.close()

    async def all_at_once() -> None:
        await asyncio.gather(*(keep_asking() for _ in range(connections)))

    asyncio.run(all_at_once())
    return Replies(np.array(milliseconds), np.array(statuses))


def latencies(port: int, body: Body, seconds: float, **options: float) -> np.ndarray:
    """Each request's time in milliseconds. All must succeed."""
    replies = post_forecasts(port, body, seconds, **options)
    assert (replies.statuses == 200).all(), "a request failed"
    return replies.milliseconds


def _request(body: dict[str, object]) -> bytes:
    text = json.dumps(body)
    return (
        f"POST /forecast HTTP/1.1\r\nHost: here\r\nAuthorization: Bearer {KEY}\r\n"
        f"Content-Type: application/json\r\n"
        f"Content-Length: {len(text)}\r\n\r\n{text}"
    ).encode()


async def _read_reply(reader: asyncio.StreamReader) -> int:
    """Read one whole reply, and give its status."""
    head = await reader.readuntil(b"\r\n\r\n")
    _, _, from_length = head.partition(b"content-length: ")
    length, _, _ = from_length.partition(b"\r")
    await reader.readexactly(int(length))
    _, status, _ = head.split(b" ", 2)
    return int(status)
