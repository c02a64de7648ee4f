"""Recipients, impacts, alert areas, former ids, and out-of-fold forecasts."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0012"
down_revision = "0011"


def _flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())


def upgrade() -> None:
    op.add_column("webhooks", sa.Column("name", sa.Text()))
    op.add_column("webhooks", sa.Column("service", sa.Text()))
    op.add_column("webhooks", sa.Column("after_minutes", sa.Integer()))
    op.add_column(
        "webhooks", sa.Column("units", sa.Text(), nullable=False, server_default="metric")
    )
    op.add_column("webhooks", _flag("short"))
    op.add_column("events", _flag("awaits_bulletin"))
    op.create_index(
        "events_awaiting_idx", "events", ["station"], postgresql_where=sa.text("awaits_bulletin")
    )
    op.add_column("alarms", sa.Column("asked_at", sa.DateTime(timezone=True)))
    op.execute("UPDATE alarms SET asked_at = raised_at WHERE acknowledged_at IS NULL")
    op.add_column("alarms", sa.Column("impact", sa.Text()))
    op.add_column("thresholds", sa.Column("impact", sa.Text()))
    op.add_column("stations", sa.Column("alert_area", JSONB()))
    op.add_column("series", sa.Column("former_names", sa.ARRAY(sa.Text())))
    op.create_table(
        "former_ids",
        sa.Column("id", sa.Text(), primary_key=True),
        sa.Column(
            "station", sa.Text(), sa.ForeignKey("stations.id", ondelete="CASCADE"), nullable=False
        ),
    )
    op.add_column("model_versions", sa.Column("held_out_days", sa.LargeBinary()))
    op.add_column("model_versions", sa.Column("held_out_hours", sa.LargeBinary()))
