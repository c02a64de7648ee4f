"""Refusing a body that is too large, before it has been read."""

from fastapi import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bankfull.foundation.web.problems import problem
from bankfull.intake.reading import limits

JSON_BYTES = 2**20
_TAKE_FILES = "/observations", "/models"


class BodyLimit:
    """A file is counted as its route reads it, once the key has passed.

    Any other body is read here and left in `scope["body"]`, so that a slow sender occupies nothing.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self.app(scope, receive, send)
        takes_file = scope["method"] == "POST" and scope["path"].endswith(_TAKE_FILES)
        limit, received = limits.BYTES if takes_file else JSON_BYTES, 0
        refusal = f"The body is over {limit // 2**20} MiB. Split it, and send the parts"

        async def counted() -> Message:
            nonlocal received
            message = await receive()
            if (received := received + len(message.get("body", b""))) > limit:
                raise HTTPException(413, refusal)
            return message

        try:
            if int(dict(scope["headers"]).get(b"content-length", b"0")[:20]) > limit:
                raise HTTPException(413)
            reader = counted if takes_file else await _buffered(scope, counted)
        except HTTPException:
            return await problem(413, f"{refusal}.")(scope, receive, send)
        return await self.app(scope, reader, send)


async def _buffered(scope: Scope, receive: Receive) -> Receive:
    messages = [await receive()]
    while messages[-1].get("more_body"):
        messages.append(await receive())
    scope["body"] = b"".join(message.get("body", b"") for message in messages)

    async def replay() -> Message:
        return messages.pop(0) if messages else await receive()

    return replay
