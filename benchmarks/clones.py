"""Copies of station 0, made in SQL with the key checks off, to save many minutes."""

from collections.abc import Mapping

import psycopg

from benchmarks.installation import Installation

# Each table, and its column that names the station.
_OF_STATION = {"stations": "id"} | dict.fromkeys(
    ["series", "thresholds", "rules", "model_versions"], "station"
)
_TIME_COLUMNS = {"observations": "date", "sub_daily_readings": "time"}
# From the database, since it may be another checkout's.
_COLUMNS = "SELECT column_name FROM information_schema.columns WHERE table_name = %s"


def clone(site: Installation, numbers: range, days_copied: Mapping[str, int]) -> None:
    """`days_copied` says how far back the observations, and the readings, are copied."""
    with psycopg.connect(site.postgres.conninfo, autocommit=True) as connection:
        connection.execute("SET session_replication_role = replica")
        copies = f"generate_series({numbers.start}, {numbers.stop - 1}) AS n"
        for table, key in _OF_STATION.items():
            fields = {name: name for (name,) in connection.execute(_COLUMNS, [table])}
            fields.pop("id", None)
            fields[key] = "n::text"
            if table == "model_versions":
                fields["id"] = "gen_random_uuid()"
            connection.execute(
                f"INSERT INTO {table} ({', '.join(fields)}) SELECT {', '.join(fields.values())} "
                f"FROM {table}, {copies} WHERE {key} = '0'"
            )
        for table, days in days_copied.items():
            when = _TIME_COLUMNS[table]
            names = [name for (name,) in connection.execute(_COLUMNS, [table])]
            values = ["copy.id" if name == "series_id" else f"past.{name}" for name in names]
            connection.execute(
                f"""INSERT INTO {table} ({", ".join(names)})
                    SELECT {", ".join(values)}
                    FROM series AS copy
                    JOIN series AS own ON own.station = '0' AND own.name = copy.name,
                    LATERAL (
                        SELECT * FROM {table}
                        WHERE series_id = own.id AND {when} > current_date - {days}
                        ORDER BY {when}
                    ) AS past
                    WHERE copy.station::int >= {numbers.start}"""
            )
        # Otherwise PostgreSQL does this in the middle of the measurement.
        connection.execute("VACUUM ANALYZE")
        connection.execute("CHECKPOINT")


def clone_assessments(site: Installation, numbers: range) -> None:
    """Give each copy station 0's last assessment, and a forecast of its own like that one's."""
    with psycopg.connect(site.postgres.conninfo, autocommit=True) as connection:
        copies = f"generate_series({numbers.start}, {numbers.stop - 1}) AS n"
        its_forecast = "id = (SELECT forecast_id FROM assessments WHERE station = '0')"
        own_forecast = "(SELECT max(id) FROM forecasts WHERE station = n::text)"
        for table, which in ("forecasts", its_forecast), ("assessments", "station = '0'"):
            names = [name for (name,) in connection.execute(_COLUMNS, [table]) if name != "id"]
            own = {"station": "n::text", "forecast_id": own_forecast}
            connection.execute(
                f"""INSERT INTO {table} ({", ".join(names)})
                    SELECT {", ".join(own.get(name, name) for name in names)}
                    FROM {table}, {copies} WHERE {which}"""
            )
            connection.execute(f"ANALYZE {table}")
