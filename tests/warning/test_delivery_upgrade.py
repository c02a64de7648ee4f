"""What release 0.1.0 left undelivered."""

import json

from bankfull.foundation.db.migrate import rebuild_at, upgrade
from bankfull.warning.webhooks.jobs import sweep_webhooks
from tests.support.telling import Endpoint, tell

RELEASED_SCHEMA = "0002"
TABLES = "stations", "webhooks", "events", "deliveries", "delivery_attempts"


def pass_through_the_release(api):
    """Keep only the columns that the release had, and upgrade from there."""
    rows = {table: api.sql(f"SELECT json_agg({table}) FROM {table}")[0][0] for table in TABLES}
    with api.database.engine.begin() as connection:
        keys = connection.exec_driver_sql("SELECT json_agg(api_keys) FROM api_keys").scalar()
        rebuild_at(connection, RELEASED_SCHEMA)
        for table, stored in (rows | {"api_keys": keys}).items():
            load = f"INSERT INTO {table} SELECT * FROM json_populate_recordset(NULL::{table}, %s)"
            connection.exec_driver_sql(load, (json.dumps(stored or []),))
        for table in "events", "deliveries", "delivery_attempts":
            connection.exec_driver_sql(f"ALTER TABLE {table} ALTER id RESTART WITH 1000")
        upgrade(connection)
    api.database.engine.dispose()


def test_an_upgrade_drops_an_overtaken_retry_and_revives_an_abandoned_alarm(api, receiver):
    endpoint = Endpoint(api, receiver)
    tell(api, "raised 1", "resolved 1", "raised 2")
    api.post("/stations/wye/silence", {"hours": 2})
    tell(api, "stale")
    api.sql("UPDATE deliveries SET state = 'pending', due_at = now() WHERE id = 1")
    api.sql("UPDATE deliveries SET state = 'failed' WHERE id = 3")
    endpoint.heard.clear()

    pass_through_the_release(api)
    sweep_webhooks(api.database)
    api.work()
    api.delete("/stations/wye/silence")
    api.work()
    assert endpoint.heard == ["raised 2", "stale"]
    assert [one["id"] for one in api.items("/deliveries", state="superseded")] == [1]
