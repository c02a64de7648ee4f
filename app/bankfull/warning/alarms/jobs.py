"""Reviewing a station after each forecast, and as time passes."""

from bankfull.foundation.db.database import Database
from bankfull.foundation.db.jobs import ReviewAlarms
from bankfull.stations.registry import find_station
from bankfull.stations.tables import Station
from bankfull.warning.alarms.evidence import gather_evidence
from bankfull.warning.alarms.lifecycle import review
from bankfull.warning.alarms.silence import end_silence
from bankfull.warning.alarms.watch import Trouble, report_trouble, trouble_of, watched


def review_alarms(database: Database, job: ReviewAlarms) -> None:
    """Bring the station's alarms in line with the evidence for the job's day."""
    with database.transaction() as session:
        if (station := find_station(session, job.station, lock=True)) is None:
            return
        if (target := station.series_named(station.target)) is None:
            return
        evidence = gather_evidence(session, station, target, job.day, job.forecast_id)
        review(session, station, evidence)
        # Old data is left to the sweep: a history that is being loaded may soon reach today.
        if trouble_of(station) is not Trouble.NO_DATA:
            report_trouble(session, station)


def sweep_stations(database: Database) -> None:
    """Act on what only the passing of time brings about: stale data, and the end of a silence."""
    with database.transaction() as session:
        due = [station.id for station in watched(session) if _is_due(station)]
    for station_id in due:
        with database.transaction() as session:
            if (station := find_station(session, station_id, lock=True)) is None:
                continue
            if station.silence_has_run_out:
                end_silence(session, station)
            report_trouble(session, station)


def _is_due(station: Station) -> bool:
    return trouble_of(station) != station.trouble or station.silence_has_run_out
