"""A large upload is read in a process of its own.

In the API's process it would hold Python's lock against every forecast, and keep its memory.
"""

import json
import os
import subprocess
import sys
from typing import Any, NamedTuple

from bankfull.foundation import errors
from bankfull.foundation.db.database import CONNECTION_ERRORS, Database, open_database
from bankfull.foundation.settings import Settings
from bankfull.intake.observations.files import File
from bankfull.intake.observations.schemas import UploadReply
from bankfull.intake.observations.upload import Handling, upload
from bankfull.intake.reading.archives import is_packed
from bankfull.intake.reading.options import ReadOptions

LARGE_BYTES = 2**20
_LARGE_PACKED_BYTES = 2**17
_LOWEST_PRIORITY = 19


class _Request(NamedTuple):
    """The first line of the child's input, as JSON. The file's content follows it."""

    station_id: str | None
    file_name: str
    options: dict[str, Any]
    handling: list[Any]


class _Result(NamedTuple):
    """The child's output, as JSON: a report, or an error's class and message."""

    report: dict[str, Any] | None = None
    error_class: str | None = None
    message: str | None = None


def upload_any_size(
    database: Database, station_id: str | None, file: File, handling: Handling
) -> UploadReply:
    """Store a file in a transaction of its own, and if it is large, in a child process."""
    may_be_large = is_packed(file.content) and len(file.content) >= _LARGE_PACKED_BYTES
    if len(file.content) < LARGE_BYTES and not may_be_large:
        with database.transaction() as session:
            return upload(session, station_id, file, handling)

    request = _Request(station_id, file.name, file.options.model_dump(mode="json"), list(handling))
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=json.dumps(request).encode() + b"\n" + file.content,
        stdout=subprocess.PIPE,
        env=database.settings.environment(),
        start_new_session=True,  # Ctrl-C lets it finish, like any request in hand.
        check=True,
    )
    result = _Result(*json.loads(child.stdout))
    if result.error_class:
        raise getattr(errors, result.error_class)(result.message)
    return UploadReply.model_validate(result.report)


def _upload_from_stdin() -> _Result:
    request = _Request(*json.loads(sys.stdin.buffer.readline()))
    options = ReadOptions.model_validate(request.options)
    file = File(sys.stdin.buffer.read(), request.file_name, options)
    try:
        with (
            open_database(Settings(), migrated=False) as database,
            database.transaction() as session,
        ):
            report = upload(session, request.station_id, file, Handling(*request.handling))
            return _Result(report.model_dump(mode="json"))
    except errors.BankfullError as error:
        return _Result(error_class=type(error).__name__, message=str(error))
    except CONNECTION_ERRORS:
        message = "The database is away. Try again soon."
        return _Result(error_class=errors.Unavailable.__name__, message=message)


if __name__ == "__main__":
    os.nice(_LOWEST_PRIORITY)
    print(json.dumps(_upload_from_stdin()))
