from datetime import date

from bankfull.alarms.life import RECENT_DAYS, Evidence, review
from bankfull.alarms.silence import end_silence
from bankfull.alarms.watch import Trouble, report_trouble, trouble_of, watched
from bankfull.db.database import Database
from bankfull.forecasts.tables import IssuedForecast
from bankfull.forecasts.warnings import doubts
from bankfull.observations.records import values_before
from bankfull.stations.registry import find_station


def review_alarms(database: Database, subject: str, day: str, forecast_id: int | None) -> None:
    with database.transaction() as session:
        station = find_station(session, subject, lock=True)
        if station is None or (target := station.series_named(station.target)) is None:
            return
        forecast = session.get(IssuedForecast, forecast_id) if forecast_id else None
        when = date.fromisoformat(day)
        warnings = (
            forecast.warnings if forecast else [*doubts(session, station, [target.name], when)]
        )
        recent = values_before(session, target, when, RECENT_DAYS)
        review(session, station, Evidence(when, target.unit, recent, forecast, warnings))
        # Old data is left to the sweep: a history that is being loaded may soon reach today.
        if trouble_of(station) is not Trouble.NO_DATA:
            report_trouble(session, station)


def sweep_stations(database: Database) -> None:
    """What only the passing of time brings about."""
    with database.transaction() as session:
        due = [
            station.id
            for station in watched(session)
            if trouble_of(station) != station.trouble
            or (station.silenced_until and not station.is_silenced)
        ]
    for station_id in due:
        with database.transaction() as session:
            if station := find_station(session, station_id, lock=True):
                if station.silenced_until and not station.is_silenced:
                    end_silence(session, station)
                report_trouble(session, station)
