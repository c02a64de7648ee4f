"""Keeping return levels up with the record between two trainings."""

from bankfull.forecasting.rules.levels import levels_are_due
from bankfull.forecasting.rules.registry import refit
from bankfull.foundation.db.database import Database
from bankfull.stations.registry import find_station


def refit_if_due(database: Database, station_id: str) -> None:
    """Only a station whose levels are due is locked, so this is cheap to call after each upload."""
    with database.transaction() as session:
        station = find_station(session, station_id)
        if station is None or not levels_are_due(station):
            return
        station = find_station(session, station_id, lock=True)
        if station and levels_are_due(station):
            refit(session, station)
