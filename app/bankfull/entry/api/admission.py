"""Who gets in: a rate for each key, and a bound on the work in hand."""

import asyncio
import math
import time
from dataclasses import dataclass, field

from cachetools import LRUCache
from starlette.types import ASGIApp, Receive, Scope, Send

from bankfull.foundation.web.problems import problem

AT_ONCE = 5
WAITING = 100
_PATIENCE_SECONDS = 15
_CALLERS = 10_000
_REPEAT_COST = 0.01


class RateLimit:
    """A token bucket for each key, or for each address that sends none."""

    def __init__(self, app: ASGIApp, per_minute: int) -> None:
        self.app, self.per_minute = app, per_minute
        self._buckets: LRUCache[int, list[float]] = LRUCache(_CALLERS)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"].startswith("/health"):
            return await self.app(scope, receive, send)
        credentials = dict(scope["headers"]).get(b"authorization", b"").split()[-1:]
        caller, now = hash((*credentials,) or (scope.get("client") or ("",))[0]), time.monotonic()
        bucket = self._buckets.setdefault(caller, [self.per_minute, now])
        bucket[:] = min(bucket[0] + (now - bucket[1]) * self.per_minute / 60, self.per_minute), now
        if bucket[0] < 1:
            wait = str(math.ceil((1 - bucket[0]) * 60 / self.per_minute))
            detail = f"This key is over its {self.per_minute} requests a minute. Wait {wait} s."
            return await problem(429, detail, {"Retry-After": wait})(scope, receive, send)
        bucket[0] -= 1
        await self.app(scope, receive, send)
        bucket[0] += (1 - _REPEAT_COST) * scope.get("cached", False)
        return None


@dataclass
class _Lane:
    room: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(AT_ONCE))
    inside: int = 0


class Shed:
    """Reads, writes and health checks queue apart, so that readers cannot keep an upload out.

    It also keeps the requests in hand below the database's pool, for which they could deadlock.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self._lanes = {name: _Lane() for name in ("health", "read", "write")}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        lane = self._lanes[_lane_of(scope)]
        if not await _enter(lane):
            busy = problem(503, "Bankfull is overloaded. Try again soon.", {"Retry-After": "1"})
            return await busy(scope, receive, send)
        try:
            return await self.app(scope, receive, send)
        finally:
            lane.inside -= 1
            lane.room.release()


def _lane_of(scope: Scope) -> str:
    if scope["path"].startswith("/health"):
        return "health"
    only_reads = scope["method"] == "GET" or scope["path"].endswith(
        ("/forecast", "/batch", "/backtest")
    )
    return "read" if only_reads else "write"


async def _enter(lane: _Lane) -> bool:
    if lane.inside >= AT_ONCE + WAITING:
        return False
    lane.inside += 1
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            return await lane.room.acquire()
    except BaseException as error:
        lane.inside -= 1
        if isinstance(error, TimeoutError):
            return False
        raise
