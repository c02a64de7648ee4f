"""Backing an installation up, and restoring it."""

from pathlib import Path
from typing import Annotated

import typer

from bankfull.entry.cli.output import console
from bankfull.entry.cli.resources import configured_database

commands = typer.Typer()


@commands.command()
def backup(file: Annotated[Path, typer.Argument(dir_okay=False)]) -> None:
    """Write the whole installation to a file. The service may keep running."""
    from bankfull.entry.backups.archive import back_up

    with configured_database(migrated=False) as database:
        back_up(database, file)
    console.print(f"Written to {file}. It holds the webhooks' secrets, so keep it private.")


@commands.command()
def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)]) -> None:
    """Load a backup into an installation that has no stations, replacing its keys and webhooks."""
    from bankfull.entry.backups.archive import restore

    with configured_database() as database:
        restore(database, file)
    console.print("Restored. The backup's keys are now the ones that work.")
