from typing import Annotated, Literal

import typer

from bankfull.entry.cli.common import console, errors, print_table, transaction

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
    errors.print(f"Key {key.id} has the {scope} scope. It cannot be shown again:")
    console.print(secret)


@commands.command("list")
def list_keys() -> None:
    """List the keys, without their secrets."""
    from sqlalchemy import select

    from bankfull.foundation.keys.tables import ApiKey

    with transaction() as session:
        keys = session.scalars(select(ApiKey).order_by(ApiKey.id)).all()
    print_table(
        ["id", "name", "scope", "created", "revoked"],
        (
            [k.id, k.name, k.scope, k.created_at.date(), k.revoked_at and k.revoked_at.date()]
            for k in keys
        ),
    )


@commands.command()
def revoke(key_id: Annotated[int, typer.Argument(metavar="ID", min=0, max=2**63 - 1)]) -> None:
    """Revoke a key at once."""
    from bankfull.foundation.keys.keyring import revoke_key

    with transaction() as session:
        key = revoke_key(session, key_id)
    console.print(f"Key {key.id} ({key.name}) is revoked.")
