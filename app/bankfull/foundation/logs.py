"""Logs: JSON lines for a machine, and plain ones for a terminal."""

import json
import logging
import sys
from contextvars import ContextVar
from datetime import UTC, datetime

request_id: ContextVar[str | None] = ContextVar("request_id", default=None)


class _Formatter(logging.Formatter):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
            "request_id": request_id.get(),
            "error": record.exc_info and self.formatException(record.exc_info),
        }
        entry = {name: value for name, value in entry.items() if value is not None}
        if self._as_json:
            return json.dumps(entry)
        return " ".join(map(str, entry.values()))


def configure_logging() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json=not sys.stderr.isatty()))
    logging.basicConfig(handlers=[handler])
    logging.getLogger("bankfull").setLevel(logging.INFO)
    # In an outage it warns of every connection that it tries. Bankfull logs the cause itself.
    logging.getLogger("psycopg.pool").setLevel(logging.ERROR)
