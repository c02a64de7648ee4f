from sqlalchemy import ForeignKeyConstraint, UniqueConstraint
from sqlalchemy.orm import Mapped

from bankfull.foundation.db.base import Serial, Table, belongs_to


class Rule(Table):
    """When a forecast deserves an alarm.

    The threshold is a value or a name. Exactly one of `quantile`, `probability` and `ratio` says
    how likely passing it within `days`, or `hours`, must be.
    """

    __tablename__ = "rules"
    __table_args__ = (
        UniqueConstraint("station", "name"),
        # A rule whose threshold had gone would fall silent.
        ForeignKeyConstraint(
            ["threshold_name", "station"], ["thresholds.name", "thresholds.station"]
        ),
    )

    id: Mapped[Serial]
    station: Mapped[str] = belongs_to("stations.id")
    name: Mapped[str]
    threshold_value: Mapped[float | None]
    threshold_name: Mapped[str | None]
    variable: Mapped[str | None]  # What `threshold_value` measures, as for a `Threshold`.
    quantile: Mapped[float | None]
    probability: Mapped[float | None]
    ratio: Mapped[float | None]
    days: Mapped[int]  # With `hours`, the days that stand in for them while there are no readings.
    hours: Mapped[int | None]
    severity: Mapped[str]

    @property
    def threshold(self) -> float | str | None:
        return self.threshold_name or self.threshold_value
