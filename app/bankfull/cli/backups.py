from pathlib import Path
from typing import Annotated

import typer

from bankfull.cli.common import console
from bankfull.settings import Settings

commands = typer.Typer()


@commands.command()
def backup(file: Annotated[Path, typer.Argument(dir_okay=False)]) -> None:
    """Write the whole installation to a file. The service may keep running."""
    from bankfull.backups.archive import back_up
    from bankfull.db.database import open_database

    with open_database(Settings(), migrated=False) as database:
        back_up(database, file)
    console.print(f"Written to {file}. It holds the webhooks' secrets, so keep it private.")


@commands.command()
def restore(file: Annotated[Path, typer.Argument(exists=True, dir_okay=False)]) -> None:
    """Load a backup into an installation that has no stations, replacing its keys and webhooks."""
    from bankfull.backups.archive import restore
    from bankfull.db.database import open_database

    with open_database(Settings()) as database:
        restore(database, file)
    console.print("Restored. The backup's keys are now the ones that work.")
