"""Forecasts, rules, alarms and scores of the next hours."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0009"
down_revision = "0008"

_TIME = sa.DateTime(timezone=True)
# Any daily model gives the hours of its first three days.
_HOURS_OF_HORIZON = "UPDATE {} SET horizon_hours = least(24 * horizon, 72) WHERE horizon > 0"
_CALL_FOR_LEVELS_OF_PEAKS = """
    UPDATE stations SET fitted_days = NULL WHERE id IN (
        SELECT station FROM series
        WHERE EXISTS (SELECT FROM sub_daily_readings WHERE series_id = series.id))
"""


def upgrade() -> None:
    for table in "stations", "model_versions":
        op.add_column(table, sa.Column("horizon_hours", sa.Integer()))
        op.execute(_HOURS_OF_HORIZON.format(table))
    op.alter_column("model_versions", "horizon_hours", nullable=False)
    op.execute(_CALL_FOR_LEVELS_OF_PEAKS)
    _add_flag("model_versions", "learnt_hours")
    op.add_column("rules", sa.Column("hours", sa.Integer()))

    op.add_column("forecasts", sa.Column("hours_from", _TIME))
    for flag in "uses_readings", "is_sample", "is_behind_alarm":
        _add_flag("forecasts", flag)
    op.create_index(
        "forecasts_station_hours_from_idx",
        "forecasts",
        ["station", "hours_from"],
        postgresql_where=sa.text("hours_from IS NOT NULL"),
    )
    op.create_table(
        "forecast_hours",
        _key_to("forecasts.id", "forecast_id", sa.BigInteger()),
        sa.Column("latest", sa.Double(), nullable=False),
        sa.Column("step", sa.Integer(), nullable=False),
        *(
            sa.Column(name, sa.LargeBinary(), nullable=False)
            for name in ("leads", "quantiles", "peak_leads", "peak_knots", "crest_hours", "inputs")
        ),
    )

    op.add_column("alarms", sa.Column("hours", sa.Integer()))
    op.add_column("alarms", sa.Column("prospect", JSONB()))
    op.add_column("alarms", sa.Column("expectation", sa.Text()))
    op.add_column("assessments", sa.Column("news", JSONB()))
    op.create_table(
        "hour_scores",
        _key_to("stations.id", "station", sa.Text()),
        sa.Column("time", _TIME, primary_key=True),
        sa.Column("crps", sa.Double(), nullable=False),
        sa.Column("persistence_error", sa.Double(), nullable=False),
        sa.Column("level", sa.Double(), nullable=False),
    )


def _add_flag(table: str, name: str) -> None:
    op.add_column(table, sa.Column(name, sa.Boolean(), nullable=False, server_default="false"))
    op.alter_column(table, name, server_default=None)


def _key_to(column: str, name: str, kind: sa.types.TypeEngine[Any]) -> sa.Column[Any]:
    return sa.Column(name, kind, sa.ForeignKey(column, ondelete="CASCADE"), primary_key=True)
