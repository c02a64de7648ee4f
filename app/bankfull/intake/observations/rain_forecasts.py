"""A station's rain forecast, and the earlier ones from which its skill is learnt."""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from sqlalchemy import delete
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from bankfull.foundation.db.base import now
from bankfull.foundation.db.lookups import Lookup
from bankfull.intake.observations.tables import PastRainForecast, StoredRainForecast
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.rain_forecasts import RainForecast, RainHistory
from bankfull_models.core.record import DAY
from bankfull_models.core.windows import MAX_TARGET_AGE

_KEPT_FOR = 400 * DAY  # A model looks back a year.
_HISTORY = Lookup(
    """SELECT issued, means, variances FROM past_rain_forecasts
       WHERE station = asked.station AND source = asked.source""",
    station="text",
    source="text",
)
_CARRIED_OVER_WITHIN = 2 * DAY


def replace_forecast(
    session: Session, station: Station, source: str, members: Mapping[date, Sequence[float]]
) -> None:
    """Store each day's members in mm, and queue a new forecast. The caller holds the lock."""
    earlier = _days_before(session.get(StoredRainForecast, station.id), min(members, default=None))
    days = {str(day): list(mm) for day, mm in members.items()}
    issued = min([station.today(), *members])
    stored = StoredRainForecast(
        station=station.id, source=source, days=days, fetched_at=now(), issued=issued
    )
    if members:
        _remember(session, station, source, as_forecast(stored, issued))
    stored.days = earlier | days
    session.merge(stored)
    reissue(session, station)


def _days_before(last: StoredRainForecast | None, start: date | None) -> dict[str, float]:
    """What the last forecast said of the days before a new one, which may not be measured yet."""
    if not (last and last.fetched_at and start) or now() - last.fetched_at > _CARRIED_OVER_WITHIN:
        return {}
    days = [str(start - age * DAY) for age in range(1, MAX_TARGET_AGE + 1)]
    return {day: float(np.mean(last.days[day])) for day in days if day in last.days}


def issue_day(stored: StoredRainForecast) -> date:
    return stored.issued or date.fromisoformat(min(stored.days))


def as_forecast(stored: StoredRainForecast, day: date) -> RainForecast:
    """It must have some days. It is made to reach back to `day`, with days uncovered if need be."""
    by_day = {date.fromisoformat(text): np.atleast_1d(mm) for text, mm in stored.days.items()}
    issued = issue_day(stored)
    first = min(day, issued, *by_day)
    members = np.full((max(map(len, by_day.values())), (max(by_day) - first).days + 1), np.nan)
    for covered, mm in by_day.items():
        members[:, (covered - first).days] = mm
    return RainForecast(np.datetime64(issued), members, earlier_days=(issued - first).days)


def history_of(session: Session, station: Station, source: str) -> RainHistory:
    rows = sorted(_HISTORY.rows(session, station.id, str(source)))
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
