from sqlalchemy.orm import Mapped

from bankfull.foundation.db.base import Json, Table, belongs_to


class Drill(Table):
    """The observations that an exercise station is still to be fed."""

    __tablename__ = "drills"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    days: Mapped[Json]  # As `steps.py` lays them out.


def days_among(steps: Json) -> int:
    """How many days a drill's steps touch."""
    return len({key.partition("T")[0] for key in steps})
