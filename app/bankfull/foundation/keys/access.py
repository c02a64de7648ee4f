"""The guards that routes list as dependencies."""

from typing import Annotated, Any

from fastapi import Depends, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from bankfull.foundation.errors import Forbidden, Unauthorized
from bankfull.foundation.keys.keyring import find_key
from bankfull.foundation.keys.tables import Scope
from bankfull.foundation.web.dependencies import CurrentDatabase

Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def _needs(scope: Scope) -> Any:
    """A dependency that refuses a request unless its key covers `scope`."""

    def guard(request: Request, database: CurrentDatabase, bearer: Bearer) -> None:
        if bearer is None:
            if scope is Scope.READ and request.app.state.public_read:
                return
            raise Unauthorized("This needs an API key. Send it as `Authorization: Bearer KEY`.")
        with database.transaction() as session:
            key = find_key(session, bearer.credentials)
        if key is None or key.revoked_at:
            raise Unauthorized("The key is unknown or revoked. Make one: `bankfull keys create`.")
        if not Scope(key.scope).covers(scope):
            raise Forbidden(f"This needs a key with the {scope} scope, and yours has {key.scope}.")

    return Depends(guard)


READ = [_needs(Scope.READ)]
WRITE = [_needs(Scope.WRITE)]
ADMIN = [_needs(Scope.ADMIN)]
