from sqlalchemy.orm import Mapped

from bankfull.foundation.db.base import Json, Table, belongs_to


class Drill(Table):
    __tablename__ = "drills"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    days: Mapped[Json]  # Still to come: date → series → value.
