from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.forecasting.forecasts.warnings import doubts
from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import ReviewAlarms
from bankfull.intake.observations.records import values_before
from bankfull.stations.registry import find_station
from bankfull.warning.alarms.lifecycle import RECENT_DAYS, Evidence, review
from bankfull.warning.alarms.silence import end_silence
from bankfull.warning.alarms.watch import Trouble, report_trouble, trouble_of, watched


def review_alarms(database: Database, job: ReviewAlarms) -> None:
    with database.transaction() as session:
        station = find_station(session, job.station, lock=True)
        if station is None or (target := station.series_named(station.target)) is None:
            return
        forecast = session.get(IssuedForecast, job.forecast_id) if job.forecast_id else None
        warnings = (
            forecast.warnings if forecast else [*doubts(session, station, [target.name], job.day)]
        )
        recent = values_before(session, target, job.day, RECENT_DAYS)
        review(session, station, Evidence(job.day, target.unit, recent, forecast, warnings))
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
