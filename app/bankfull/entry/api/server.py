"""Serving the app with uvicorn."""

import gc
import socket

import uvicorn
from fastapi import FastAPI

from bankfull.forecasting.training.loading import make_room_for_batches
from bankfull.foundation.errors import Unavailable

_PENDING_CONNECTIONS = 2048
_SHUTDOWN_SECONDS = 20


def listen(host: str, port: int) -> socket.socket:
    """A socket to bind before anything else starts, so that a taken port fails at once."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=_PENDING_CONNECTIONS)
    except OSError as error:
        raise Unavailable(
            f"Cannot listen on {host}:{port} ({error.strerror}). Choose another with --port."
        ) from error
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def address(listener: socket.socket) -> str:
    """The URL at which the socket listens."""
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def run_server(app: FastAPI, listener: socket.socket) -> None:
    """Serve until a signal comes, then finish the requests in hand."""
    config = uvicorn.Config(
        app, log_config=None, access_log=False, timeout_graceful_shutdown=_SHUTDOWN_SECONDS
    )
    make_room_for_batches()
    gc.freeze()  # What is loaded by now stays, and need not be searched for garbage.
    uvicorn.Server(config).run([listener])
