"""Answering a repeated `POST /forecast` from memory.

Each repeat asks the database whether its key still holds and its stations are unchanged, so no
answer is stale in any process. In any doubt, the request takes the ordinary way.
"""

import asyncio
from dataclasses import dataclass

import psycopg
from cachetools import TTLCache
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bankfull.foundation.keys.keyring import digest

_KEPT_BYTES = 64 * 2**20
_KEPT_SECONDS = 60  # Only a rain forecast goes out of date with no change in the database.
_PATIENCE_SECONDS = 2
_CHECK = """
    SELECT ARRAY(SELECT digest FROM api_keys WHERE revoked_at IS NULL AND digest = ANY(%b)),
           ARRAY(SELECT revision FROM stations WHERE id = ANY(%b))
"""
Standing = tuple[set[bytes], set[int]]  # Keys' digests, and stations' revisions.


@dataclass(frozen=True)
class _Answer:
    body: bytes
    revisions: dict[str, int]
    size: int


class Freshness:
    """Those who ask while a query is under way share the next, which starts after they asked."""

    def __init__(self, conninfo: str) -> None:
        self._conninfo = conninfo
        self._connection: psycopg.AsyncConnection[tuple[list[bytes], list[int]]] | None = None
        self._waiting: list[tuple[bytes, dict[str, int], asyncio.Future[Standing]]] = []
        self._asking: asyncio.Task[None] | None = None

    async def holds(self, key: bytes, revisions: dict[str, int]) -> bool:
        future: asyncio.Future[Standing] = asyncio.get_running_loop().create_future()
        self._waiting.append((key, revisions, future))
        if self._asking is None or self._asking.done():
            self._asking = asyncio.create_task(self._ask())
        keys, current = await future
        return (not key or key in keys) and current.issuperset(revisions.values())

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            await connection.close()

    async def _ask(self) -> None:
        while self._waiting:
            asked, self._waiting = self._waiting, []
            try:
                async with asyncio.timeout(_PATIENCE_SECONDS):
                    standing = await self._query(
                        {one[0] for one in asked}, {s for one in asked for s in one[1]}
                    )
            except (psycopg.Error, TimeoutError):
                standing = set(), set()
                await self.close()
            for _, _, future in asked:
                if not future.done():
                    future.set_result(standing)

    async def _query(self, keys: set[bytes], stations: set[str]) -> Standing:
        if self._connection is None:
            self._connection = await psycopg.AsyncConnection.connect(
                self._conninfo, autocommit=True
            )
        cursor = await self._connection.execute(_CHECK, [list(keys), list(stations)], binary=True)
        digests, revisions = await cursor.fetchone() or ([], [])
        return set(digests), set(revisions)


class Repeats:
    def __init__(self, app: ASGIApp, freshness: Freshness, public_read: bool) -> None:
        self.app, self._freshness, self._public_read = app, freshness, public_read
        self._answers: TTLCache[bytes, _Answer] = TTLCache(
            _KEPT_BYTES, _KEPT_SECONDS, getsizeof=lambda a: a.size
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != "/forecast" or scope.get("method") != "POST":
            return await self.app(scope, receive, send)
        answer, key = self._answers.get(scope["body"]), self._key(scope)
        if not (answer and key is not None and await self._freshness.holds(key, answer.revisions)):
            return await self.app(scope, receive, self._keeping(scope, send))
        scope["cached"] = True
        headers = [
            (b"content-type", b"application/json"),
            (b"content-length", b"%d" % len(answer.body)),
        ]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        return await send({"type": "http.response.body", "body": answer.body})

    def _key(self, scope: Scope) -> bytes | None:
        """The key's digest; empty if none is needed. Any key may read."""
        if (header := dict(scope["headers"]).get(b"authorization")) is None:
            return b"" if self._public_read else None
        return digest(header[7:].decode("latin-1")) if header.startswith(b"Bearer ") else None

    def _keeping(self, scope: Scope, send: Send) -> Send:
        status = 0

        async def keep(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            if status == 200 and (body := message.get("body")) and not message.get("more_body"):
                size = len(body) + len(scope["body"]) + 1000
                self._answers[scope["body"]] = _Answer(body, scope["state"]["revisions"], size)
            await send(message)

        return keep
