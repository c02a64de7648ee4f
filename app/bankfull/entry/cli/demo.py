"""The demonstration, from an empty database to a dashboard in the browser."""

import json
import threading
import webbrowser
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bankfull.entry.cli.forecasts import print_forecast
from bankfull.entry.cli.options import LOOPBACK, USUAL_PORT, Host, Port
from bankfull.entry.cli.output import console
from bankfull.entry.cli.resources import unwind_on_signals
from bankfull.entry.cli.training import train_here

if TYPE_CHECKING:
    from bankfull.foundation.db.database import Database
    from bankfull.foundation.settings import Settings

commands = typer.Typer()

_SHOWN_FIELDS = "station", "rule", "date", "threshold", "probability", "exercise"


@commands.command()
def demo(
    host: Host = LOOPBACK,
    port: Port = USUAL_PORT,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Open no browser.")] = False,
) -> None:
    """Forecast a real flood of 1984, offline, and keep serving it."""
    from bankfull.entry.api.app import create_app
    from bankfull.entry.api.server import address, listen, run_server
    from bankfull.entry.demo import fulda
    from bankfull.entry.demo.receiver import receiver
    from bankfull.entry.worker.supervisor import workers
    from bankfull.foundation.db.database import open_database

    unwind_on_signals(exit_code=0)
    record = fulda.read_record()
    settings = _demo_settings()
    with listen(host, port) as listener, open_database(settings) as database:
        console.print(fulda.CREDIT)
        with database.transaction() as session:
            fulda.reset_station(session, record)
        with receiver(database, _show_message):
            _forecast_the_flood(database)
            secret = _replace_keys(database)
            url = address(listener)
            if settings.public_url and host != LOOPBACK:
                url = settings.public_url
            dashboard = _dashboard_url(url, secret)
            _print_directions(url, secret, dashboard)
            with workers(settings):
                if not no_browser:
                    _open_browser(dashboard)
                run_server(create_app(database, public_read=True), listener)


def _demo_settings() -> "Settings":
    """The usual settings, but with a database of its own and webhooks allowed on loopback."""
    from bankfull.foundation.db.home import make_home
    from bankfull.foundation.settings import Settings

    usual = Settings()
    make_home(usual.home)
    changes = {
        "home": usual.home / "demo",
        "database_url": None,
        "webhook_allow": f"127.0.0.1,{usual.webhook_allow}",
    }
    return usual.model_copy(update=changes)


def _forecast_the_flood(database: "Database") -> None:
    from bankfull.entry.demo import fulda
    from bankfull.forecasting.forecasts.answer import answer
    from bankfull.forecasting.forecasts.schemas import ForecastRequest
    from bankfull.forecasting.training.schemas import TrainingRequest

    console.print(f"It is the evening of {fulda.EVE}. Training on the years before 1984.")
    train_here(database, fulda.STATION, TrainingRequest(until=fulda.TRAINED_UNTIL))
    with database.transaction() as session:
        print_forecast(answer(session, ForecastRequest(station=fulda.STATION)))
    console.print("The river then reached 360 m3/s, the largest flood of the record.\n")


def _replace_keys(database: "Database") -> str:
    """Drop the keys of earlier runs, and return the secret of a new admin key."""
    from sqlalchemy import delete

    from bankfull.foundation.keys.keyring import create_key, ensure_admin_key
    from bankfull.foundation.keys.tables import ApiKey, Scope

    with database.transaction() as session:
        session.execute(delete(ApiKey))
        _, secret = create_key(session, "demo", Scope.ADMIN)
        ensure_admin_key(session, database.settings.admin_key)
    return secret


def _dashboard_url(url: str, secret: str) -> str:
    # The key is in the fragment, which a browser never sends.
    return f"{url}/#/stations/fulda?key={secret}"


def _print_directions(url: str, secret: str, dashboard: str) -> None:
    body = json.dumps({"station": "fulda", "thresholds": [300]})
    console.print(f"Serving at {url} until Ctrl-C. Reading needs no key. Try:")
    console.print(f"  curl {url}/forecast -H 'Content-Type: application/json' -d '{body}'")
    console.print(f"Admin key: {secret}")
    console.print(f"Dashboard: {dashboard}\n")


def _open_browser(url: str) -> None:
    # A text-mode browser would not return until it was closed.
    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def _show_message(message: dict[str, Any]) -> None:
    data = {name: value for name, value in message["data"].items() if name in _SHOWN_FIELDS}
    console.print(
        f"Webhook received, signature verified: {message['type']} {json.dumps(data)}", style="bold"
    )
