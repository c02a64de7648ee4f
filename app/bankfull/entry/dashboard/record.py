"""The highest that a river is known to have been."""

from sqlalchemy import select, text
from sqlalchemy.orm import Session

from bankfull.entry.dashboard.schemas import RecordCrest
from bankfull.intake.observations.tables import SOUND, Observation, SubDailyReading
from bankfull.intake.site.tables import AnnualPeak
from bankfull.stations.tables import Station

_SOUND = text(SOUND)


def record_crest(session: Session, station: Station) -> RecordCrest | None:
    if (target := station.series_named(station.target)) is None:
        return None
    days = select(Observation).filter_by(series_id=target.id).where(_SOUND)
    readings = select(SubDailyReading).filter_by(series_id=target.id).where(_SOUND)
    peaks = select(AnnualPeak).filter_by(station=station.id, variable=target.variable)
    highest_first = text("value DESC")
    found = []
    if day := session.scalar(days.order_by(highest_first).limit(1)):
        found.append(RecordCrest(value=day.value, date=day.date, kind="daily"))
    if reading := session.scalar(readings.order_by(highest_first).limit(1)):
        date = station.day_of(reading.time)
        found.append(RecordCrest(value=reading.value, date=date, kind="reading"))
    if peak := session.scalar(peaks.order_by(highest_first).limit(1)):
        found.append(RecordCrest(value=peak.value, date=peak.date, kind="annual_peak"))
    return max(found, key=lambda crest: crest.value, default=None)
