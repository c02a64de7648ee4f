"""A reading can be doubted and reviewed, as a daily value can."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("sub_daily_readings", sa.Column("quality", sa.Text(), nullable=True))
    op.add_column("sub_daily_readings", sa.Column("review", sa.Text(), nullable=True))
