"""Answering a repeated `POST /forecast` from memory.

Each repeat asks the database whether its key still holds and its stations are unchanged, so no
answer is stale in any process. In any doubt, the request takes the ordinary way.
"""

import asyncio
from dataclasses import dataclass

import psycopg
from cachetools import TTLCache
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bankfull.foundation.db.connections import Connections, WatchedAsyncConnection
from bankfull.foundation.keys.access import MAY_READ
from bankfull.foundation.keys.keyring import digest

_KEPT_BYTES = 64 * 2**20
_KEPT_SECONDS = 60  # A rain forecast lapses, and a reading's time comes, with no change of data.
_ENTRY_OVERHEAD_BYTES = 1000
_QUERY_TIMEOUT_SECONDS = 2
_BEARER = b"Bearer "
_NO_KEY_NEEDED = b""
_CURRENT_STATE = """
    SELECT ARRAY(SELECT digest FROM api_keys WHERE revoked_at IS NULL AND digest = ANY(%b)),
           ARRAY(SELECT revision FROM stations WHERE id = ANY(%b))
"""

Revisions = dict[str, int]  # By station.


@dataclass(frozen=True)
class _Answer:
    body: bytes
    revisions: Revisions  # Of the stations that it was made from.
    size: int  # In bytes, with its request.


@dataclass(slots=True)
class _State:
    """What the database holds now, of the keys and stations that were asked about."""

    valid_digests: set[bytes]
    revisions: set[int]


@dataclass(slots=True)
class _Question:
    key_digest: bytes
    revisions: Revisions
    reply: asyncio.Future[_State]


class Freshness:
    """Asks the database whether a kept answer may still be given, for many requests at once.

    Those who ask while a query is under way share the next, which starts after they asked.
    """

    def __init__(self, connections: Connections) -> None:
        self._connections = connections
        self._connection: WatchedAsyncConnection | None = None
        self._waiting: list[_Question] = []
        self._answering: asyncio.Task[None] | None = None

    async def holds(self, key_digest: bytes, revisions: Revisions) -> bool:
        """Whether the key is still valid, and each station is still at its revision."""
        reply: asyncio.Future[_State] = asyncio.get_running_loop().create_future()
        self._waiting.append(_Question(key_digest, revisions, reply))
        if self._answering is None or self._answering.done():
            self._answering = asyncio.create_task(self._answer_waiting())
        state = await reply
        may_read = key_digest == _NO_KEY_NEEDED or key_digest in state.valid_digests
        return may_read and state.revisions.issuperset(revisions.values())

    async def close(self) -> None:
        connection = self._connection
        self._connection = None
        if connection:
            await connection.close()

    async def _answer_waiting(self) -> None:
        while self._waiting:
            questions = self._waiting
            self._waiting = []
            try:
                async with asyncio.timeout(_QUERY_TIMEOUT_SECONDS):
                    state = await self._query(questions)
            except (psycopg.Error, TimeoutError):
                state = _State(valid_digests=set(), revisions=set())
                await self.close()
            for question in questions:
                if not question.reply.done():
                    question.reply.set_result(state)

    async def _query(self, questions: list[_Question]) -> _State:
        digests = {question.key_digest for question in questions}
        stations = {station for question in questions for station in question.revisions}
        if self._connection is None:
            self._connection = await self._connections.open_async(autocommit=True)
        cursor = await self._connection.execute(
            _CURRENT_STATE, [list(digests), list(stations)], binary=True
        )
        valid_digests, revisions = await cursor.fetchone() or ([], [])
        return _State(set(valid_digests), set(revisions))


class RepeatCache:
    """Keeps each forecast's reply under its request's body.

    It sets `scope["cached"]` when it answers, for the rate limit and the log to see.
    """

    def __init__(self, app: ASGIApp, freshness: Freshness, public_read: bool) -> None:
        self.app = app
        self._freshness = freshness
        self._public_read = public_read
        self._answers: TTLCache[bytes, _Answer] = TTLCache(
            _KEPT_BYTES, _KEPT_SECONDS, getsizeof=lambda answer: answer.size
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope.get("path") != "/forecast" or scope.get("method") != "POST":
            await self.app(scope, receive, send)
            return
        answer = self._answers.get(scope["body"])
        key_digest = self._key_digest(scope)
        revisions = answer.revisions if answer else {}
        # The key's guard is thereby spared a transaction of its own.
        scope[MAY_READ] = key_digest is not None and await self._freshness.holds(
            key_digest, revisions
        )
        if answer is None or not scope[MAY_READ]:
            await self.app(scope, receive, self._keeping_reply(scope, send))
            return
        scope["cached"] = True
        headers = [
            (b"content-type", b"application/json"),
            (b"content-length", b"%d" % len(answer.body)),
        ]
        await send({"type": "http.response.start", "status": 200, "headers": headers})
        await send({"type": "http.response.body", "body": answer.body})

    def _key_digest(self, scope: Scope) -> bytes | None:
        """None if the request lacks a key that it needs. A key of any scope may read."""
        header = dict(scope["headers"]).get(b"authorization")
        if header is None:
            return _NO_KEY_NEEDED if self._public_read else None
        if not header.startswith(_BEARER):
            return None
        return digest(header.removeprefix(_BEARER).decode("latin-1"))

    def _keeping_reply(self, scope: Scope, send: Send) -> Send:
        """A `send` that also keeps a successful reply."""
        status = 0

        async def keep_and_send(message: Message) -> None:
            nonlocal status
            status = message.get("status", status)
            body = message.get("body")
            if status == 200 and body and not message.get("more_body"):
                size = len(body) + len(scope["body"]) + _ENTRY_OVERHEAD_BYTES
                self._answers[scope["body"]] = _Answer(body, scope["state"]["revisions"], size)
            await send(message)

        return keep_and_send
