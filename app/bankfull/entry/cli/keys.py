"""The `keys` commands."""

from typing import Annotated, Literal

import typer

from bankfull.entry.cli.options import MAX_BIGINT
from bankfull.entry.cli.output import console, error_console, print_table
from bankfull.entry.cli.resources import transaction

commands = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)


@commands.command()
def create(
    name: Annotated[str, typer.Argument(help="Who or what will use the key.")] = "unnamed",
    scope: Annotated[
        Literal["read", "write", "admin"], typer.Option(help="Each includes those before it.")
    ] = "read",
) -> None:
    """Make a key and print it, this once."""
    from bankfull.foundation.keys.keyring import create_key
    from bankfull.foundation.keys.tables import Scope

    with transaction() as session:
        key, secret = create_key(session, name, Scope(scope))
    error_console.print(f"Key {key.id} has the {scope} scope. It cannot be shown again:")
    console.print(secret)


@commands.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    from sqlalchemy import select

    from bankfull.foundation.keys.tables import ApiKey

    with transaction() as session:
        keys = session.scalars(select(ApiKey).order_by(ApiKey.id)).all()
    rows = []
    for key in keys:
        revoked = key.revoked_at.date() if key.revoked_at else None
        rows.append([key.id, key.name, key.scope, key.created_at.date(), revoked])
    print_table(["id", "name", "scope", "created", "revoked"], rows)


@commands.command()
def revoke(key_id: Annotated[int, typer.Argument(metavar="ID", min=0, max=MAX_BIGINT)]) -> None:
    """Revoke a key at once."""
    from bankfull.foundation.keys.keyring import revoke_key

    with transaction() as session:
        key = revoke_key(session, key_id)
    console.print(f"Key {key.id} ({key.name}) is revoked.")
