"""The arguments and options that several commands take."""

import json
from datetime import date
from typing import Annotated, Any

import typer

from bankfull.foundation.fields import MAX_HORIZON_DAYS, MAX_HOURS_AHEAD, name_value_pairs

# The largest values of PostgreSQL's integer and bigint.
MAX_INTEGER = 2**31 - 1
MAX_BIGINT = 2**63 - 1

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8000

StationId = Annotated[str, typer.Argument(metavar="STATION", help="The station's id.")]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, as the API would.")]
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")]
ModelName = Annotated[
    str | None,
    typer.Option(help="The model's name. Default: `default`, or `pretrained` under 365 days."),
]
ModelOptions = Annotated[
    list[str] | None,
    typer.Option(
        metavar="NAME=VALUE",
        help="A setting of the model; repeatable. An unknown one is answered with the list.",
    ),
]
Seed = Annotated[int, typer.Option(min=0, max=MAX_BIGINT, help="The random seed.")]
Hours = Annotated[
    int | None, typer.Option(min=1, max=MAX_HOURS_AHEAD, help="Hours ahead, from readings.")
]
Horizon = Annotated[
    int | None, typer.Option(min=1, max=MAX_HORIZON_DAYS, metavar="DAYS", help="How far ahead.")
]
Force = Annotated[bool, typer.Option("--force", help="Activate it even if it is worse.")]


def day_option(description: str) -> Any:
    return typer.Option(parser=date.fromisoformat, metavar="YYYY-MM-DD", help=description)


def parse_model_options(given: list[str] | None) -> dict[str, Any]:
    return {name: json_or_text(text) for name, text in name_value_pairs("--option", given).items()}


def json_or_text(text: str) -> Any:
    """The value that the text spells in JSON, such as a number, or else the text itself."""
    try:
        return json.loads(text)
    except ValueError:
        return text
