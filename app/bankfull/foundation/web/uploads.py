"""A file sent as the whole body, or as a multipart form."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Depends, Request
from starlette.datastructures import UploadFile

from bankfull.foundation.errors import Invalid

_BINARY = {"type": "string", "format": "binary"}
FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/octet-stream": {"schema": _BINARY},
            "multipart/form-data": {"schema": {"type": "object", "properties": {"file": _BINARY}}},
        },
    }
}


@dataclass(frozen=True)
class _Upload:
    content: bytes
    name: str = ""


async def _upload(request: Request) -> _Upload:
    content_type = request.headers.get("content-type", "")
    if not content_type.lower().startswith("multipart/form-data"):
        return _Upload(await request.body())
    async with request.form() as form:
        parts = [part for _, part in form.multi_items()]
        if len(parts) != 1 or not isinstance(parts[0], UploadFile):
            raise Invalid("A form must hold one file and nothing else. Put options in the URL.")
        file = parts[0]
        return _Upload(await file.read(), file.filename or "")


Upload = Annotated[_Upload, Depends(_upload)]
