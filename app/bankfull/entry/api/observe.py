"""An id, a log line and a timing for every request."""

import logging
import os
import re
import time

from prometheus_client import CollectorRegistry, Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bankfull.foundation.logs import request_id

log = logging.getLogger("bankfull.requests")

_BUCKETS = 0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60
_GIVEN_ID = re.compile(rb"[\w-]{1,64}")


class Observe:
    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self.app = app
        self._latency = Histogram(
            "bankfull_request_seconds",
            "Time to answer.",
            ["route", "status"],
            buckets=_BUCKETS,
            registry=registry,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        given, status, started = (
            dict(scope["headers"]).get(b"x-request-id", b""),
            500,
            time.perf_counter(),
        )
        request_id.set(own := given.decode() if _GIVEN_ID.fullmatch(given) else os.urandom(8).hex())

        async def marked(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                message["headers"] = [*message["headers"], (b"x-request-id", own.encode())]
            await send(message)

        try:
            return await self.app(scope, receive, marked)
        finally:
            seconds, route = time.perf_counter() - started, _route(scope)
            self._latency.labels(route, status).observe(seconds)
            # Repeats and probes come in such numbers that they would drown the rest.
            if not scope.get("cached") and not (status == 200 and route.startswith("/health")):
                fields = {"status": status, "ms": round(1000 * seconds, 1)}
                log.info("%s %r", scope["method"], scope["path"][:200], extra={"fields": fields})


def _route(scope: Scope) -> str:
    """The route's pattern, since a label for each station would be without bound."""
    return "/forecast" if scope.get("cached") else getattr(scope.get("route"), "path", "other")
