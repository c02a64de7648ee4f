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
    # Null stands for all. A restore leaves the queue's tables in place, and migrates again.
    op.execute("ALTER TABLE procrastinate_workers ADD COLUMN IF NOT EXISTS queue text")
