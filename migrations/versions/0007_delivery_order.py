"""Deliveries keep their order within a thread, and a silence remembers what it dropped."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"

_COUNTS = "repeat", "tries", "quick_tries"
_FLAGS = "resent", "in_flight", "passed", "may_have_arrived", "owes_repeat"

_NAME_THREADS = """
    UPDATE deliveries SET thread = CASE
        WHEN starts_with(type, 'alarm.') THEN concat('rule:', station, ':', data->>'rule')
        WHEN station IS NULL THEN concat('ping:', token)
        ELSE topic
    END
    FROM events WHERE events.id = event_id
"""
_COUNT_TRIES = """
    UPDATE deliveries SET tries = made.tries, may_have_arrived = made.any_unrefused
    FROM (
        SELECT delivery_id, count(*) AS tries,
               bool_or(error IS NULL OR status IS NULL) AS any_unrefused
        FROM delivery_attempts GROUP BY delivery_id
    ) AS made
    WHERE delivery_id = deliveries.id AND state <> 'delivered'
"""
# An event that is withheld still waits only if its station is silenced, and nothing overtook it.
_MARK_DROPPED = """
    UPDATE events SET dropped = true
    WHERE withheld AND (
        NOT EXISTS (
            SELECT FROM stations
            WHERE stations.id = events.station AND silenced_until IS NOT NULL
        )
        OR EXISTS (
            SELECT FROM events AS later
            WHERE later.topic = events.topic AND later.id > events.id AND NOT later.withheld
        )
    )
"""


def upgrade() -> None:
    _order_deliveries()

    op.add_column("events", _flag("dropped"))
    op.execute(_MARK_DROPPED)

    op.add_column("webhooks", sa.Column("catch_up_at", sa.DateTime(timezone=True)))
    # The last word on an alarm may have been abandoned, which it no longer is.
    op.execute("UPDATE webhooks SET catch_up_at = now() WHERE enabled")


def _order_deliveries() -> None:
    op.add_column("deliveries", sa.Column("thread", sa.Text()))
    op.add_column("deliveries", sa.Column("lingers_until", sa.DateTime(timezone=True)))
    for name in _COUNTS:
        count = sa.Column(name, sa.Integer(), nullable=False, server_default="0")
        op.add_column("deliveries", count)
    for name in _FLAGS:
        op.add_column("deliveries", _flag(name))
    op.execute(_NAME_THREADS)
    op.execute(_COUNT_TRIES)
    op.alter_column("deliveries", "thread", nullable=False)
    op.create_index(
        "deliveries_webhook_id_thread_state_event_id_idx",
        "deliveries",
        ["webhook_id", "thread", "state", "event_id"],
    )
    op.create_index(
        "deliveries_webhook_id_lingers_until_idx",
        "deliveries",
        ["webhook_id", "lingers_until"],
        postgresql_where=sa.text("lingers_until IS NOT NULL"),
    )


def _flag(name: str) -> sa.Column[bool]:
    return sa.Column(name, sa.Boolean(), nullable=False, server_default=sa.false())
