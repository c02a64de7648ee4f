from typing import Annotated

import typer

from bankfull.cli.common import File, console, transaction

commands = typer.Typer()


@commands.command("import")
def import_file(
    file: File, station: Annotated[str, typer.Option(help="The station to store under.")]
) -> None:
    """Store a file's observations."""
    from bankfull.observations.store import upload

    with transaction() as session:
        counts = upload(session, station, file.read_bytes())
    console.print(", ".join(f"{count} {name.replace('_', ' ')}" for name, count in counts))
