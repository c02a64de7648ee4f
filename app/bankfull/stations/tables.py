from datetime import date
from zoneinfo import ZoneInfo

from sqlalchemy import Identity, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.db.base import Created, Json, Table, belongs_to, now
from bankfull_models.record import Variable


class StoredSeries(Table):
    __tablename__ = "series"
    __table_args__ = (UniqueConstraint("station", "name"),)

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    station: Mapped[str] = belongs_to("stations.id")
    name: Mapped[str]
    variable: Mapped[str]
    first_date: Mapped[date | None]
    last_date: Mapped[date | None]

    @property
    def unit(self) -> str:
        return Variable(self.variable).unit


class Station(Table):
    __tablename__ = "stations"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str | None]
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]
    timezone: Mapped[str] = mapped_column(default="UTC")
    area_km2: Mapped[float | None]
    chosen_target: Mapped[str | None]
    inputs: Mapped[list[str] | None]
    thresholds: Mapped[Json] = mapped_column(default=dict)
    exercise: Mapped[bool] = mapped_column(default=False)
    created_at: Mapped[Created]

    series: Mapped[list[StoredSeries]] = relationship(
        order_by=StoredSeries.name, lazy="selectin", cascade="all, delete", passive_deletes=True
    )

    @property
    def target(self) -> str:
        only_stage = self.series_named("stage") and not self.series_named("discharge")
        return self.chosen_target or ("stage" if only_stage else "discharge")

    def series_named(self, name: str) -> StoredSeries | None:
        return next((series for series in self.series if series.name == name), None)

    def today(self) -> date:
        return now().astimezone(ZoneInfo(self.timezone)).date()
