"""Every error as an RFC 9457 problem document."""

import errno
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import BaseModel
from starlette.exceptions import HTTPException

from bankfull.foundation.db.outages import AWAY, CONNECTION_ERRORS, log_outage, outage_behind
from bankfull.foundation.errors import BankfullError, CannotWrite, Outage, explain_validation
from bankfull_models.core.errors import ModelError

MEDIA_TYPE = "application/problem+json"
_RETRY_SOON = {"Retry-After": "5"}
_SERVER_DISK_FULL = (
    "The disk on which Bankfull keeps an upload while it arrives is full, so nothing was stored. "
    "Free some space on it, or set TMPDIR to another."
)


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str


_OPENAPI_RESPONSE = {
    "description": "Error",
    "content": {MEDIA_TYPE: {"schema": Problem.model_json_schema()}},
}
PROBLEMS: dict[int | str, dict[str, Any]] = {"4XX": _OPENAPI_RESPONSE, "503": _OPENAPI_RESPONSE}


def problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    if status == HTTPStatus.UNAUTHORIZED:
        headers = {"WWW-Authenticate": "Bearer"}
    # The detail may quote a lone surrogate from the request, which UTF-8 cannot carry.
    detail = detail.encode(errors="replace").decode()
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail)
    return JSONResponse(body.model_dump(), status, headers, MEDIA_TYPE)


async def _explain(request: Request, error: Exception) -> JSONResponse:
    if outage := outage_behind(error):
        return _report_outage(request, outage)
    match error:
        case BankfullError():
            return problem(error.status, str(error))
        case ModelError():
            return problem(422, str(error))
        case RequestValidationError():
            return problem(422, explain_validation(error.errors()))
        case HTTPException():
            return problem(error.status_code, f"{error.detail}. See /docs.", error.headers)
        case _ if isinstance(error, CONNECTION_ERRORS):
            return problem(503, AWAY, _RETRY_SOON)
        case OSError(errno=errno.ENOSPC | errno.EDQUOT):
            return problem(503, _SERVER_DISK_FULL, _RETRY_SOON)
    return problem(500, "Bankfull failed, and stored nothing. Its log has the cause.")


def _report_outage(request: Request, outage: Outage) -> JSONResponse:
    log_outage(outage)
    if isinstance(outage, CannotWrite):
        request.app.state.database.write_check.note(outage)
    return problem(503, str(outage), _RETRY_SOON)


def answer_with_problems(app: FastAPI) -> None:
    """Make the app answer every exception with a problem document."""
    # Starlette raises again whatever only the handler of `Exception` caught, so that it is logged.
    expected = (BankfullError, ModelError, RequestValidationError, HTTPException)
    for kind in (*expected, *CONNECTION_ERRORS, Exception):
        app.add_exception_handler(kind, _explain)
