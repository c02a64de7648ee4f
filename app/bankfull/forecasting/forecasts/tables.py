import datetime as dt
import uuid

import numpy as np
from sqlalchemy import ARRAY, Double, ForeignKey, Index
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.db.arrays import Array
from bankfull.foundation.db.base import Created, Serial, Table, belongs_to
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.record import Floats, Mask

KEPT_PATHS = 100


class IssuedForecast(Table):
    """A forecast as it was issued. It is never changed: a reissue is a new row.

    `inputs` is (series, lookback) and ends the day before `date`. It holds whole days alone:
    `lower_bounds`, of the same shape, has what was used of days measured in part, if there were
    any. `knots` is the distribution on `date`. `peaks` has a row of knots for the highest value
    within each of 2, 3, … days. `paths` is (KEPT_PATHS, horizon): hydrographs from the outlook.
    """

    __tablename__ = "forecasts"
    __table_args__ = (Index(None, "station", "date", "id"),)

    id: Mapped[Serial]
    station: Mapped[str] = belongs_to("stations.id")
    date: Mapped[dt.date]
    based_on: Mapped[dt.date]
    unit: Mapped[str]
    model_id: Mapped[uuid.UUID] = mapped_column(ForeignKey(ModelVersion.id), index=True)
    inputs: Mapped[Floats] = mapped_column(Array, deferred=True)
    lower_bounds: Mapped[Floats | None] = mapped_column(Array, deferred=True)
    knots: Mapped[Floats] = mapped_column(Array)
    peaks: Mapped[Floats] = mapped_column(Array, deferred=True)
    paths: Mapped[Floats] = mapped_column(Array, deferred=True)
    rain: Mapped[list[float] | None] = mapped_column(ARRAY(Double))
    warnings: Mapped[list[str]]
    issued_at: Mapped[Created]

    model: Mapped[ModelVersion] = relationship()

    @property
    def distribution(self) -> Forecast:
        return Forecast(self.knots)

    @property
    def lead_days(self) -> int:
        """The days from the target's newest whole value to `date`: 1 for a next-day forecast."""
        return (self.date - self.based_on).days

    @property
    def known_inputs(self) -> Mask:
        """(series, lookback): where a real, whole value was used. A lower bound is not one."""
        return np.isfinite(self.inputs)

    @property
    def used_inputs(self) -> Floats:
        """(series, lookback): the whole values and the lower bounds together."""
        if self.lower_bounds is None:
            return self.inputs
        return np.where(self.known_inputs, self.inputs, self.lower_bounds)

    def peak(self, days: int) -> Forecast:
        """The highest value in so many days, or in as many as the model saw."""
        if days == 1 or not len(self.peaks):
            return self.distribution
        within_reach = self.peaks[: days - 1]
        return Forecast(within_reach[-1:].astype(float))
