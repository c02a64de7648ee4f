"""After a restore: the number that events go on from, and until when values may be lost."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.create_table(
        "restores", sa.Column("number", sa.Integer(), primary_key=True, autoincrement=False)
    )
    op.add_column("stations", sa.Column("lost_until", sa.DateTime(timezone=True)))
