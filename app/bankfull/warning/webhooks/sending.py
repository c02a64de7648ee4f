"""One attempt at one message."""

import asyncio
import socket
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache
from ipaddress import ip_address

import httpx

from bankfull.foundation.db.base import now
from bankfull.foundation.retry_after import retry_after
from bankfull.warning.webhooks.guard import Address, Network, is_allowed, refusal
from bankfull.warning.webhooks.messages import Message

TIMEOUT_SECONDS = 10
_tls = cache(httpx.create_ssl_context)


@dataclass
class AttemptResult:
    delivery_id: int
    at: datetime
    seconds: float = 0
    status: int | None = None
    error: str | None = None
    retry_after: timedelta | None = None


async def send(message: Message, allowed: Sequence[Network]) -> AttemptResult:
    outcome, started = AttemptResult(message.delivery_id, now()), time.monotonic()
    try:
        async with asyncio.timeout(TIMEOUT_SECONDS):
            reply = await _post(message, allowed)
    except TimeoutError:
        outcome.error = f"No answer within {TIMEOUT_SECONDS} s."
    except (httpx.HTTPError, httpx.InvalidURL, OSError, ValueError) as error:
        outcome.error = ascii(str(error))[1:-1][:300] or type(error).__name__
    else:
        outcome.status = reply.status_code
        outcome.retry_after = retry_after(reply.headers.get("retry-after"))
        if not reply.is_success:
            hint = " Redirects are not followed." * reply.is_redirect
            outcome.error = f"The receiver answered {reply.status_code}.{hint}"
    outcome.seconds = time.monotonic() - started
    return outcome


async def _post(message: Message, allowed: Sequence[Network]) -> httpx.Response:
    """Connects to the very address that was checked, so that a name cannot change in between."""
    url = httpx.URL(message.url)
    *others, last = await _allowed_addresses(url.raw_host.decode(), allowed)
    timeout = httpx.Timeout(None, connect=TIMEOUT_SECONDS / min(len(others) + 1, 3))
    # Without trust_env, no proxy connects somewhere unchecked on our behalf.
    async with httpx.AsyncClient(verify=_tls(), trust_env=False, timeout=timeout) as client:
        for address in others:
            try:
                return await _post_to(client, url, address, message)
            except (httpx.ConnectError, httpx.ConnectTimeout):
                continue
        return await _post_to(client, url, last, message)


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
    addresses = list(dict.fromkeys(ip_address(entry[4][0]) for entry in found))
    if not (permitted := [address for address in addresses if is_allowed(address, allowed)]):
        raise PermissionError(refusal(addresses[0]))
    return permitted
