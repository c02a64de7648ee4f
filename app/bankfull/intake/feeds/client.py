"""Asking an agency for one page."""

import json
import time
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import httpx

from bankfull.foundation.errors import Unavailable, quoted
from bankfull.foundation.retry_after import retry_after
from bankfull.intake.reading import limits

_TIMEOUT_SECONDS = 60
_WHOLE_PAGE_SECONDS = 300


class FeedError(Unavailable):
    def __init__(self, message: str, *, wait: timedelta | None = None) -> None:
        super().__init__(message)
        self.wait = wait  # Set when the agency asks for a pause.


@dataclass(frozen=True)
class Reply:
    url: httpx.URL
    content: bytes
    document: Any


def open_client() -> httpx.Client:
    return httpx.Client(
        timeout=_TIMEOUT_SECONDS, headers={"user-agent": "Bankfull", "accept": "application/json"}
    )


def fetch(client: httpx.Client, url: httpx.URL, credentials: "Credentials") -> Reply:
    signed, deadline, content = (
        url.copy_merge_params(credentials.params),
        time.monotonic() + _WHOLE_PAGE_SECONDS,
        bytearray(),
    )
    try:
        with client.stream("GET", signed, headers=credentials.headers) as reply:
            for chunk in reply.iter_bytes():
                content += chunk
                if len(content) > limits.BYTES or time.monotonic() > deadline:
                    raise FeedError(f"{url.host} sent a page that did not end.")
    except httpx.HTTPError as error:
        raise FeedError(f"{url.host} could not be reached ({type(error).__name__}).") from None
    if not reply.is_success:
        message = credentials.hidden(content[:2000].decode(errors="replace"))
        wait = retry_after(reply.headers.get("retry-after")) or timedelta(minutes=1)
        text = f"{url.host} answered {reply.status_code}: {quoted(message, 300)}"
        raise FeedError(
            text, wait=wait if reply.status_code == httpx.codes.TOO_MANY_REQUESTS else None
        )
    try:
        return Reply(url, bytes(content), json.loads(content))
    except (ValueError, RecursionError):
        raise FeedError(f"{url.host} answered with something other than JSON.") from None


@dataclass(frozen=True, repr=False)
class Credentials:
    """Added at the last moment, so that no stored URL or message holds a key."""

    headers: dict[str, str]
    params: dict[str, str]

    def hidden(self, text: str) -> str:
        for secret in (*self.headers.values(), *self.params.values()):
            text = text.replace(secret, "…")
        return text
