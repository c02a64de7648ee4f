"""The `models` commands."""

from pathlib import Path
from typing import Annotated

import typer

from bankfull.entry.cli.options import MAX_INTEGER, Force, StationId
from bankfull.entry.cli.output import console, print_table
from bankfull.entry.cli.resources import transaction
from bankfull.entry.cli.training import print_decision

commands = typer.Typer(help="List, choose, export and import model versions.", no_args_is_help=True)
Version = Annotated[int, typer.Argument(min=1, max=MAX_INTEGER)]


@commands.command("list")
def list_versions(station: StationId) -> None:
    """List a station's versions."""
    from bankfull.forecasting.training.versions import versions_of
    from bankfull.stations.registry import get_station

    with transaction() as session:
        gauge = get_station(session, station)
        versions = versions_of(session, gauge)
    active_state = "active, pinned" if gauge.pinned else "active"
    rows = []
    for version in versions:
        state = active_state if version.active else version.outcome
        reason = version.decision.get("reason") if version.decision else None
        rows.append([version.version, version.name, version.trained_until, state, reason])
    print_table(["version", "model", "trained until", "state", "why"], rows)


@commands.command()
def activate(
    station: StationId,
    version: Version,
    pin: Annotated[bool, typer.Option("--pin", help="Let no new model replace it.")] = False,
) -> None:
    """Make a version the active one, with no trial."""
    from bankfull.forecasting.training.versions import activate_by_hand
    from bankfull.stations.registry import get_station

    with transaction() as session:
        activate_by_hand(session, get_station(session, station, lock=True), version, pin=pin)
    pinning = "pinned" if pin else "not pinned"
    console.print(f"Version {version} is active, and {pinning}.")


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
        stored = get_version(session, get_station(session, station), version)
        file.write_bytes(export_model(stored))


@commands.command("import")
def import_version(station: StationId, file: Path, force: Force = False) -> None:
    """Add an exported version. It is judged like any other new model."""
    from bankfull.forecasting.training.transfer import import_model
    from bankfull.stations.registry import get_station

    with transaction() as session:
        gauge = get_station(session, station, lock=True)
        version = import_model(session, gauge, file.read_bytes(), force=force)
    print_decision(version.version, version.decision)
