"""Refusing a body that is too large, before it has been read."""

from fastapi import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bankfull.reading import limits
from bankfull.web.problems import problem

JSON_BYTES = 2**20
_TAKE_FILES = "/observations", "/models"


class BodyLimit:
    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        limit = limits.BYTES if scope["path"].endswith(_TAKE_FILES) else JSON_BYTES
        declared, received = dict(scope["headers"]).get(b"content-length", b"0"), 0
        if len(declared) > 12 or int(declared) > limit:
            return await problem(413, f"{_too_large(limit)}.")(scope, receive, send)

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > limit:
                raise HTTPException(413, _too_large(limit))
            return message

        return await self.app(scope, counted, send)


def _too_large(limit: int) -> str:
    return f"The body is over {limit // 2**20} MiB. Split it, and send the parts"
