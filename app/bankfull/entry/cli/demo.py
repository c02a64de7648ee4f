import json
import webbrowser
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bankfull.entry.cli.common import console, unwind_on_signals
from bankfull.entry.cli.forecasts import print_forecast
from bankfull.entry.cli.service import Port
from bankfull.entry.cli.training import train_here
from bankfull.foundation.settings import Settings

if TYPE_CHECKING:
    from bankfull.foundation.db.database import Database

commands = typer.Typer()


@commands.command()
def demo(
    port: Port = 8000,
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
    record, settings = fulda.read_record(), _own_settings()
    with listen("127.0.0.1", port) as listener, open_database(settings) as database:
        console.print(fulda.CREDIT)
        with database.transaction() as session:
            fulda.set_the_scene(session, record)
        with receiver(database, _show_message):
            _forecast_the_flood(database)
            page = _invite(database, address(listener))
            with workers(settings):
                if not no_browser:
                    _open_browser(page)
                run_server(create_app(database, public_read=True), listener)


def _own_settings() -> Settings:
    from bankfull.foundation.db.home import make_home

    usual = Settings()
    make_home(usual.home)
    loopback = f"127.0.0.1,{usual.webhook_allow}"
    own = {"home": usual.home / "demo", "database_url": None, "webhook_allow": loopback}
    return usual.model_copy(update=own)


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


def _invite(database: "Database", url: str) -> str:
    from sqlalchemy import delete

    from bankfull.foundation.keys.keyring import create_key, ensure_admin_key
    from bankfull.foundation.keys.tables import ApiKey, Scope

    with database.transaction() as session:
        session.execute(delete(ApiKey))
        _, secret = create_key(session, "demo", Scope.ADMIN)
        ensure_admin_key(session, database.settings.admin_key)
    body = json.dumps({"station": "fulda", "thresholds": [300]})
    console.print(f"Serving at {url} until Ctrl-C. Reading needs no key. Try:")
    console.print(f"  curl {url}/forecast -H 'Content-Type: application/json' -d '{body}'")
    console.print(f"Admin key: {secret}")
    # The key is in the fragment, which a browser never sends.
    console.print(f"Dashboard: {(page := f'{url}/#/stations/fulda?key={secret}')}\n")
    return page


def _open_browser(url: str) -> None:
    import threading

    # A text-mode browser would not return until it was closed.
    threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()


def _show_message(message: dict[str, Any]) -> None:
    wanted = "station", "rule", "date", "threshold", "probability", "exercise"
    data = {name: value for name, value in message["data"].items() if name in wanted}
    console.print(
        f"Webhook received, signature verified: {message['type']} {json.dumps(data)}", style="bold"
    )
