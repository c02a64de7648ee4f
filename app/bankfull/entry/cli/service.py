"""The commands that keep running."""

import threading
from contextlib import ExitStack, nullcontext
from typing import Annotated

import typer

from bankfull.entry.cli.options import LOOPBACK, USUAL_PORT, Host, Port
from bankfull.entry.cli.output import console
from bankfull.entry.cli.resources import configured_database, transaction, unwind_on_signals
from bankfull.foundation.errors import Unavailable

commands = typer.Typer()


@commands.command()
def serve(
    host: Host = LOOPBACK,
    port: Port = USUAL_PORT,
    no_worker: Annotated[bool, typer.Option("--no-worker", help="Run the API alone.")] = False,
    public_read: Annotated[
        bool, typer.Option("--public-read", help="Let anyone read and forecast without a key.")
    ] = False,
) -> None:
    """Run a whole installation: database, API and worker.

    It migrates the database first. It speaks plain HTTP, so put a TLS proxy in
    front before you listen on another address. X-Forwarded-Proto and
    X-Forwarded-Prefix are heeded.

    On SIGTERM, requests in hand get 20 s to finish and jobs 25 s. A longer job
    runs again at the next start.
    """
    from bankfull.entry.api.app import create_app
    from bankfull.entry.api.server import address, listen, run_server
    from bankfull.entry.worker.supervisor import workers
    from bankfull.forecasting.training.device import device
    from bankfull.foundation.db.database import open_database
    from bankfull.foundation.keys.keyring import ensure_admin_key
    from bankfull.foundation.settings import Settings

    settings = Settings()
    unwind_on_signals(exit_code=0)
    device(insist=True)
    with listen(host, port) as listener, open_database(settings) as database:
        with database.transaction() as session:
            if secret := ensure_admin_key(session, settings.admin_key):
                console.print(f"Admin key, shown only this once: {secret}")
        with nullcontext() if no_worker else workers(settings):
            console.print(f"Bankfull is at {address(listener)}, and its API is described at /docs.")
            run_server(create_app(database, public_read=public_read), listener)


@commands.command()
def worker(
    check: Annotated[
        bool, typer.Option("--check", help="Only ask whether a worker is alive; exit 1 if not.")
    ] = False,
    forecasts_only: Annotated[
        bool, typer.Option("--forecasts-only", help="For a further worker: a third of the cost.")
    ] = False,
) -> None:
    """Run a worker alone: it trains, issues forecasts and delivers alarms.

    One whole worker is needed, and is enough. One with --forecasts-only sends no
    message, polls no feed and trains nothing. PostgreSQL's default of 100
    connections holds a whole one and seven others while idle; if all may be busy
    at once, raise it to 150, or use PgBouncer.
    """
    if check:
        _require_live_worker()
    else:
        _run_workers(forecasts_only)


def _require_live_worker() -> None:
    from bankfull.foundation.db.queue import NO_WORKER, has_worker

    with transaction() as session:
        if not has_worker(session):
            raise Unavailable(NO_WORKER)


def _run_workers(forecasts_only: bool) -> None:
    from bankfull.entry.worker.supervisor import workers
    from bankfull.foundation.db.jobs import Queue

    unwind_on_signals(exit_code=0)
    with ExitStack() as opened:
        settings = opened.enter_context(configured_database()).settings
        if settings.database_url:
            opened.close()  # It is migrated. Only an embedded one must be kept running.
        with workers(settings, [Queue.FORECASTS] if forecasts_only else Queue):
            console.print("The worker is running.")
            threading.Event().wait()  # Until a signal comes.
