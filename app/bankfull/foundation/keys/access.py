"""The guards that routes list as dependencies."""

from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from bankfull.foundation.db.database import Database
from bankfull.foundation.errors import Forbidden, Unauthorized
from bankfull.foundation.keys.keyring import find_key
from bankfull.foundation.keys.tables import ApiKey, Scope
from bankfull.foundation.web.dependencies import CurrentDatabase

Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]

MAY_READ = "may_read"  # Set in a request's ASGI scope by a layer that has checked its key.


def _key_of(database: Database, secret: str) -> ApiKey | None:
    with database.transaction() as session:
        return find_key(session, secret)


def _needs(scope: Scope, *, is_cap: bool = False) -> Any:
    """A dependency that refuses a request unless its key covers `scope`."""

    async def guard(request: Request, database: CurrentDatabase, bearer: Bearer) -> None:
        if scope is Scope.READ and request.scope.get(MAY_READ):
            return
        if bearer is None:
            is_public = request.app.state.public_read or (is_cap and database.settings.public_cap)
            if scope is Scope.READ and is_public:
                return
            raise Unauthorized("This needs an API key. Send it as `Authorization: Bearer KEY`.")
        key = await run_in_threadpool(_key_of, database, bearer.credentials)
        if key is None or key.revoked_at:
            raise Unauthorized("The key is unknown or revoked. Make one: `bankfull keys create`.")
        if not Scope(key.scope).covers(scope):
            raise Forbidden(f"This needs a key with the {scope} scope, and yours has {key.scope}.")
        request.state.key_name = key.name

    return Depends(guard)


READ = [_needs(Scope.READ)]
READ_CAP = [_needs(Scope.READ, is_cap=True)]
WRITE = [_needs(Scope.WRITE)]
ADMIN = [_needs(Scope.ADMIN)]
