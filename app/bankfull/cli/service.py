"""The commands that keep running."""

import threading
from contextlib import nullcontext
from typing import Annotated

import typer

from bankfull.cli.common import console, transaction, unwind_on_signals
from bankfull.errors import Unavailable
from bankfull.settings import Settings

commands = typer.Typer()
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")]


@commands.command()
def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Port = 8000,
    no_worker: Annotated[bool, typer.Option("--no-worker", help="Run the API alone.")] = False,
    public_read: Annotated[
        bool, typer.Option("--public-read", help="Let anyone read and forecast without a key.")
    ] = False,
) -> None:
    """Run a whole installation: database, API and worker."""
    from bankfull.api.app import create_app
    from bankfull.api.server import address, listen, run_server
    from bankfull.db.database import open_database
    from bankfull.keys.keyring import ensure_admin_key
    from bankfull.training.versions import device
    from bankfull.worker.supervisor import workers

    settings = Settings()
    unwind_on_signals(exit_code=0)
    device()
    with listen(host, port) as listener, open_database(settings) as database:
        with database.transaction() as session:
            if made := ensure_admin_key(session, settings.admin_key):
                console.print(f"Admin key, shown only this once: {made}")
        with nullcontext() if no_worker else workers(settings):
            console.print(f"Bankfull is at {address(listener)}, and its API is described at /docs.")
            run_server(create_app(database, public_read=public_read), listener)


@commands.command()
def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Only ask whether a worker is alive; exit 1 if not.")
    ] = False,
) -> None:
    """Run a worker alone: it trains, issues forecasts and delivers alarms."""
    from bankfull.db.database import open_database
    from bankfull.db.queue import live_workers
    from bankfull.worker.supervisor import workers

    if check:
        with transaction() as session:
            if not live_workers(session):
                raise Unavailable("No worker is running. Start one with `bankfull worker`.")
        return
    settings = Settings()
    unwind_on_signals(exit_code=0)
    with open_database(settings), workers(settings):
        console.print("The worker is running.")
        threading.Event().wait()
