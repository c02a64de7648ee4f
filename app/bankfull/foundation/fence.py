"""The address guard, for a library that opens its own sockets.

Python reports each connection to an audit hook before it is made. That is the very address, so
neither a redirect nor a name that changes leads anywhere else.
"""

import socket
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any

from bankfull.foundation.addresses import Network, permitted

_CONNECTING = {"socket.connect", "socket.sendto", "socket.sendmsg"}
# The fence would not hold in another thread or process.
_ESCAPING = {
    "_thread.start_new_thread",
    "_thread.start_joinable_thread",
    "subprocess.Popen",
    "os.system",
}
_LOCAL = "The service would act on the server itself. Choose a network service."


@dataclass
class Fence:
    """`refusal` says why it last stopped something, as the library may swallow the error."""

    allowed: Sequence[Network]
    refusal: str | None = None


_fence: ContextVar[Fence | None] = ContextVar("fence", default=None)


@contextmanager
def fenced(allowed: Sequence[Network]) -> Iterator[Fence]:
    """Within it, this thread reaches only public addresses and the `allowed` networks."""
    _install_hook()
    fence = Fence(allowed)
    token = _fence.set(fence)
    try:
        yield fence
    finally:
        _fence.reset(token)


@cache
def _install_hook() -> None:
    sys.addaudithook(_audit)


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if (fence := _fence.get()) is None:
        return
    try:
        if event in _ESCAPING:
            raise PermissionError(_LOCAL)
        if event in _CONNECTING:
            _check(arguments[1], fence.allowed)
    except PermissionError as error:
        fence.refusal = str(error)
        raise


def _check(address: object, allowed: Sequence[Network]) -> None:
    if address is None:  # The socket is connected, and was checked then.
        return
    if not isinstance(address, tuple):
        raise PermissionError(_LOCAL)
    for *_, (host, *_) in socket.getaddrinfo(address[0], None, type=socket.SOCK_STREAM):
        permitted([host], allowed)
