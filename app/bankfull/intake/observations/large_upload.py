"""A large upload is read in a process of its own.

In the API's process it would hold Python's lock against every forecast, and keep its memory.
"""

import json
import os
import subprocess
import sys

from bankfull.foundation import errors
from bankfull.foundation.db.database import CONNECTION_ERRORS, Database, open_database
from bankfull.foundation.settings import Settings
from bankfull.intake.observations.schemas import UploadReply
from bankfull.intake.observations.upload import File, upload
from bankfull.intake.reading.options import ReadOptions

LARGE_BYTES = 2**20


def upload_any_size(
    database: Database, station_id: str | None, file: File, *, dry_run: bool
) -> UploadReply:
    if len(file.content) < LARGE_BYTES:
        with database.transaction() as session:
            return upload(session, station_id, file, dry_run=dry_run)
    order = json.dumps([station_id, file.name, file.options.model_dump(mode="json"), dry_run])
    result = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=b"\n".join([order.encode(), file.content]),
        stdout=subprocess.PIPE,
        env=database.settings.environment(),
        start_new_session=True,  # Ctrl-C lets it finish, like any request in hand.
        check=True,
    )
    kind, outcome = json.loads(result.stdout)
    if kind:
        raise getattr(errors, kind)(outcome)
    return UploadReply.model_validate(outcome)


def _carry_out() -> tuple[str | None, object]:
    station_id, name, options, dry_run = json.loads(sys.stdin.buffer.readline())
    file = File(sys.stdin.buffer.read(), name, ReadOptions.model_validate(options))
    try:
        with (
            open_database(Settings(), migrated=False) as database,
            database.transaction() as session,
        ):
            return None, upload(session, station_id, file, dry_run=dry_run).model_dump(mode="json")
    except errors.BankfullError as error:
        return type(error).__name__, str(error)
    except CONNECTION_ERRORS:
        return errors.Unavailable.__name__, "The database is away. Try again soon."


if __name__ == "__main__":
    os.nice(19)
    print(json.dumps(_carry_out()))
