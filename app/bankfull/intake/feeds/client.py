"""Asking a provider for one page."""

import json
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from http import HTTPStatus
from typing import Any

import httpx

from bankfull.foundation.addresses import Network, permitted
from bankfull.foundation.errors import Unavailable
from bankfull.intake.reading import limits

_TIMEOUT_SECONDS = 90  # The USGS refuses a query after a minute, and that says more than silence.
_WHOLE_PAGE_SECONDS = 300
_HEADERS = {"user-agent": "Bankfull", "accept": "application/json, */*;q=0.8"}
_FAULTS_OF_THE_REQUEST = (
    HTTPStatus.BAD_REQUEST,
    HTTPStatus.NOT_FOUND,
    HTTPStatus.REQUEST_ENTITY_TOO_LARGE,
    HTTPStatus.REQUEST_URI_TOO_LONG,
    HTTPStatus.UNPROCESSABLE_ENTITY,
)


class FeedError(Unavailable):
    """A request failed. `answered` is the provider's status, if it gave one."""

    def __init__(self, message: str, *, answered: int | None = None) -> None:
        super().__init__(message)
        self.answered = answered

    @property
    def is_rejection(self) -> bool:
        """Whether the fault lies in what was asked, so that asking for less may succeed."""
        return self.answered in _FAULTS_OF_THE_REQUEST


class Unreachable(FeedError):
    """No answer came."""


class QuotaSpent(FeedError):
    """Nothing more may be asked for so long: by the provider's word, or by our own count."""

    def __init__(self, message: str, wait: timedelta, *, answered: int | None = None) -> None:
        super().__init__(message, answered=answered)
        self.wait = wait


@dataclass(frozen=True, repr=False)
class Credentials:
    """A provider's key. It is added at the last moment, so no stored URL or message holds it."""

    headers: dict[str, str] = field(default_factory=dict)
    params: dict[str, str] = field(default_factory=dict)

    def redact(self, text: str) -> str:
        for secret in filter(None, [*self.headers.values(), *self.params.values()]):
            text = text.replace(secret, "…")
        return text


@dataclass(frozen=True)
class FetchedPage:
    url: httpx.URL  # Without credentials.
    status: int
    headers: httpx.Headers
    content: bytes

    @property
    def is_success(self) -> bool:
        return httpx.codes.is_success(self.status)

    @cached_property
    def document(self) -> Any:
        try:
            return json.loads(self.content)
        except (ValueError, RecursionError):
            raise FeedError(f"{self.url.host} answered with something other than JSON.") from None


class _GuardedTransport(httpx.HTTPTransport):
    """Connects to the very address that was checked, so that a name cannot change in between."""

    def __init__(self, allowed: Sequence[Network]) -> None:
        # A kept connection could be used again for another name at the same address.
        super().__init__(limits=httpx.Limits(max_keepalive_connections=0))
        self._allowed = allowed

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        host = request.url.raw_host.decode()
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
        *others, last = permitted((address[0] for *_, address in found), self._allowed)
        for address in others:
            try:
                return self._send_to(str(address), request)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return self._send_to(str(last), request)

    def _send_to(self, address: str, request: httpx.Request) -> httpx.Response:
        extensions = {**request.extensions, "sni_hostname": request.url.raw_host.decode()}
        url = request.url.copy_with(host=address)
        pinned = httpx.Request("GET", url, headers=request.headers, extensions=extensions)
        return super().handle_request(pinned)


def open_client() -> httpx.Client:
    """For the providers whose addresses are written in the code."""
    return httpx.Client(timeout=_TIMEOUT_SECONDS, headers=_HEADERS)


def open_guarded_client(allowed: Sequence[Network]) -> httpx.Client:
    """For an address that a user gave. No proxy connects somewhere unchecked on its behalf."""
    transport = _GuardedTransport(allowed)
    return httpx.Client(
        timeout=_TIMEOUT_SECONDS, headers=_HEADERS, transport=transport, trust_env=False
    )


def fetch(client: httpx.Client, url: httpx.URL, credentials: Credentials) -> FetchedPage:
    """The answer, whatever its status. None in time is a `FeedError`."""
    signed_url = url.copy_merge_params(credentials.params) if credentials.params else url
    deadline = time.monotonic() + _WHOLE_PAGE_SECONDS
    content = bytearray()
    try:
        with client.stream("GET", signed_url, headers=credentials.headers) as response:
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > limits.BYTES or time.monotonic() > deadline:
                    raise FeedError(f"{url.host} sent a page that did not end.")
    except PermissionError as refusal:
        raise FeedError(str(refusal)) from None
    except (httpx.HTTPError, OSError) as error:
        raise Unreachable(f"{url.host} could not be reached ({type(error).__name__}).") from None
    return FetchedPage(url, response.status_code, response.headers, bytes(content))
