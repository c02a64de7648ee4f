"""Putting the commands together, and turning an error into a message and an exit code."""

import sys

import typer
from pydantic import ValidationError

from bankfull.entry.cli import (
    alarms,
    backups,
    demo,
    drills,
    feeds,
    forecasts,
    hindcast,
    keys,
    models,
    observations,
    service,
    training,
    verification,
)
from bankfull.entry.cli.output import error_console
from bankfull.entry.cli.resources import unwind_on_signals
from bankfull.foundation.errors import BankfullError, explain_validation
from bankfull.foundation.logs import configure_logging
from bankfull_models.core.errors import ModelError

app = typer.Typer(
    help="Flood early warning from gauge and rain observations.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
# In the order that --help lists them.
for module in (
    demo,
    service,
    observations,
    feeds,
    training,
    forecasts,
    alarms,
    drills,
    verification,
    hindcast,
    backups,
):
    app.add_typer(module.commands)
app.add_typer(models.commands, name="models")
app.add_typer(keys.commands, name="keys")


def main() -> None:
    configure_logging()
    unwind_on_signals()
    try:
        app(prog_name="bankfull")
    except ValidationError as error:
        _fail(explain_validation(error.errors()))
    except (BankfullError, ModelError, OSError) as error:
        _fail(str(error))


def _fail(reason: str) -> None:
    error_console.print(f"Error: {reason}", style="red")
    sys.exit(1)
