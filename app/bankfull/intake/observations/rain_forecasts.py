"""A station's rain forecast, and the earlier ones from which its skill is learnt."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from sqlalchemy import delete, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.intake.observations.tables import PastRainForecast, StoredRainForecast
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.rain_forecasts import RainForecast, RainHistory
from bankfull_models.core.record import DAY

_KEPT_FOR = 400 * DAY  # A model looks back a year.


def replace_forecast(
    session: Session, station: Station, source: str, members: Mapping[date, Sequence[float]]
) -> None:
    """Store each day's members in mm, and queue a new forecast. The caller holds the lock."""
    days = {str(day): list(mm) for day, mm in members.items()}
    stored = session.merge(
        StoredRainForecast(station=station.id, source=source, days=days, fetched_at=now())
    )
    if members:
        _remember(session, station, source, as_forecast(station, stored, min(members)))
    reissue(session, station)


def as_forecast(station: Station, stored: StoredRainForecast, day: date) -> RainForecast:
    """From `day`, or from when it was issued if that was earlier. It must have some days."""
    by_day = {date.fromisoformat(text): np.atleast_1d(mm) for text, mm in stored.days.items()}
    issued = min(day, *by_day, station.day_of(stored.fetched_at or now()))
    length = min((max(by_day) - issued).days + 1, (day - issued).days + MAX_HORIZON)
    members = np.full((max(map(len, by_day.values())), length), np.nan)
    for lead in range(length):
        members[:, lead] = by_day.get(issued + lead * DAY, np.nan)
    return RainForecast(np.datetime64(issued), members)


def history_of(session: Session, station: Station, source: str) -> RainHistory:
    query = select(PastRainForecast.issued, PastRainForecast.means, PastRainForecast.variances)
    rows = session.execute(query.filter_by(station=station.id, source=source)).all()
    return RainHistory(
        issued=np.array([row.issued for row in rows], "datetime64[D]"),
        means_mm=np.array([row.means for row in rows]).reshape(-1, MAX_HORIZON),
        variances=np.array([row.variances for row in rows]).reshape(-1, MAX_HORIZON),
    )


def _remember(session: Session, station: Station, source: str, forecast: RainForecast) -> None:
    """Only a day's first forecast counts. Later ones have seen some of its rain fall."""
    brief = RainHistory.of([forecast])
    issued: date = brief.issued[0].item()
    row = insert(PastRainForecast).values(
        station=station.id,
        source=source,
        issued=issued,
        means=brief.means_mm[0].tolist(),
        variances=brief.variances[0].tolist(),
    )
    session.execute(row.on_conflict_do_nothing())
    outdated = delete(PastRainForecast).where(PastRainForecast.issued < issued - _KEPT_FOR)
    session.execute(outdated.filter_by(station=station.id))
