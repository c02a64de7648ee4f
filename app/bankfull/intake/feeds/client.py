"""Asking an agency for one page."""

import json
import time
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

import httpx

from bankfull.foundation.errors import Unavailable, quoted
from bankfull.foundation.retry_after import retry_after
from bankfull.intake.reading import limits

_TIMEOUT_SECONDS = 60
_WHOLE_PAGE_SECONDS = 300
_USUAL_PAUSE = timedelta(minutes=1)  # After a 429 that does not say how long to wait.
# Keys are hidden in more of a refusal than is quoted, so that the cut cannot leave part of one.
_REFUSAL_BYTES = 2000
_QUOTED_CHARACTERS = 300


class FeedError(Unavailable):
    """A poll failed. `wait` is set when the agency asks for a pause."""

    def __init__(self, message: str, *, wait: timedelta | None = None) -> None:
        super().__init__(message)
        self.wait = wait


@dataclass(frozen=True, repr=False)
class Credentials:
    """An agency's key. It is added at the last moment, so no stored URL or message holds it."""

    headers: dict[str, str] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)

    def redact(self, text: str) -> str:
        for secret in (*self.headers.values(), *self.params.values()):
            text = text.replace(secret, "…")
        return text


@dataclass(frozen=True)
class FetchedPage:
    url: httpx.URL  # Without credentials.
    content: bytes
    document: Any  # The content, parsed as JSON.


def open_client() -> httpx.Client:
    headers = {"user-agent": "Bankfull", "accept": "application/json"}
    return httpx.Client(timeout=_TIMEOUT_SECONDS, headers=headers)


def fetch(client: httpx.Client, url: httpx.URL, credentials: Credentials) -> FetchedPage:
    """A page of JSON. Anything else, or none in time, is a `FeedError`."""
    signed_url = url.copy_merge_params(credentials.params)
    deadline = time.monotonic() + _WHOLE_PAGE_SECONDS
    content = bytearray()
    try:
        with client.stream("GET", signed_url, headers=credentials.headers) as response:
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > limits.BYTES or time.monotonic() > deadline:
                    raise FeedError(f"{url.host} sent a page that did not end.")
    except httpx.HTTPError as error:
        raise FeedError(f"{url.host} could not be reached ({type(error).__name__}).") from None
    if not response.is_success:
        refusal = credentials.redact(content[:_REFUSAL_BYTES].decode(errors="replace"))
        raise FeedError(
            f"{url.host} answered {response.status_code}: {quoted(refusal, _QUOTED_CHARACTERS)}",
            wait=_pause_asked_for(response),
        )
    try:
        return FetchedPage(url, bytes(content), json.loads(content))
    except (ValueError, RecursionError):
        raise FeedError(f"{url.host} answered with something other than JSON.") from None


def _pause_asked_for(response: httpx.Response) -> timedelta | None:
    if response.status_code != httpx.codes.TOO_MANY_REQUESTS:
        return None
    return retry_after(response.headers.get("retry-after")) or _USUAL_PAUSE
