"""A threshold knows its variable, and a station which default rules it was given."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

# Each station's target, and what it measures. Until its series arrives, only its name can tell.
_TARGETS = """
    WITH named AS (
        SELECT id, coalesce(
            chosen_target,
            (SELECT min(name) FROM series
             WHERE station = stations.id AND name IN ('discharge', 'stage')),
            'discharge'
        ) AS name
        FROM stations
    ), targets AS (
        SELECT named.id, named.name, series.id IS NOT NULL AS has_arrived, coalesce(
            series.variable,
            CASE WHEN named.name IN ('discharge', 'stage') THEN named.name END
        ) AS variable
        FROM named LEFT JOIN series ON series.station = named.id AND series.name = named.name
    )
"""
_FILL_THRESHOLDS = """
    UPDATE thresholds SET variable = targets.variable FROM targets WHERE station = targets.id
"""
_FILL_RULES = """
    UPDATE rules SET variable = targets.variable FROM targets
    WHERE station = targets.id AND threshold_value IS NOT NULL
"""
_PIN_TARGETS = """
    UPDATE stations SET chosen_target = targets.name FROM targets
    WHERE stations.id = targets.id AND has_arrived AND (
        usual_chances IS NOT NULL
        OR stations.id IN (SELECT station FROM thresholds UNION SELECT station FROM rules)
    )
"""
# A station with a model was given the rule for each of these levels that it has. Any of them that
# is missing now was deleted.
_NOTE_DEFAULT_RULES = """
    UPDATE stations SET default_rules_given = ARRAY(
        SELECT substr(name, 2) || '-year flood' FROM thresholds
        WHERE station = stations.id AND name IN ('Q2', 'Q5', 'Q20')
    )
    WHERE horizon IS NOT NULL
"""


def upgrade() -> None:
    op.add_column("thresholds", sa.Column("variable", sa.Text(), nullable=True))
    op.add_column("rules", sa.Column("variable", sa.Text(), nullable=True))
    op.add_column("stations", sa.Column("fitted_days", sa.Integer(), nullable=True))
    op.add_column("stations", sa.Column("default_rules_given", sa.ARRAY(sa.Text()), nullable=True))
    for statement in _FILL_THRESHOLDS, _FILL_RULES, _PIN_TARGETS:
        op.execute(_TARGETS + statement)
    op.execute(_NOTE_DEFAULT_RULES)
