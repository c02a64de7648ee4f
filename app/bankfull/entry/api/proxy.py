"""Links that lead back through a reverse proxy: its scheme, and the sub-path that it strips."""

import re
from urllib.parse import urlsplit

from starlette.types import ASGIApp, Receive, Scope, Send

# It must not begin with two slashes, which a browser would take for another host.
_SUB_PATH = re.compile(r"(/[\w~-][\w.~-]*)+", re.ASCII)


class BehindProxy:
    """Any sender is believed, since the headers change only the links in its own reply."""

    def __init__(self, app: ASGIApp, public_url: str | None) -> None:
        self.app = app
        self._public = urlsplit(public_url or "")

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            headers = {
                name.decode("latin-1"): text.decode("latin-1") for name, text in scope["headers"]
            }
            scheme = headers.get("x-forwarded-proto", "").partition(",")[0].strip()
            if scheme in ("http", "https"):
                scope["scheme"] = scheme
            if _SUB_PATH.fullmatch(sub_path := self._sub_path(headers)):
                scope["root_path"] = sub_path
                scope["path"] = sub_path + scope["path"]
        await self.app(scope, receive, send)

    def _sub_path(self, headers: dict[str, str]) -> str:
        """That of the public address does not hold for somebody who comes past the proxy."""
        is_forwarded = any(name.startswith(("x-forwarded-", "forwarded")) for name in headers)
        is_public = is_forwarded or headers.get("host") == self._public.netloc
        return headers.get("x-forwarded-prefix", self._public.path if is_public else "").rstrip("/")
