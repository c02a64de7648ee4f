"""A day says whether it was made from readings, and its rejection reaches them.

The readings that are already stored were never checked, so the impossible ones are marked here.
"""

from typing import TYPE_CHECKING

import sqlalchemy as sa
from alembic import op

if TYPE_CHECKING:
    import pandas as pd

revision = "0004"
down_revision = "0003"

_MARK_IMPOSSIBLE = """
    UPDATE sub_daily_readings SET quality = 'impossible'
    FROM series JOIN (VALUES
        ('discharge', -100000, 500000), ('stage', -500, 7000),
        ('precipitation', 0, 2000), ('temperature', -90, 60)
    ) AS possible(variable, lowest, highest) USING (variable)
    WHERE series.id = series_id AND value NOT BETWEEN lowest AND highest
"""
_SERIES_WITH_READINGS = """
    SELECT series.id, variable, timezone FROM series JOIN stations ON stations.id = station
    WHERE EXISTS (SELECT FROM sub_daily_readings WHERE series_id = series.id)
"""
_READINGS = """
    SELECT extract(epoch FROM time)::int8 AS second, coalesce(value, 'NaN') AS value
    FROM sub_daily_readings WHERE series_id = :id
"""
_MARK_DAYS = """
    UPDATE observations SET made_from = 'readings'
    FROM unnest(
        CAST(:days AS date[]), CAST(:values AS float8[]), CAST(:tolerances AS float8[]),
        CAST(:spread AS bool[])
    ) AS made(date, value, tolerance, is_spread)
    WHERE series_id = :id AND observations.date = made.date AND (
        quality = 'incomplete'
        OR is_spread AND abs(observations.value - made.value) <= tolerance
    )
"""
_REJECTED_DAYS = """
    SELECT date FROM observations
    WHERE series_id = :id AND made_from IS NOT NULL AND review = 'rejected'
"""
_REJECT_READINGS = """
    UPDATE sub_daily_readings SET review = 'rejected'
    FROM unnest(CAST(:seconds AS int8[])) AS rejected(second)
    WHERE series_id = :id AND time = to_timestamp(second)
"""
# Readings closer together than this never made a whole day.
_LEAST_SPREAD_SECONDS = 7 * 3600
# How far a mean weighted by time may lie from the plain one, as a share of the day's range.
_SHARE_OF_RANGE = 0.05
_ROUNDING = 1e-6


def upgrade() -> None:
    op.add_column("observations", sa.Column("made_from", sa.Text(), nullable=True))
    op.add_column("sub_daily_readings", sa.Column("own_review", sa.Text(), nullable=True))
    op.execute(_MARK_IMPOSSIBLE)
    connection = op.get_bind()
    for series_id, variable, timezone in connection.execute(sa.text(_SERIES_WITH_READINGS)).all():
        readings = _readings(connection, series_id, timezone)
        _mark_days(connection, series_id, readings, is_sum=variable == "precipitation")
        _reject_with_days(connection, series_id, readings)


def _readings(connection: sa.Connection, series_id: int, timezone: str) -> "pd.DataFrame":
    import pandas as pd  # Every command loads the migrations, and few need this.

    readings = pd.read_sql(sa.text(_READINGS), connection, params={"id": series_id})
    # The server may not know the zone, so the days are found here.
    times = pd.to_datetime(readings["second"], unit="s", utc=True)
    readings["day"] = times.dt.tz_convert(timezone).dt.date
    return readings


def _mark_days(
    connection: sa.Connection, series_id: int, readings: "pd.DataFrame", *, is_sum: bool
) -> None:
    """A day was made from readings if it is incomplete, or has the value that they give."""
    by_day = readings.dropna().groupby("day")
    values = by_day["value"].sum() if is_sum else by_day["value"].mean()
    ranges = by_day["value"].max() - by_day["value"].min()
    spread = by_day["second"].max() - by_day["second"].min()
    made = {
        "days": values.index.tolist(),
        "values": values.tolist(),
        "tolerances": (ranges * (0 if is_sum else _SHARE_OF_RANGE) + _ROUNDING).tolist(),
        "spread": (spread >= _LEAST_SPREAD_SECONDS).tolist(),
    }
    connection.execute(sa.text(_MARK_DAYS), {"id": series_id, **made})


def _reject_with_days(connection: sa.Connection, series_id: int, readings: "pd.DataFrame") -> None:
    days = connection.scalars(sa.text(_REJECTED_DAYS), {"id": series_id}).all()
    seconds = readings["second"][readings["day"].isin(days)].tolist()
    connection.execute(sa.text(_REJECT_READINGS), {"id": series_id, "seconds": seconds})
