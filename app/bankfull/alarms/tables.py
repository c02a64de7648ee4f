import datetime as dt

from sqlalchemy.orm import Mapped

from bankfull.db.base import Serial, Table, belongs_to


class Alarm(Table):
    __tablename__ = "alarms"

    id: Mapped[Serial]
    station: Mapped[str] = belongs_to("stations.id", index=True)
    rule: Mapped[str]
    state: Mapped[str]
    date: Mapped[dt.date]
    probability: Mapped[float]
