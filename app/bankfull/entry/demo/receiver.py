"""A webhook receiver on loopback that checks signatures, as a user's own would."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError

from bankfull.foundation.db.database import Database
from bankfull.warning.webhooks.endpoints import add_webhook
from bankfull.warning.webhooks.schemas import NewWebhook


@contextmanager
def receiver(database: Database, on_message: Callable[[dict[str, Any]], None]) -> Iterator[None]:
    """Register a webhook, and pass its verified messages on for the length of the block."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 5  # Seconds.

        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            try:
                message = verifier.verify(body, dict(self.headers))
            except WebhookVerificationError:
                self.send_response(HTTPStatus.UNAUTHORIZED)
            else:
                on_message(message)
                self.send_response(HTTPStatus.NO_CONTENT)
            self.end_headers()

        def log_message(self, *arguments: Any) -> None:
            """Keep the server's own log off the terminal."""

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        new = NewWebhook.model_validate({"url": f"http://127.0.0.1:{server.server_port}/"})
        with database.transaction() as session:
            webhook = add_webhook(session, new, database.settings.allowed_networks)
        verifier = Webhook(webhook.secret)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
