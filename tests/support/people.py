"""A phone that gets ntfy's messages, and a mailbox on a real SMTP server, both on loopback."""

import email
import re
from contextlib import contextmanager
from email.policy import default

from aiosmtpd.controller import Controller

from tests.support.processes import free_port
from tests.support.receiver import Receiver

PUBLIC_URL = "https://floods.example.org"


def link_in(text):
    return re.search(r"https?://\S+", text)[0]


class Phone(Receiver):
    """It takes what ntfy's publishing API does: JSON with a topic, posted to the root."""

    def __init__(self):
        super().__init__()
        self.status = 200
        self.messages = []
        self.reply = self._publish
        self.apprise_url = f"ntfy://duty:hunter2@127.0.0.1:{self.server_port}/floods?mode=private"

    def _publish(self, received):
        body = received.json
        if body.get("topic") != "floods" or len(body["message"].encode()) > 4096:
            return 400, {}
        if self.status == 200:
            self.messages.append("\n".join(filter(None, [body.get("title"), body["message"]])))
        return self.status, {}

    def news(self):
        """Each message since the last call, as its title and then its lines."""
        messages, self.messages = self.messages, []
        return messages


class Mailbox:
    def __init__(self, port):
        self.mails = []
        self.apprise_url = (
            f"mailto://127.0.0.1:{port}?from=bankfull@example.org&to=duty@example.org&mode=insecure"
        )

    async def handle_DATA(self, server, session, envelope):
        self.mails.append(email.message_from_bytes(envelope.content, policy=default))
        return "250 OK"


@contextmanager
def open_mailbox():
    mailbox = Mailbox(port := free_port())
    server = Controller(mailbox, hostname="127.0.0.1", port=int(port))
    server.start()
    try:
        yield mailbox
    finally:
        server.stop()
