"""The job queue's schema, as procrastinate ships it."""

from importlib.metadata import version

from alembic import op
from procrastinate.schema import SchemaManager

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.get_bind().connection.cursor().execute(SchemaManager.get_schema())
    # A migration to a later procrastinate reads this to learn which of its scripts are due.
    op.create_table_comment("procrastinate_jobs", version("procrastinate"))
    # Without it, taking one job from a backlog reads the whole backlog.
    op.create_index("procrastinate_jobs_by_lock", "procrastinate_jobs", ["lock"])
