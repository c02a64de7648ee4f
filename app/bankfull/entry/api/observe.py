"""An id, a log line and a timing for every request."""

import logging
import os
import re
import time

from prometheus_client import CollectorRegistry, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bankfull.foundation.logs import request_id

log = logging.getLogger("bankfull.requests")

_BUCKET_SECONDS = (0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
_VALID_ID = re.compile(rb"[\w-]{1,64}")
_SECRET_IN_PATH = re.compile(r"(?<=/ack/).*")
_NEW_ID_BYTES = 8
_LOGGED_PATH_CHARACTERS = 200


class ObserveRequests:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self.app = app
        self._latency = Histogram(
            "bankfull_request_seconds",
            "Time to answer, in this process alone.",
            ["route", "status"],
            buckets=_BUCKET_SECONDS,
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        started = time.perf_counter()
        own_id = _id_for(scope)
        request_id.set(own_id)
        status = 500  # Unless a reply begins.

        async def send_with_id(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", own_id.encode())]
            await send(message)

        try:
            await self.app(scope, receive, send_with_id)
        finally:
            self._record(scope, status, time.perf_counter() - started)

    def _record(self, scope: Scope, status: int, seconds: float) -> None:
        route = _route(scope)
        self._latency.labels(route, status).observe(seconds)
        # Repeats and probes come in such numbers that they would drown the rest of the log.
        if scope.get("cached") or (status == 200 and route.startswith("/health")):
            return
        path = _SECRET_IN_PATH.sub("…", scope["path"])[:_LOGGED_PATH_CHARACTERS]
        fields = {"status": status, "ms": round(1000 * seconds, 1)}
        log.info("%s %r", scope["method"], path, extra={"fields": fields})


def _id_for(scope: Scope) -> str:
    """The caller's X-Request-Id if it is well formed, else a new one."""
    given: bytes = dict(scope["headers"]).get(b"x-request-id", b"")
    if _VALID_ID.fullmatch(given):
        return given.decode()
    return os.urandom(_NEW_ID_BYTES).hex()


def _route(scope: Scope) -> str:
    """The route's pattern, since a label for each station would be without bound."""
    if scope.get("cached"):
        return "/forecast"
    return getattr(scope.get("route"), "path", "other")
