import secrets
from datetime import date, datetime
from zoneinfo import ZoneInfo

from sqlalchemy import BigInteger, Identity, UniqueConstraint
from sqlalchemy.orm import Mapped, mapped_column, relationship

from bankfull.foundation.db.arrays import Array
from bankfull.foundation.db.base import Created, Json, Table, belongs_to, now
from bankfull_models.core.record import DAY, Floats, Variable
from bankfull_models.hydrology.rating import Curve

PEAK_SUFFIX = "-peak"  # Q5 is the 5-year daily mean, and Q5-peak the 5-year instantaneous peak.

_OWNED = "all, delete-orphan"
_TRUSTED_RECORD_LENGTHS = 2  # How far a return period may reach, in lengths of the record.


class StoredSeries(Table):
    """One measured quantity of a station, and the span of days that it has values for."""

    __tablename__ = "series"
    __table_args__ = (UniqueConstraint("station", "name"),)

    id: Mapped[int] = mapped_column(Identity(), primary_key=True)
    station: Mapped[str] = belongs_to("stations.id")
    name: Mapped[str]
    variable: Mapped[str]
    first_date: Mapped[date | None]
    last_date: Mapped[date | None]
    former_names: Mapped[list[str] | None]  # Under which a logger may still send it.
    rain_column: Mapped[Json | None]  # The logger's column that it is made from: `RainLog.column`.

    @property
    def unit(self) -> str:
        return Variable(self.variable).unit


class Threshold(Table):
    """A named value of the target: the station's own, or a return level if it has a `method`."""

    __tablename__ = "thresholds"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    name: Mapped[str] = mapped_column(primary_key=True)
    value: Mapped[float]
    # What the value measures. None if it was set for a target of which only the name was known.
    variable: Mapped[str | None]
    method: Mapped[str | None]
    period_years: Mapped[int | None]
    record_years: Mapped[float | None]
    low: Mapped[float | None]
    high: Mapped[float | None]
    # As it was given, if that was in the other variable. `value` then follows the rating.
    rated_from: Mapped[float | None]
    impact: Mapped[str | None]  # What happens there, such as "the mill road floods".

    @property
    def unit(self) -> str | None:
        return Variable(self.variable).unit if self.variable else None

    @property
    def is_of_peaks(self) -> bool:
        """Whether it is a return level of instantaneous peaks."""
        return self.method is not None and self.name.endswith(PEAK_SUFFIX)

    @property
    def is_of_means(self) -> bool:
        """Whether it is a return level of daily means."""
        return self.method is not None and not self.is_of_peaks

    @property
    def beyond_record(self) -> bool:
        """Whether the return period is too long for the record that it was fitted to."""
        return (self.period_years or 0) > _TRUSTED_RECORD_LENGTHS * (self.record_years or 0)

    def set_own_value(self, value: float, variable: Variable | None) -> None:
        """Make this a threshold of the station's own, which no fit will overwrite."""
        if (value, variable) != (self.value, self.variable):
            self.rated_from = None
        self.value = value
        self.variable = variable
        self.method = None
        self.period_years = None
        self.record_years = None
        self.low = None
        self.high = None


class Rating(Table):
    """The station's stage-discharge curve from one day on, until the next rating holds."""

    __tablename__ = "ratings"

    station: Mapped[str] = belongs_to("stations.id", primary_key=True)
    valid_from: Mapped[date] = mapped_column(primary_key=True)
    source: Mapped[str]
    stages: Mapped[Floats] = mapped_column(Array)
    flows: Mapped[Floats] = mapped_column(Array)

    @property
    def curve(self) -> Curve:
        return Curve(self.stages, self.flows)


class FormerId(Table):
    """An id that a station had before it was renamed, under which a logger may still send."""

    __tablename__ = "former_ids"

    id: Mapped[str] = mapped_column(primary_key=True)
    station: Mapped[str] = belongs_to("stations.id")

    @property
    def still_in_use(self) -> str:
        """The message for whoever would give this id to another station."""
        return (
            f"{self.id} was renamed {self.station}, and still takes its uploads. To free the id, "
            f'POST /stations/{self.station}/rename {{"id": "{self.station}", "forward": false}}.'
        )


def _fresh_revision() -> int:
    return secrets.randbits(63)


class Station(Table):
    """A place on a river, with its series, thresholds and settings.

    An `exercise` station takes its newest observation as the present. A drill is an exercise
    station that `rehearses` a real one.
    """

    __tablename__ = "stations"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str | None]
    latitude: Mapped[float | None]
    longitude: Mapped[float | None]
    timezone: Mapped[str] = mapped_column(default="UTC")
    day_starts_at_utc: Mapped[int | None]  # An hour. Without one, days start at local midnight.
    area_km2: Mapped[float | None]
    alert_area: Mapped[Json | None]  # As `schemas.AlertArea` has it.
    read_options: Mapped[Json | None]  # As the reader's `SavedOptions` has them.
    chosen_target: Mapped[str | None]
    inputs: Mapped[list[str] | None]
    horizon: Mapped[int | None]  # The active model's.
    horizon_hours: Mapped[int | None]  # The same for the next hours.
    exercise: Mapped[bool] = mapped_column(default=False)
    rehearses: Mapped[str | None]
    pinned: Mapped[bool] = mapped_column(default=False)
    retrain_every_days: Mapped[int | None] = mapped_column(default=180)
    stale_after_hours: Mapped[int] = mapped_column(default=36)
    silenced_until: Mapped[datetime | None]
    lost_until: Mapped[datetime | None]  # A restore may have lost its values up to then.
    trouble: Mapped[str | None]
    danger: Mapped[float] = mapped_column(server_default="0")  # From 0, to 1 with an alarm open.
    unassessed_since: Mapped[datetime | None]  # The first change that its alarms do not reflect.
    usual_chances: Mapped[Json | None]
    fitted_days: Mapped[int | None]  # The record's span at the last fit; None calls for a new one.
    default_rules_given: Mapped[list[str] | None]  # By name, so that none is given twice.
    last_sequence: Mapped[int] = mapped_column(default=0)  # The number of its latest event.
    revision: Mapped[int] = mapped_column(BigInteger, default=_fresh_revision)
    created_at: Mapped[Created]

    series: Mapped[list[StoredSeries]] = relationship(
        order_by=StoredSeries.name, lazy="selectin", cascade=_OWNED
    )
    levels: Mapped[list[Threshold]] = relationship(order_by=Threshold.value, cascade=_OWNED)
    ratings: Mapped[list[Rating]] = relationship(order_by=Rating.valid_from, cascade=_OWNED)

    @property
    def target(self) -> str:
        """The name of the series that is forecast."""
        if self.chosen_target:
            return self.chosen_target
        has_only_stage = self.series_named("stage") and not self.series_named("discharge")
        return "stage" if has_only_stage else "discharge"

    @property
    def target_variable(self) -> Variable | None:
        """What the target measures. Until its series arrives, only its name can tell."""
        if series := self.series_named(self.target):
            return Variable(series.variable)
        return next((variable for variable in Variable if variable == self.target), None)

    def target_measures(self, variable: str | None) -> bool:
        """Whether a value of this variable may be compared with the target, as far as is known."""
        return variable is None or self.target_variable in (variable, None)

    @property
    def comparable_levels(self) -> list[Threshold]:
        """The thresholds and return levels that are in the target's unit."""
        return [level for level in self.levels if self.target_measures(level.variable)]

    def pin_target(self) -> None:
        """Fix the target, so that no later series displaces the one that thresholds are for."""
        if self.series_named(self.target):
            self.chosen_target = self.target

    @property
    def newest_day(self) -> date | None:
        """The day of the target's newest value."""
        target = self.series_named(self.target)
        return target.last_date if target else None

    @property
    def has_return_levels(self) -> bool:
        return any(level.method for level in self.levels)

    @property
    def thresholds(self) -> dict[str, float]:
        """The station's own thresholds by name, without its return levels."""
        return {level.name: level.value for level in self.levels if not level.method}

    @property
    def is_silenced(self) -> bool:
        return self.silenced_until is not None and self.silenced_until > now()

    @property
    def silence_has_run_out(self) -> bool:
        """Whether a silence is past its end, and has not been lifted yet."""
        return self.silenced_until is not None and not self.is_silenced

    def series_named(self, name: str) -> StoredSeries | None:
        return next((series for series in self.series if series.name == name), None)

    def level_named(self, name: str) -> Threshold | None:
        return next((level for level in self.levels if level.name == name), None)

    def curve_on(self, day: date) -> Curve | None:
        """The rating that holds on that day."""
        begun = [rating for rating in self.ratings if rating.valid_from <= day]
        return begun[-1].curve if begun else None

    @property
    def day_zone(self) -> str:
        """The time zone whose midnights bound the station's days."""
        if self.day_starts_at_utc is None:
            return self.timezone
        return f"Etc/GMT+{self.day_starts_at_utc}"  # Its sign is POSIX's: this lies behind UTC.

    def today(self) -> date:
        return self.day_of(now())

    def local(self, time: datetime) -> datetime:
        return time.astimezone(ZoneInfo(self.timezone))

    def day_of(self, time: datetime) -> date:
        return time.astimezone(ZoneInfo(self.day_zone)).date()

    def start_of(self, day: date) -> datetime:
        return datetime.combine(day, datetime.min.time(), ZoneInfo(self.day_zone))

    def end_of(self, day: date) -> datetime:
        return self.start_of(day + DAY)

    def touch(self) -> None:
        """Mark that a forecast may now differ, which outdates cached answers and the alarms."""
        self.revision = _fresh_revision()
        self.unassessed_since = self.unassessed_since or now()
