"""A forecast keeps the lower bounds that it used, and is scored by its lead and time of issue."""

from zoneinfo import ZoneInfo

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"

_SCORED = """
    SELECT forecast_id, scores.date, issued_at, rain IS NOT NULL AS has_rain, timezone, exercise
    FROM scores
    JOIN forecasts ON forecasts.id = forecast_id
    JOIN stations ON stations.id = scores.station
    WHERE forecasts.date = based_on + 1
"""
_KEEP = "UPDATE scores SET lead_days = 1, timing = :timing WHERE forecast_id = ANY(:ids)"


def upgrade() -> None:
    op.add_column("forecasts", sa.Column("lower_bounds", sa.LargeBinary(), nullable=True))
    op.add_column("scores", sa.Column("lead_days", sa.Integer(), nullable=True))
    op.add_column("scores", sa.Column("timing", sa.Text(), nullable=True))
    _keep_next_day_scores()
    # On the other days an earlier forecast may be the one to score, which the next upload does.
    op.execute("DELETE FROM scores WHERE timing IS NULL")
    op.drop_constraint("scores_pkey", "scores")
    op.create_primary_key("scores_pkey", "scores", ["station", "date", "lead_days", "timing"])


def _keep_next_day_scores() -> None:
    """Give a lead and a timing to the scores whose forecast cannot have seen its day."""
    connection = op.get_bind()
    before = []
    during = []
    for score in connection.execute(sa.text(_SCORED)):
        issued_on = score.issued_at.astimezone(ZoneInfo(score.timezone)).date()
        if issued_on < score.date or (issued_on > score.date and score.exercise):
            before.append(score.forecast_id)
        elif issued_on == score.date and not score.has_rain:
            during.append(score.forecast_id)
    for timing, ids in ("before", before), ("during", during):
        connection.execute(sa.text(_KEEP), {"timing": timing, "ids": ids})
