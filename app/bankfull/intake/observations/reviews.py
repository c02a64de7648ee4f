"""A person's verdict on a daily value or on a reading, which overrides the checks."""

from datetime import date, datetime

from sqlalchemy import update
from sqlalchemy.orm import Session

from bankfull.foundation.errors import Conflict, NotFound
from bankfull.intake.observations.quality import Quality, Review
from bankfull.intake.observations.store import check_again, refresh_span
from bankfull.intake.observations.sub_daily import remake_stretch
from bankfull.intake.observations.tables import Observation, SubDailyReading
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station, StoredSeries
from bankfull_models.core.record import DAY


def review_day(
    session: Session, station: Station, series_name: str, day: date, review: Review | None
) -> Observation:
    """Review a daily value. The readings that it was made from are rejected or restored too."""
    series = station.series_named(series_name)
    observation = session.get(Observation, (series.id, day)) if series else None
    if series is None or observation is None or observation.value is None:
        raise NotFound(f"Station {station.id} has no {series_name} on {day}. Check both.")
    _refuse_to_accept_impossible(observation, series, review)

    if observation.made_from:
        of_day = update(SubDailyReading).where(
            SubDailyReading.series_id == series.id,
            SubDailyReading.time >= station.end_of(day - DAY),
            SubDailyReading.time < station.end_of(day),
        )
        in_force = review if review is Review.REJECTED else SubDailyReading.own_review
        session.execute(of_day.values(review=in_force))
        _remake_days_around(session, station, series, day)
        session.refresh(observation)
    observation.review = review
    refresh_span(session, series)
    _follow_review(session, station, series)
    return observation


def review_reading(
    session: Session, station: Station, series_name: str, time: datetime, review: Review | None
) -> SubDailyReading:
    """Review a reading, and make its day again."""
    series = station.series_named(series_name)
    reading = session.get(SubDailyReading, (series.id, time)) if series else None
    if series is None or reading is None or reading.value is None:
        raise NotFound(
            f"Station {station.id} has no reading of {series_name} at {time.isoformat()}. Take "
            f"the time from GET /stations/{station.id}/readings."
        )
    _refuse_to_accept_impossible(reading, series, review)

    reading.review = review
    reading.own_review = review
    day = station.day_of(time)
    _remake_days_around(session, station, series, day)
    session.refresh(reading)
    _follow_review(session, station, series)
    return reading


def _follow_review(session: Session, station: Station, series: StoredSeries) -> None:
    if series.name == station.target:
        station.fitted_days = None  # The return levels are due again.
    reissue(session, station, observed=True)


def _refuse_to_accept_impossible(
    reviewed: Observation | SubDailyReading, series: StoredSeries, review: Review | None
) -> None:
    if review is Review.ACCEPTED and reviewed.quality == Quality.IMPOSSIBLE:
        raise Conflict(
            f"{reviewed.value:g} {series.unit} is impossible. Upload the right value instead."
        )


def _remake_days_around(
    session: Session, station: Station, series: StoredSeries, day: date
) -> None:
    remade = remake_stretch(session, series, day, day, station.day_zone)
    check_again(session, station, [remade], day, day)
