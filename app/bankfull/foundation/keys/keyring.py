"""Making, finding and revoking keys. Only their digests are stored."""

import hashlib
import logging
import secrets

from pydantic import SecretStr
from sqlalchemy import bindparam, select, text, update
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now, require_row
from bankfull.foundation.keys.tables import ApiKey, Scope

log = logging.getLogger(__name__)

_CONFIGURED_KEY_NAME = "BANKFULL_ADMIN_KEY"
_SECRET_BYTES = 32
_BY_DIGEST = select(ApiKey).where(ApiKey.digest == bindparam("digest"))


def digest(secret: str) -> bytes:
    # A key is 256 random bits, so a slow hash would add nothing but latency.
    return hashlib.sha256(secret.encode()).digest()


def create_key(session: Session, name: str, scope: Scope) -> tuple[ApiKey, str]:
    """The new key and its secret, which cannot be recovered later."""
    secret = f"bf_{secrets.token_urlsafe(_SECRET_BYTES)}"
    key = ApiKey(name=name, scope=scope, digest=digest(secret))
    session.add(key)
    session.flush()
    return key, secret


def find_key(session: Session, secret: str) -> ApiKey | None:
    return session.scalar(_BY_DIGEST, {"digest": digest(secret)})


def revoke_key(session: Session, key_id: int) -> ApiKey:
    key = require_row(session, ApiKey, key_id, "key")
    key.revoked_at = key.revoked_at or now()
    return key


def ensure_admin_key(session: Session, configured: SecretStr | None) -> str | None:
    """Store the configured key in place of the one configured before.

    With none configured and no admin key ever made, make one and return it.
    """
    session.execute(text("LOCK TABLE api_keys IN SHARE ROW EXCLUSIVE MODE"))
    if configured is None:
        return _create_first_admin_key(session)
    _replace_configured_key(session, configured.get_secret_value())
    return None


def _create_first_admin_key(session: Session) -> str | None:
    if session.scalar(select(ApiKey).where(ApiKey.scope == Scope.ADMIN).limit(1)):
        return None
    _, secret = create_key(session, "first admin key", Scope.ADMIN)
    return secret


def _replace_configured_key(session: Session, secret: str) -> None:
    if known := find_key(session, secret):
        if known.revoked_at:
            log.warning("BANKFULL_ADMIN_KEY was revoked once, and stays so. Set a new one.")
        return
    earlier = update(ApiKey).where(ApiKey.name == _CONFIGURED_KEY_NAME, ApiKey.revoked_at.is_(None))
    session.execute(earlier.values(revoked_at=now()))
    session.add(ApiKey(name=_CONFIGURED_KEY_NAME, scope=Scope.ADMIN, digest=digest(secret)))
