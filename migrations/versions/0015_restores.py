"""What a restore leaves behind: the number that events go on from, and each station's doubt."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.create_table(
        "restores", sa.Column("number", sa.Integer(), primary_key=True, autoincrement=False)
    )
    op.add_column(
        "stations",
        sa.Column("may_lack_values", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
