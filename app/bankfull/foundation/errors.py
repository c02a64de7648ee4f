"""Errors that a user can act on. Each message names the cause and the cure."""

from collections.abc import Iterable, Mapping
from http import HTTPStatus
from typing import Any, ClassVar

_MAX_FINDINGS = 5


class BankfullError(Exception):
    status: ClassVar[HTTPStatus]


class Invalid(BankfullError):
    status = HTTPStatus.UNPROCESSABLE_ENTITY


class NotFound(BankfullError):
    status = HTTPStatus.NOT_FOUND


class Conflict(BankfullError):
    status = HTTPStatus.CONFLICT


class TooLarge(BankfullError):
    status = HTTPStatus.REQUEST_ENTITY_TOO_LARGE


class Unauthorized(BankfullError):
    status = HTTPStatus.UNAUTHORIZED


class Forbidden(BankfullError):
    status = HTTPStatus.FORBIDDEN


class Unavailable(BankfullError):
    status = HTTPStatus.SERVICE_UNAVAILABLE


class Outage(Unavailable):
    """The database cannot serve just now. The same work will succeed once it can."""


class CannotWrite(Outage):
    """The database's disk is full, or it is read-only."""


def explain_validation(errors: Iterable[Mapping[str, Any]]) -> str:
    """Pydantic's findings as sentences. The input is left out, since it may hold a secret."""
    return " ".join(_as_sentence(error) for error in list(errors)[:_MAX_FINDINGS])


def _as_sentence(error: Mapping[str, Any]) -> str:
    place = ".".join(str(part) for part in error["loc"] if part != "body")
    if error["type"] == "json_invalid":
        return f"The body is not valid JSON, at character {place}."
    message = error["msg"].removeprefix("Value error, ").rstrip(".")
    return f"{place}: {message}." if place else f"{message}."


def quoted(text: object, limit: int = 60) -> str:
    """Someone's text, made short and printable for a message."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[:limit] + "…")
