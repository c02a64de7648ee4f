"""The tables of basins and annual peaks."""

import datetime as dt

from sqlalchemy.orm import Mapped, mapped_column

from bankfull.foundation.db.arrays import Array
from bankfull.foundation.db.base import Json, Table, belongs_to
from bankfull_models.core.record import Floats


class Basin(Table):
    """The land that drains to a station, and the places whose weather stands for it."""

    __tablename__ = "basins"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    outline: Mapped[Json] = mapped_column(deferred=True)  # A GeoJSON MultiPolygon.
    area_km2: Mapped[float]
    places: Mapped[Floats] = mapped_column(Array)  # Rows of latitude, longitude and share.


class AnnualPeak(Table):
    """A year's highest instantaneous value, as an agency publishes it."""

    __tablename__ = "annual_peaks"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    variable: Mapped[str] = mapped_column(primary_key=True)
    date: Mapped[dt.date] = mapped_column(primary_key=True)
    value: Mapped[float]
