"""Alarms are decided from a station's state, so each remembers what it has told."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

revision = "0008"
down_revision = "0007"

_NAME_SERIES = """
    UPDATE alarms
    SET series = coalesce(chosen_target, CASE unit WHEN 'm' THEN 'stage' ELSE 'discharge' END)
    FROM stations WHERE stations.id = alarms.station
"""
# The daily values over an alarm's threshold, from the eve of its first day, count as told.
_HIGHS = """
    SELECT coalesce(jsonb_agg(jsonb_build_object(
        'measurement', jsonb_build_object('value', value, 'kind', 'daily', 'date', day.date),
        'support', 1,
        'told', value
    ) ORDER BY day.date), '[]')
    FROM series AS target JOIN observations AS day ON series_id = target.id
    WHERE target.station = alarms.station AND target.name = alarms.series
        AND day.date >= alarms.first_date - 1 AND day.date < alarms.date
        AND value > alarms.threshold
        AND coalesce(review = 'accepted', coalesce(quality, '') NOT IN ('impossible', 'incomplete'))
"""
# What an open alarm rested on was not kept in full, so it is taken to have had everything but the
# inputs that it lists. It then ends no sooner than it would have. `*` stood for no forecast at all.
_HELD_WITHOUT = """
    CASE WHEN '*' <> ALL(held_without) THEN (
        SELECT coalesce(jsonb_agg(jsonb_build_array(name, age)), '[]')
        FROM (
            SELECT name, age FROM unnest(held_without) AS name, generate_series(1, 2) AS age
            UNION ALL
            SELECT '(rain forecast)', age FROM generate_series(-9, 0) AS age
            WHERE NOT EXISTS (SELECT FROM rain_forecasts WHERE station = alarms.station)
        ) AS gaps
    ) END
"""
_REMEMBER_ALARMS = f"""
    UPDATE alarms SET
        standing = jsonb_build_object(
            'is_open', resolved_at IS NULL,
            'grade', CASE certainty WHEN 'observed' THEN 3 WHEN 'likely' THEN 1 ELSE 0 END,
            'flood', jsonb_build_object('highs', ({_HIGHS})),
            'was_raised_by_value', false,
            'first_day', first_date,
            'calm_from', held_date,
            'held_without', {_HELD_WITHOUT},
            'told_day', date,
            'told_chance', probability,
            'told_over', coalesce(observed > threshold, false)
        ),
        newest = CASE WHEN observed IS NOT NULL
            THEN jsonb_build_object('value', observed, 'kind', 'daily', 'date', date - 1) END
"""
_REMEMBER_TROUBLES = """
    INSERT INTO assessments (station, condition, rhythm, upstream_revisions, valid_until)
    SELECT id, jsonb_build_object('told', jsonb_build_array(jsonb_build_array(trouble, ''))),
        '{}', '{}', now()
    FROM stations WHERE trouble IS NOT NULL
"""


def upgrade() -> None:
    op.create_table(
        "assessments",
        sa.Column("station", sa.Text(), nullable=False),
        sa.Column("condition", JSONB(), nullable=False),
        sa.Column("rhythm", JSONB(), nullable=False),
        sa.Column("day", sa.Date(), nullable=True),
        sa.Column("forecast_id", sa.BigInteger(), nullable=True),
        sa.Column("upstream_revisions", JSONB(), nullable=False),
        sa.Column("valid_until", sa.DateTime(timezone=True), nullable=False),
        sa.Column("error", sa.Text(), nullable=True),
        sa.ForeignKeyConstraint(
            ["station"], ["stations.id"], name="assessments_station_fkey", ondelete="CASCADE"
        ),
        sa.ForeignKeyConstraint(
            ["forecast_id"], ["forecasts.id"], name="assessments_forecast_id_fkey"
        ),
        sa.PrimaryKeyConstraint("station", name="assessments_pkey"),
    )
    op.create_index("assessments_forecast_id_idx", "assessments", ["forecast_id"])
    op.execute(_REMEMBER_TROUBLES)

    op.add_column("stations", sa.Column("unassessed_since", sa.DateTime(timezone=True)))
    op.execute("UPDATE stations SET unassessed_since = now()")
    op.drop_column("stations", "forecast_error")

    op.add_column("alarms", sa.Column("series", sa.Text()))
    op.execute(_NAME_SERIES)
    op.alter_column("alarms", "series", nullable=False)
    op.add_column("alarms", sa.Column("standing", JSONB()))
    op.add_column("alarms", sa.Column("newest", JSONB()))
    op.add_column("alarms", sa.Column("description", sa.Text()))
    op.execute(_REMEMBER_ALARMS)
    op.alter_column("alarms", "standing", nullable=False)
    for column in "certainty", "observed", "held_date", "held_without":
        op.drop_column("alarms", column)
