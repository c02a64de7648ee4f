"""The page's files. They hold no data, and so need no key."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from fastapi import FastAPI, Request, Response
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from bankfull.foundation.settings import Settings

_FOLDER = Path(__file__).with_name("static")
SAFE_HEADERS = {"X-Content-Type-Options": "nosniff", "Referrer-Policy": "no-referrer"}


def _headers(settings: Settings) -> dict[str, str]:
    tiles = urlsplit(settings.map_tiles or "")
    images = f"'self' data: {tiles.scheme}://{tiles.netloc}" if tiles.netloc else "'self'"
    return SAFE_HEADERS | {
        "Content-Security-Policy": (
            f"default-src 'none'; script-src 'self'; style-src 'self'; img-src {images}; "
            "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
            "require-trusted-types-for 'script'"
        ),
        "Cache-Control": "no-cache",  # After an upgrade, old and new modules must not meet.
    }


class _FilesWithHeaders(StaticFiles):
    def __init__(self, headers: dict[str, str]) -> None:
        super().__init__(directory=_FOLDER)
        self._headers = headers

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers.update(self._headers)
        return response


def add_page(app: FastAPI, settings: Settings) -> None:
    """Serve the dashboard at `/`, and its files under `/static`."""
    headers = _headers(settings)

    async def index(request: Request) -> Response:
        return FileResponse(_FOLDER / "index.html", headers=headers)

    app.add_route("/", index, include_in_schema=False)
    app.mount("/static", _FilesWithHeaders(headers))
