"""Showing how the issued forecasts and alarms have fared."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

import typer

from bankfull.entry.cli.options import AsJson, StationId, day_option
from bankfull.entry.cli.output import SCORE_TITLES, console, print_table
from bankfull.entry.cli.resources import transaction

if TYPE_CHECKING:
    from bankfull.warning.verification.schemas import VerificationReply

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
    from bankfull.warning.verification.skill import verification

    with transaction() as session:
        reply = verification(session, get_station(session, station), start, end)
    if as_json:
        print(reply.model_dump_json())
    else:
        _print_verification(station, reply)


def _print_verification(station: str, reply: "VerificationReply") -> None:
    scores = [[SCORE_TITLES[name], value] for name, value in reply if name in SCORE_TITLES]
    print_table(["score", station], scores)
    shares = " ".join(f"{share:.2f}" for share in reply.pit_histogram)
    console.print(f"PIT histogram: {shares}")
    leads = [
        [lead.lead_days, lead.issued, lead.days, lead.crps, lead.skill_over_persistence]
        for lead in reply.by_lead
    ]
    print_table(["lead in days", "issued", "days", "CRPS", "skill"], leads)
    tallies = [[tally.rule, tally.hit, tally.missed, tally.false_alarms] for tally in reply.alarms]
    print_table(["rule", "hit", "missed", "false"], tallies)
    if (hours := reply.next_hours).days:
        figures = [hours.days, hours.crps, hours.skill_over_persistence, hours.coverage_80]
        print_table(
            ["forecasts of the 24-hour peak", "CRPS", "skill", "in the 80% band"], [figures]
        )
    notices = [
        [notice.rule, ", ".join("none" if lead is None else f"{lead:g}" for lead in notice.hours)]
        for notice in reply.hours_of_warning
    ]
    if notices:
        print_table(["rule", "hours of warning, flood by flood"], notices)
