from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli import files
from bankfull.entry.cli.common import (
    AsJson,
    StationId,
    console,
    day_option,
    print_table,
    transaction,
)
from bankfull.entry.cli.hindcast import SCORES, Target, read_record

if TYPE_CHECKING:
    from bankfull.intake.observations.upload import File

commands = typer.Typer()


@commands.command()
def verify(
    station: StationId,
    start: Annotated[date | None, day_option("The first day to count.")] = None,
    end: Annotated[date | None, day_option("The last day to count.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show how a station's issued forecasts and alarms have fared."""
    from bankfull.stations.registry import get_station
    from bankfull.warning.verification.record import verification

    with transaction() as session:
        reply = verification(session, get_station(session, station), start, end)
    if as_json:
        return print(reply.model_dump_json())
    print_table(
        ["score", station], ([SCORES[name], value] for name, value in reply if name in SCORES)
    )
    console.print(f"PIT histogram: {' '.join(f'{share:.2f}' for share in reply.pit_histogram)}")
    return print_table(
        ["rule", "hit", "missed", "false"], (dict(one).values() for one in reply.alarms)
    )


@commands.command()
@files.reads_a_file
def breaks(file: "File", target: Target = None, timezone: files.Timezone = "UTC") -> None:
    """Find lasting shifts in a file's target that the season and its inputs do not explain."""
    import math

    from bankfull_models.hydrology.breaks.shifts import find_shifts

    record = read_record(file, timezone, target)
    is_stage, found = record.series[0].variable == "stage", find_shifts(record)
    for shift in found:
        size = f"{shift.size:+.2f} m" if is_stage else f"× {math.exp(shift.size):.2f}"
        console.print(f"{shift.day}: {size}")
    if not found:
        console.print("No break was found.")
