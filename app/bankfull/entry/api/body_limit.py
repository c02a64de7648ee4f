"""Refusing a body that is too large, before it has been read."""

from fastapi import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bankfull.foundation.web.problems import problem
from bankfull.intake.reading import limits

_MIB = 2**20
_MAX_JSON_BYTES = _MIB
_MAX_LENGTH_DIGITS = 20  # Far over any limit, and `int` refuses a very long number.
_ROUTES_THAT_TAKE_FILES = ("/observations", "/uploads/preview", "/models")


class BodyLimit:
    """A file is counted as its route reads it, once the key has passed.

    Any other body is read here and left in `scope["body"]`, so that a slow sender occupies nothing.
    """

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self.app(scope, receive, send)
            return
        takes_file = scope["method"] == "POST" and scope["path"].endswith(_ROUTES_THAT_TAKE_FILES)
        limit = limits.BYTES if takes_file else _MAX_JSON_BYTES
        try:
            if _declared_length(scope) > limit:
                raise _too_large(limit)
            receive_body = _limited(receive, limit)
            if not takes_file:
                receive_body = await _buffered(scope, receive_body)
        except HTTPException as error:
            refusal = problem(error.status_code, f"{error.detail}.")
            await refusal(scope, receive, send)
            return
        await self.app(scope, receive_body, send)


def _too_large(limit: int) -> HTTPException:
    return HTTPException(413, f"The body is over {limit // _MIB} MiB. Split it, and send the parts")


def _declared_length(scope: Scope) -> int:
    header = dict(scope["headers"]).get(b"content-length", b"0")
    return int(header[:_MAX_LENGTH_DIGITS])


def _limited(receive: Receive, limit: int) -> Receive:
    """A `receive` that raises once more than `limit` bytes have come."""
    received = 0

    async def receive_and_count() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise _too_large(limit)
        return message

    return receive_and_count


async def _buffered(scope: Scope, receive: Receive) -> Receive:
    """Read the whole body into `scope["body"]`, and give a `receive` that replays it."""
    messages = [await receive()]
    while messages[-1].get("more_body"):
        messages.append(await receive())
    scope["body"] = b"".join(message.get("body", b"") for message in messages)

    async def replay() -> Message:
        return messages.pop(0) if messages else await receive()

    return replay
