"""A proxy on loopback in front of the tests' PostgreSQL, whose connections can freeze."""

import socket
import threading
from contextlib import contextmanager, suppress

from psycopg.conninfo import conninfo_to_dict, make_conninfo

_BLOCK_BYTES = 2**16


class Proxy:
    """A frozen link still acknowledges all that is sent, and passes on nothing, not even a close.

    So TCP keepalives see nothing wrong, and the server keeps its side open, with its locks.
    """

    def __init__(self, conninfo):
        server = conninfo_to_dict(conninfo)
        self._server_socket = f"{server['host']}/.s.PGSQL.{server['port']}"
        self._listener = socket.create_server(("127.0.0.1", 0))
        port = self._listener.getsockname()[1]
        self.conninfo = make_conninfo(conninfo, host="127.0.0.1", port=port)
        self._links = []
        self._last_words = None
        self._freezes_new_links = False
        threading.Thread(target=self._accept, daemon=True).start()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        _close(self._listener)
        for link in self._links:
            link.close()

    def freeze(self):
        """Freeze the connections that are open. Later ones work."""
        for link in self._links:
            link.frozen = True

    @contextmanager
    def all_frozen(self):
        """Also freeze those that are opened during the block."""
        self._freezes_new_links = True
        self.freeze()
        try:
            yield
        finally:
            self._freezes_new_links = False

    def freeze_after(self, sent):
        """Freeze the next connection on which these bytes are sent, once the server has them."""
        self._last_words = sent

    def _accept(self):
        with suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self._serve(_Link(client, self._freezes_new_links))

    def _serve(self, link):
        try:
            link.server.connect(self._server_socket)
        except OSError:
            link.close()
            return
        self._links.append(link)
        for ends in (link.client, link.server), (link.server, link.client):
            threading.Thread(target=self._forward, args=(link, *ends), daemon=True).start()

    def _forward(self, link, source, target):
        with suppress(OSError):
            while block := source.recv(_BLOCK_BYTES):
                if link.frozen:
                    continue
                last_words = self._last_words
                if last_words and source is link.client and last_words in block:
                    self._last_words = None
                    link.frozen = True
                target.sendall(block)
        if link.frozen:
            _close(source)
        else:
            link.close()


class _Link:
    def __init__(self, client, frozen):
        self.client = client
        self.server = socket.socket(socket.AF_UNIX)
        self.frozen = frozen

    def close(self):
        _close(self.client)
        _close(self.server)


def _close(end):
    """A mere close would not wake the thread that waits on it."""
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()
