"""The workers whose device has failed, and the queue that each worker serves."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table(
        "device_faults",
        sa.Column("process", sa.Text(), primary_key=True),
        sa.Column("reason", sa.Text(), nullable=False),
        sa.Column("seen_at", sa.DateTime(timezone=True), nullable=False),
    )
    op.add_column("procrastinate_workers", sa.Column("queue", sa.Text()))  # Null stands for all.
