"""A webhook receiver on loopback that checks signatures, as a user's own would."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from typing import Any

from standardwebhooks import Webhook, WebhookVerificationError

from bankfull.foundation.db.database import Database
from bankfull.warning.webhooks.endpoints import add_webhook
from bankfull.warning.webhooks.schemas import NewWebhook


@contextmanager
def receiver(database: Database, on_message: Callable[[dict[str, Any]], None]) -> Iterator[None]:
    class Handler(BaseHTTPRequestHandler):
        timeout = 5

        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers.get("content-length", 0)))
            try:
                on_message(Webhook(webhook.secret).verify(body, dict(self.headers)))
                self.send_response(204)
            except WebhookVerificationError:
                self.send_response(401)
            self.end_headers()

        def log_message(self, *arguments: Any) -> None:
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        with database.transaction() as session:
            url = f"http://127.0.0.1:{server.server_port}/"
            new = NewWebhook.model_validate({"url": url})
            webhook = add_webhook(session, new, database.settings.allowed_networks)
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()
