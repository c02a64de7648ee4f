"""Feeds with several polls, quotas, ratings, basins, annual peaks, and the adding of gauges."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0011"
down_revision = "0010"

_MOMENT = sa.DateTime(timezone=True)
_MOVED = "due_at", "resume_url", "failures", "last_success_at", "last_error", "last_error_at"

_POLLS_THAT_KEEP_CURRENT = """
    INSERT INTO polls (feed_id, kind, provider, due_at, reached, failures, last_success_at,
                       last_error, last_error_at)
    SELECT id, CASE series WHEN '(rain forecast)' THEN 'forecast' ELSE 'days' END, source, due_at,
           least(last_success_at, newest_date), failures, last_success_at, last_error, last_error_at
    FROM feeds ORDER BY id
"""
# A first poll that failed or came back empty has left the history to be fetched.
_POLLS_OF_HISTORY = """
    INSERT INTO polls (feed_id, kind, provider, due_at)
    SELECT id, kind, source, due_at FROM feeds, unnest(ARRAY['past readings', 'past days']) AS kind
    WHERE series <> '(rain forecast)' AND (last_success_at IS NULL OR newest_date IS NULL)
        AND (kind = 'past days' OR source = 'open-meteo')
"""
_POLLS_OF_REVISIONS = """
    INSERT INTO polls (feed_id, kind, provider, due_at, reached)
    SELECT feeds.id, 'revisions', source, due_at, created_at
    FROM feeds JOIN stations ON stations.id = station WHERE source <> 'open-meteo'
"""


def _station() -> sa.Column[str]:
    owner = sa.ForeignKey("stations.id", ondelete="CASCADE")
    return sa.Column("station", sa.Text(), owner, primary_key=True)


def _count(name: str) -> sa.Column[int]:
    return sa.Column(name, sa.Integer(), nullable=False, server_default="0")


def upgrade() -> None:
    _split_feeds_into_polls()
    _add_what_is_known_of_sites()
    op.create_table(
        "quota_use",
        sa.Column("provider", sa.Text(), primary_key=True),
        sa.Column("minute", _MOMENT, primary_key=True),
        sa.Column("urgency", sa.Integer(), primary_key=True, autoincrement=False),
        sa.Column("cost", sa.Double(), nullable=False),
    )
    op.create_table(
        "additions",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("request", JSONB(), nullable=False),
        sa.Column("state", sa.Text(), nullable=False),
        sa.Column("choices", JSONB(), nullable=False),
        sa.Column("waiting_for", sa.Text()),
        sa.Column("error", sa.Text()),
        sa.Column("held_until", _MOMENT, nullable=False),
        sa.Column(
            "job_id", sa.BigInteger(), sa.ForeignKey("training_jobs.id", ondelete="SET NULL")
        ),
        sa.Column("created_at", _MOMENT, nullable=False),
        sa.Column("finished_at", _MOMENT),
    )


def _split_feeds_into_polls() -> None:
    feed = sa.ForeignKey("feeds.id", ondelete="CASCADE")
    op.create_table(
        "polls",
        sa.Column("id", sa.BigInteger(), sa.Identity(), primary_key=True),
        sa.Column("feed_id", sa.BigInteger(), feed, nullable=False),
        sa.Column("kind", sa.Text(), nullable=False),
        sa.Column("provider", sa.Text(), nullable=False),
        sa.Column("weight", sa.Double()),
        sa.Column("due_at", _MOMENT),
        sa.Column("held_until", _MOMENT),
        sa.Column("reached", _MOMENT),
        sa.Column("newest_time", _MOMENT),
        sa.Column("digest", sa.Text()),
        sa.Column("resume_url", sa.Text()),
        _count("pages"),
        _count("failures"),
        sa.Column("batch_cap", sa.Integer()),
        sa.Column("last_success_at", _MOMENT),
        sa.Column("last_error", sa.Text()),
        sa.Column("last_error_at", _MOMENT),
        sa.UniqueConstraint("feed_id", "kind"),
    )
    op.create_index("polls_provider_due_at_idx", "polls", ["provider", "due_at"])
    for statement in _POLLS_THAT_KEEP_CURRENT, _POLLS_OF_HISTORY, _POLLS_OF_REVISIONS:
        op.execute(statement)
    for name in _MOVED:
        op.drop_column("feeds", name)
    op.add_column(
        "feeds", sa.Column("real_time", sa.Boolean(), nullable=False, server_default="false")
    )
    op.add_column("feeds", _count("years"))
    op.add_column("feeds", sa.Column("request", JSONB()))
    op.add_column("feeds", sa.Column("learnt", JSONB(), nullable=False, server_default="{}"))


def _add_what_is_known_of_sites() -> None:
    op.add_column("stations", sa.Column("day_starts_at_utc", sa.Integer()))
    op.add_column("stations", sa.Column("danger", sa.Double(), nullable=False, server_default="0"))
    op.add_column("thresholds", sa.Column("rated_from", sa.Double()))
    op.add_column("alarms", sa.Column("rated", JSONB()))
    op.create_table(
        "ratings",
        _station(),
        sa.Column("valid_from", sa.Date(), primary_key=True),
        sa.Column("source", sa.Text(), nullable=False),
        sa.Column("stages", sa.LargeBinary(), nullable=False),
        sa.Column("flows", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "basins",
        _station(),
        sa.Column("outline", JSONB(), nullable=False),
        sa.Column("area_km2", sa.Double(), nullable=False),
        sa.Column("places", sa.LargeBinary(), nullable=False),
    )
    op.create_table(
        "annual_peaks",
        _station(),
        sa.Column("variable", sa.Text(), primary_key=True),
        sa.Column("date", sa.Date(), primary_key=True),
        sa.Column("value", sa.Double(), nullable=False),
    )
