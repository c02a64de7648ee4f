"""Who gets in: a rate for each key, and a bound on the work in hand."""

import asyncio
import math
import time
from dataclasses import dataclass

from cachetools import LRUCache
from starlette.types import ASGIApp, Receive, Scope, Send

from bankfull.foundation.web.problems import problem

MAX_RUNNING = 5  # Requests in each lane.
MAX_WAITING = 100
_MAX_WAIT_SECONDS = 15
_POSTS_THAT_ONLY_READ = ("/forecast", "/batch", "/backtest")

_REMEMBERED_CALLERS = 10_000
_REPEAT_COST = 0.01  # In tokens, for an answer from memory. Any other request costs one.


@dataclass(slots=True)
class _Bucket:
    tokens: float
    refilled_at: float  # By the monotonic clock.


class RateLimit:
    """A token bucket for each key, or for each address that sends none."""

    def __init__(self, app: ASGIApp, per_minute: int) -> None:
        self.app = app
        self._per_minute = per_minute
        self._buckets: LRUCache[int, _Bucket] = LRUCache(_REMEMBERED_CALLERS)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["path"].startswith("/health"):
            await self.app(scope, receive, send)
            return
        bucket = self._refilled_bucket(_caller(scope))
        if bucket.tokens < 1:
            wait = math.ceil((1 - bucket.tokens) * 60 / self._per_minute)
            detail = f"This key is over its {self._per_minute} requests a minute. Wait {wait} s."
            refusal = problem(429, detail, {"Retry-After": str(wait)})
            await refusal(scope, receive, send)
            return
        bucket.tokens -= 1
        await self.app(scope, receive, send)
        if scope.get("cached"):
            bucket.tokens += 1 - _REPEAT_COST

    def _refilled_bucket(self, caller: int) -> _Bucket:
        now = time.monotonic()
        bucket = self._buckets.get(caller)
        if bucket is None:
            bucket = _Bucket(self._per_minute, now)
            self._buckets[caller] = bucket
        earned = (now - bucket.refilled_at) * self._per_minute / 60
        bucket.tokens = min(bucket.tokens + earned, self._per_minute)
        bucket.refilled_at = now
        return bucket


def _caller(scope: Scope) -> int:
    """A hash of the request's key, or of its address if it has none."""
    authorization = dict(scope["headers"]).get(b"authorization", b"").split()
    if authorization:
        # In a tuple, since a key that spells an address would otherwise hash as that address.
        return hash((authorization[-1],))
    client = scope.get("client")
    return hash(client[0] if client else "")


class _Lane:
    """A few requests run, and a bounded number wait for their turn."""

    def __init__(self) -> None:
        self._turns = asyncio.Semaphore(MAX_RUNNING)
        self._running_or_waiting = 0

    async def enter(self) -> bool:
        """Wait for a turn. False if the lane is full, or if no turn comes in time."""
        if self._running_or_waiting >= MAX_RUNNING + MAX_WAITING:
            return False
        self._running_or_waiting += 1
        try:
            async with asyncio.timeout(_MAX_WAIT_SECONDS):
                await self._turns.acquire()
        except BaseException as error:
            self._running_or_waiting -= 1
            if isinstance(error, TimeoutError):
                return False
            raise
        return True

    def leave(self) -> None:
        self._running_or_waiting -= 1
        self._turns.release()


class ConcurrencyLimit:
    """Reads, writes and health checks queue apart, so that readers cannot keep an upload out.

    It also keeps the requests in hand below the database's pool, for which they could deadlock.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app
        self._health_checks = _Lane()
        self._reads = _Lane()
        self._writes = _Lane()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        lane = self._lane_of(scope)
        if not await lane.enter():
            refusal = problem(503, "Bankfull is overloaded. Try again soon.", {"Retry-After": "1"})
            await refusal(scope, receive, send)
            return
        try:
            await self.app(scope, receive, send)
        finally:
            lane.leave()

    def _lane_of(self, scope: Scope) -> _Lane:
        if scope["path"].startswith("/health"):
            return self._health_checks
        if scope["method"] == "GET" or scope["path"].endswith(_POSTS_THAT_ONLY_READ):
            return self._reads
        return self._writes
