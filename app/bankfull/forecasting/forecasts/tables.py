import datetime as dt
import math
import uuid
from typing import cast

import numpy as np
from sqlalchemy import ARRAY, Double, ForeignKey, Index, text
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.forecasting.training.tables import ModelVersion
from bankfull.foundation.db.arrays import Array
from bankfull.foundation.db.base import Created, Serial, Table, belongs_to
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.next_hours import ByLead, fresh_hours
from bankfull_models.core.record import Floats, Mask

KEPT_PATHS = 100
KEPT_INPUT_HOURS = 48


class IssuedForecast(Table):
    """A forecast as it was issued. It is never changed: a reissue is a new row.

    `inputs` is (series, lookback) and ends the day before `date`. It holds whole days alone:
    `lower_bounds`, of the same shape, has what was used of days measured in part, if there were
    any. `knots` is the distribution on `date`. `peaks` has a row of knots for the highest value
    within each of 2, 3, … days. `paths` is (KEPT_PATHS, horizon): hydrographs from the outlook.

    One that has `hours` is thinned in time. Its day also has one from whole days alone, which is
    kept and scored.
    """

    __tablename__ = "forecasts"
    __table_args__ = (
        Index(None, "station", "date", "id"),
        Index(None, "station", "hours_from", postgresql_where=text("hours_from IS NOT NULL")),
    )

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
    rain: Mapped[list[float | None] | None] = mapped_column(ARRAY(Double))
    warnings: Mapped[list[str]]
    issued_at: Mapped[Created]
    hours_from: Mapped[dt.datetime | None]  # The newest reading that its `hours` used.
    uses_readings: Mapped[bool] = mapped_column(default=False)  # Of its own day.
    is_sample: Mapped[bool] = mapped_column(default=False)
    is_behind_alarm: Mapped[bool] = mapped_column(default=False)

    model: Mapped[ModelVersion] = relationship()
    hours: Mapped["IssuedHours | None"] = relationship(back_populates="forecast")

    @property
    def readings_until(self) -> dt.datetime | None:
        return self.hours_from if self.uses_readings else None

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

    @property
    def hours_fresh_until(self) -> dt.datetime | None:
        return self.hours.fresh_until if self.hours else None

    def peak_of_readings(self, hours: int) -> Forecast | None:
        """The highest reading in so many hours, or in as many as the model saw."""
        return self.hours.peak(hours) if self.hours else None


class IssuedHours(Table):
    """The next hours of an issued forecast, in brief.

    `quantiles` is (leads, usual levels), and `peak_knots` has a row for each of `peak_leads`.
    `crest_hours` says when each path is highest, the lowest path first. `inputs` is (series,
    steps): the sums or means of the steps up to the newest reading, oldest first.
    """

    __tablename__ = "forecast_hours"

    forecast_id: Mapped[int] = belongs_to("forecasts.id", primary_key=True)
    latest: Mapped[float]  # The target's newest reading.
    step: Mapped[int]  # In hours, as the leads are.
    leads: Mapped[Floats] = mapped_column(Array, deferred=True)
    quantiles: Mapped[Floats] = mapped_column(Array, deferred=True)
    peak_leads: Mapped[Floats] = mapped_column(Array)
    peak_knots: Mapped[Floats] = mapped_column(Array)
    crest_hours: Mapped[Floats] = mapped_column(Array)
    inputs: Mapped[Floats] = mapped_column(Array, deferred=True)

    forecast: Mapped[IssuedForecast] = relationship(back_populates="hours", lazy="joined")

    @property
    def peaks(self) -> ByLead:
        return ByLead(self.peak_leads.astype(int), self.peak_knots[None].astype(float))

    @property
    def fresh_until(self) -> dt.datetime:
        return self.after(fresh_hours(self.step))

    def peak(self, hours: int) -> Forecast:
        return self.peaks.at(self.step * math.ceil(hours / self.step))

    def after(self, hours: float) -> dt.datetime:
        """So long after the newest reading."""
        start = cast(dt.datetime, self.forecast.hours_from)
        return start.astimezone(dt.UTC) + dt.timedelta(hours=hours)
