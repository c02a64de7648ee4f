"""The whole API at once: its document, its guards, and its answers to anything."""

import json
import os
import re
from pathlib import Path

import hypothesis
import pytest
import schemathesis
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from bankfull.foundation.keys.keyring import create_key, revoke_key
from bankfull.foundation.keys.tables import Scope
from tests.support.gauges import add_gauge, observe
from tests.support.processes import KEY

COMMITTED = json.loads((Path(__file__).parents[2] / "docs/openapi.json").read_text())
ROUTES = [
    (method.upper(), path) for path, methods in COMMITTED["paths"].items() for method in methods
]
SCHEMA = schemathesis.openapi.from_dict(COMMITTED)
EXAMPLES = int(os.environ.get("FUZZ_EXAMPLES", 12))
ONLY_READ = {"/forecast", "/forecast/batch", "/stations/{station_id}/backtest"}
SWEEPING = {
    ("DELETE", "/stations/{station_id}"),
    ("DELETE", "/stations/{station_id}/series/{name}"),
    ("POST", "/stations/{station_id}/rename"),
}
EXISTING = {"station_id": "wye", "series": "discharge", "date": "2020-01-01"}


def test_the_committed_document_is_the_apps(api):
    assert api.get("/openapi.json") == COMMITTED, "if the change is meant, run `make openapi`"


def scope_needed(method, path):
    sets_an_address = path.startswith(("/webhooks", "/recipients")) or path.endswith(
        "/feeds/{series}/url"
    )
    if sets_an_address or (method, path) in SWEEPING:
        return Scope.ADMIN
    if path == "/uploads":  # It names keys.
        return Scope.WRITE
    return Scope.READ if method == "GET" or path in ONLY_READ else Scope.WRITE


def test_every_route_refuses_a_missing_revoked_or_under_scoped_key(api):
    with api.database.transaction() as session:
        keys = {scope: create_key(session, "test", scope)[1] for scope in Scope}
        row, revoked = create_key(session, "test", Scope.ADMIN)
        revoke_key(session, row.id)
    del api.client.headers["Authorization"]

    for method, path in ROUTES:
        url = re.sub(r"\{(\w+)\}", lambda found: EXISTING.get(found[1], "1"), path)

        def status(key, method=method, url=url):
            headers = {"Authorization": f"Bearer {key}"} if key else {}
            return api.client.request(method, url, headers=headers, json={}).status_code

        if not path.startswith("/health"):
            assert [status(None), status(revoked)] == [401, 401], (method, path)
            refused = {scope for scope in Scope if status(keys[scope]) == 403}
            assert refused == {s for s in Scope if not s.covers(scope_needed(method, path))}, (
                method,
                path,
            )


@pytest.fixture(scope="module")
def lived_in(databases, empty_template):
    """No worker runs after this, so no made-up URL or feed is ever called."""
    with databases.serve_copy(empty_template) as api:
        add_gauge(api, newest=2)
        observe(api, 80)
        api.post("/webhooks", {"url": "http://127.0.0.1:9/"})
        api.post("/webhooks/1/test")
        yield api


@pytest.mark.parametrize(("method", "path"), sorted(ROUTES, key=lambda route: route[0] == "DELETE"))
def test_no_request_gets_a_500_or_a_reply_outside_its_schema(lived_in, method, path):
    operation = SCHEMA[path][method]
    checks = [status_code_conformance, content_type_conformance, response_schema_conformance]
    checks += [not_a_server_error] * (path != "/health/ready")  # With no worker, 503 is its answer.

    @hypothesis.settings(
        max_examples=EXAMPLES,
        suppress_health_check=list(hypothesis.HealthCheck),
        phases=["generate"],
    )
    @hypothesis.given(
        operation.as_strategy() | operation.as_strategy(schemathesis.GenerationMode.NEGATIVE),
        hypothesis.strategies.booleans(),
    )
    def check(case, aim_at_what_exists):
        if aim_at_what_exists:
            case.path_parameters = {name: EXISTING.get(name, 1) for name in case.path_parameters}
            if isinstance(case.body, dict) and "station" in case.body:
                case.body["station"] = "wye"
        case.call_and_validate(
            app=lived_in.client.app, headers={"Authorization": f"Bearer {KEY}"}, checks=checks
        )

    check()
