"""One attempt at one message."""

import asyncio
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from http import HTTPStatus

import httpx

from bankfull.foundation.addresses import Address, Network, permitted
from bankfull.foundation.db.base import now
from bankfull.foundation.retry_after import retry_after
from bankfull.warning.webhooks.messages import Message
from bankfull.warning.webhooks.order import Receipt

TIMEOUT_SECONDS = 10
_ADDRESSES_WITHIN_TIMEOUT = 3  # How many of a host's addresses get time to connect.
_ERROR_CHARACTERS = 300
# A proxy that answers so may have passed the message on.
_GATEWAY_FAILURES = HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT
_ERRORS_ONCE_CONNECTED = httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError
_tls = cache(httpx.create_ssl_context)


@dataclass
class AttemptResult:
    """How an attempt went. `status` is None without an answer, and `error` is None on success."""

    at: datetime
    receipt: Receipt = Receipt.REFUSED
    seconds: float = 0
    status: int | None = None
    error: str | None = None
    retry_after: timedelta | None = None


async def send(message: Message, allowed: Sequence[Network]) -> AttemptResult:
    """Post the message once. A failure is returned in the result, and not raised."""
    result = AttemptResult(now())
    started = time.monotonic()
    try:
        async with asyncio.timeout(TIMEOUT_SECONDS):
            reply = await _post(message, allowed)
    except TimeoutError:
        result.error = f"No answer within {TIMEOUT_SECONDS} s."
        result.receipt = Receipt.UNANSWERED
    except _ERRORS_ONCE_CONNECTED as error:
        result.error = _describe(error)
        result.receipt = Receipt.UNANSWERED
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        result.error = _describe(error)
    else:
        result.status = reply.status_code
        result.retry_after = retry_after(reply.headers.get("retry-after"))
        result.receipt = _receipt(reply)
        if not reply.is_success:
            hint = " Redirects are not followed." if reply.is_redirect else ""
            result.error = f"The receiver answered {reply.status_code}.{hint}"
    result.seconds = time.monotonic() - started
    return result


def _receipt(reply: httpx.Response) -> Receipt:
    if reply.is_success:
        return Receipt.ACCEPTED
    return Receipt.UNANSWERED if reply.status_code in _GATEWAY_FAILURES else Receipt.REFUSED


def _describe(error: Exception) -> str:
    """The error in short, printable ASCII, since a receiver may have chosen its text."""
    quoted = ascii(str(error))
    escaped = quoted[1:-1]
    return escaped[:_ERROR_CHARACTERS] or type(error).__name__


async def _post(message: Message, allowed: Sequence[Network]) -> httpx.Response:
    """Connect to the very address that was checked, so that a name cannot change in between."""
    url = httpx.URL(message.url)
    addresses = await _allowed_addresses(url.raw_host.decode(), allowed)
    connect_seconds = TIMEOUT_SECONDS / min(len(addresses), _ADDRESSES_WITHIN_TIMEOUT)
    timeout = httpx.Timeout(None, connect=connect_seconds)
    # Without trust_env, no proxy connects somewhere unchecked on our behalf.
    async with httpx.AsyncClient(verify=_tls(), trust_env=False, timeout=timeout) as client:
        for address in addresses[:-1]:
            try:
                return await _post_to(client, url, address, message)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await _post_to(client, url, addresses[-1], message)


async def _post_to(
    client: httpx.AsyncClient, url: httpx.URL, address: Address, message: Message
) -> httpx.Response:
    async with client.stream(
        "POST",
        url.copy_with(host=str(address)),
        content=message.body,
        headers=message.headers | {"host": url.netloc.decode()},
        extensions={"sni_hostname": url.raw_host.decode()},
    ) as reply:
        return reply  # Its body is never read, so it can be neither endless nor leaked.


async def _allowed_addresses(host: str, allowed: Sequence[Network]) -> list[Address]:
    found = await asyncio.get_running_loop().getaddrinfo(host, None, type=socket.SOCK_STREAM)
    return permitted((socket_address[0] for *_, socket_address in found), allowed)
