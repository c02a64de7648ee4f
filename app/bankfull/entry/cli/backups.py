"""Backing an installation up, and restoring it."""

import time
from datetime import timedelta
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from bankfull.entry.cli.output import console
from bankfull.entry.cli.resources import configured_database, unwind_on_signals
from bankfull.foundation.errors import Conflict, Invalid, Unavailable

commands = typer.Typer()

_LOOK_EVERY_SECONDS = 60
_HOURS_IN_A_YEAR = 8760


@commands.command()
def backup(
    file: Annotated[Path, typer.Argument(help="Or a folder, in which it is named for its time.")],
    keep: Annotated[
        int | None, typer.Option(min=1, help="In a folder, delete all but the newest so many.")
    ] = None,
    every_hours: Annotated[
        int | None,
        typer.Option(min=1, max=_HOURS_IN_A_YEAR, help="Keep running, and back up so often."),
    ] = None,
) -> None:
    """Write the whole installation to a file. The service may keep running.

    It is of one moment, and holds the secrets of webhooks, recipients and feeds.

    A folder gets no backup of an installation with no stations, so that after a
    loss, empty backups do not push out the good ones. --every-hours waits for
    stations, and for a database that is away, and says so.
    """
    from bankfull.entry.backups.archive import back_up
    from bankfull.entry.backups.schedule import back_up_into

    if not file.is_dir() and (keep or every_hours):
        raise Invalid(f"--keep and --every-hours need a folder, and {file} is none. Make it first.")
    if every_hours:
        _back_up_regularly(file, keep, timedelta(hours=every_hours))
    with configured_database(migrated=False) as database:
        if file.is_dir():
            file = back_up_into(database, file, keep)
        else:
            back_up(database, file)
    console.print(f"Written to {file}. It holds the webhooks' secrets, so keep it private.")


def _back_up_regularly(folder: Path, keep: int | None, every: timedelta) -> NoReturn:
    """What may pass is said once, and tried again. Any other failure ends it."""
    from bankfull.entry.backups.schedule import back_up_into, is_due

    unwind_on_signals(exit_code=0)
    last_said = None
    while True:
        if is_due(folder, every):
            try:
                with configured_database(migrated=False) as database:
                    outcome = f"Written to {back_up_into(database, folder, keep)}."
            except (Conflict, Unavailable) as error:
                outcome = f"No backup was made, and it is tried again each minute. {error}"
            if outcome != last_said:
                console.print(outcome)
            last_said = outcome
        time.sleep(_LOOK_EVERY_SECONDS)


@commands.command()
def restore(
    file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)],
    nothing_lost: Annotated[
        bool,
        typer.Option(
            "--nothing-lost", help="No value came after this backup, as in a planned move."
        ),
    ] = False,
) -> None:
    """Load a backup into an installation that has no stations, replacing its keys and webhooks.

    Stop its service first. It may be embedded or external, and of the backup's
    release or a later one. The ids of alarms and events, and each station's
    sequence, then leap ahead, so that no receiver takes a new one for one that it
    has had.

    A flood may have begun since the backup, so no station is calm until its
    target has a value from after the restore.
    """
    from bankfull.entry.backups.archive import restore

    with configured_database() as database:
        restore(database, file, nothing_lost=nothing_lost)
    console.print("Restored. The backup's keys are now the ones that work.")
    if not nothing_lost:
        console.print(
            "Send again all values since the backup; feeds fetch their own. No station is calm "
            "until it has one from after this restore."
        )
