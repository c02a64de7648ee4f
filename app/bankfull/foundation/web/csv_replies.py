"""Lists that can also be had as CSV."""

import io
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal

from fastapi import Depends, Request, Response

from bankfull.foundation.spreadsheets import write_csv

OR_CSV: dict[int | str, dict[str, object]] = {200: {"content": {"text/csv": {}}}}


def csv_reply(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Response:
    text = io.StringIO()
    write_csv(text, header, rows)
    return Response(text.getvalue(), media_type="text/csv")


async def _wants_csv(request: Request, format: Literal["json", "csv"] | None = None) -> bool:
    if format:
        return format == "csv"
    return "text/csv" in request.headers.get("accept", "")


WantsCsv = Annotated[bool, Depends(_wants_csv)]
