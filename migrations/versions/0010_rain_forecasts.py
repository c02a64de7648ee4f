"""A caller's own rain forecasts, and the earlier ones from which their skill is learnt."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    source = sa.Column("source", sa.Text(), nullable=False, server_default="open-meteo")
    op.add_column("rain_forecasts", source)
    op.add_column("rain_forecasts", sa.Column("issued", sa.Date()))
    op.create_table(
        "past_rain_forecasts",
        sa.Column(
            "station", sa.Text(), sa.ForeignKey("stations.id", ondelete="CASCADE"), primary_key=True
        ),
        sa.Column("source", sa.Text(), primary_key=True),
        sa.Column("issued", sa.Date(), primary_key=True),
        sa.Column("means", sa.ARRAY(sa.Double()), nullable=False),
        sa.Column("variances", sa.ARRAY(sa.Double()), nullable=False),
    )
