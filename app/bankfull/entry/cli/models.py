from pathlib import Path
from typing import Annotated

import typer

from bankfull.entry.cli.common import StationId, console, print_table, transaction
from bankfull.entry.cli.training import Force, print_decision

commands = typer.Typer(help="List, choose, export and import model versions.", no_args_is_help=True)
Version = Annotated[int, typer.Argument(min=1, max=2**31 - 1)]


@commands.command("list")
def list_versions(station: StationId) -> None:
    """List a station's versions."""
    from bankfull.forecasting.training.versions import versions_of
    from bankfull.stations.registry import get_station

    with transaction() as session:
        found = get_station(session, station)
        versions = versions_of(session, found)
    active = "active, pinned" if found.pinned else "active"
    print_table(
        ["version", "model", "trained until", "state", "why"],
        (
            [
                v.version,
                v.name,
                v.trained_until,
                active if v.active else v.outcome,
                (v.decision or {}).get("reason"),
            ]
            for v in versions
        ),
    )


@commands.command()
def activate(
    station: StationId,
    version: Version,
    pin: Annotated[bool, typer.Option("--pin", help="Let no new model replace it.")] = False,
) -> None:
    """Make a version the active one, with no trial."""
    from bankfull.forecasting.training.versions import choose
    from bankfull.stations.registry import get_station

    with transaction() as session:
        choose(session, get_station(session, station, lock=True), version, pin=pin)
    console.print(f"Version {version} is active, and {'pinned' if pin else 'not pinned'}.")


@commands.command()
def rollback(station: StationId) -> None:
    """Go back to the version that was active before this one."""
    from bankfull.forecasting.training.versions import roll_back
    from bankfull.stations.registry import get_station

    with transaction() as session:
        version = roll_back(session, get_station(session, station, lock=True))
    console.print(f"Version {version.version} is active.")


@commands.command()
def export(station: StationId, version: Version, file: Path) -> None:
    """Write a version to a file."""
    from bankfull.forecasting.training.transfer import export_model
    from bankfull.forecasting.training.versions import get_version
    from bankfull.stations.registry import get_station

    with transaction() as session:
        file.write_bytes(export_model(get_version(session, get_station(session, station), version)))


@commands.command("import")
def import_version(station: StationId, file: Path, force: Force = False) -> None:
    """Add an exported version. It is judged like any other new model."""
    from bankfull.forecasting.training.transfer import import_model
    from bankfull.stations.registry import get_station

    with transaction() as session:
        version = import_model(
            session, get_station(session, station, lock=True), file.read_bytes(), force=force
        )
    print_decision(version.version, version.decision)
