import psycopg
from pydantic import SecretStr

from bankfull.foundation.keys.keyring import create_key, ensure_admin_key, revoke_key
from bankfull.foundation.keys.tables import Scope
from tests.support.processes import KEY


def status(api, method, path, key):
    request = api.client.build_request(method, path, json={})
    del request.headers["Authorization"]
    if key:
        request.headers["Authorization"] = f"Bearer {key}"
    return api.client.send(request).status_code


def test_a_key_opens_its_scope_until_it_is_revoked(api):
    with api.database.transaction() as session:
        key, secret = create_key(session, "reader", Scope.READ)
    assert status(api, "GET", "/stations", None) == 401
    assert status(api, "GET", "/stations", secret) == 200
    assert status(api, "PUT", "/stations/wye", secret) == 403
    with api.database.transaction() as session:
        revoke_key(session, key.id)
    assert status(api, "GET", "/stations", secret) == 401


def test_public_read_opens_reading_alone(databases, empty_template):
    with databases.serve_copy(empty_template, public_read=True) as api:
        assert status(api, "GET", "/stations", None) == 200
        assert status(api, "GET", "/stations", "wrong") == 401
        assert status(api, "PUT", "/stations/wye", None) == 401


def test_health_and_the_docs_need_no_key(api):
    for path in "/health", "/docs", "/openapi.json":
        assert status(api, "GET", path, None) == 200


def test_no_key_is_stored_as_given(api):
    with psycopg.connect(api.database.conninfo) as connection:
        [row] = connection.execute("SELECT * FROM api_keys").fetchall()
    assert KEY not in repr(row)


def test_a_new_configured_key_replaces_the_old(api):
    with api.database.transaction() as session:
        ensure_admin_key(session, SecretStr("another"))
    assert [status(api, "GET", "/stations", key) for key in (KEY, "another")] == [401, 200]
