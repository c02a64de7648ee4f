"""The list of uploads with what each changed, saved options, and rain as it was logged."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0013"
down_revision = "0012"


def _key(name: str, kind: sa.types.TypeEngine[Any], refers_to: str) -> sa.Column[Any]:
    return sa.Column(name, kind, sa.ForeignKey(refers_to, ondelete="CASCADE"), primary_key=True)


def upgrade() -> None:
    op.add_column("stations", sa.Column("read_options", JSONB()))
    op.add_column("series", sa.Column("rain_column", JSONB()))
    op.create_table(
        "logged_rain",
        _key("series_id", sa.Integer(), "series.id"),
        sa.Column("time", sa.DateTime(timezone=True), primary_key=True),
        sa.Column("value", sa.Double()),
    )
    op.create_table(
        "uploads",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("sender", sa.Text(), nullable=False),
        sa.Column("file_name", sa.Text()),
        sa.Column("received_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("first_date", sa.Date()),
        sa.Column("last_date", sa.Date()),
        sa.Column("counts", JSONB(), nullable=False),
        sa.Column("undone_at", sa.DateTime(timezone=True)),
        sa.Column("undone_by", sa.Text()),
    )
    op.create_table(
        "upload_shares",
        _key("upload_id", sa.BigInteger(), "uploads.id"),
        _key("station", sa.Text(), "stations.id"),
        sa.Column("new_series", sa.ARRAY(sa.Integer()), nullable=False),
    )
    op.create_index(
        "upload_shares_station_upload_id_idx", "upload_shares", ["station", "upload_id"]
    )
    op.create_table(
        "upload_changes",
        _key("series_id", sa.Integer(), "series.id"),
        _key("upload_id", sa.BigInteger(), "uploads.id"),
        sa.Column("kept", sa.Text(), primary_key=True),
        sa.Column("times", sa.LargeBinary(), nullable=False),
        sa.Column("values", sa.LargeBinary(), nullable=False),
        sa.Column("repeated", sa.LargeBinary(), nullable=False),
        sa.Column("before", sa.LargeBinary(), nullable=False),
        sa.Column("is_undone", sa.Boolean(), nullable=False),
    )
    op.create_index(
        "upload_changes_undone_idx",
        "upload_changes",
        ["series_id"],
        postgresql_where=sa.text("is_undone"),
    )
    op.create_index("upload_changes_upload_id_idx", "upload_changes", ["upload_id"])
