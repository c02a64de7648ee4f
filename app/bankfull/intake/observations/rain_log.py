"""A logger's rain as it wrote it, so that a counter gives the same days however it is uploaded."""

import numpy as np
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.journal import Change, Kept
from bankfull.intake.reading.time_series import RainLog
from bankfull.intake.reading.units import DAY_SECONDS
from bankfull.stations.tables import StoredSeries

_CONTEXT_ROWS = 1000  # Enough to learn a counter's daily reset from rows five minutes apart.
_CONTEXT_SECONDS = 60 * DAY_SECONDS
_OF_SERIES = """
    SELECT extract(epoch FROM time)::float8, coalesce(value, 'NaN') FROM logged_rain
    WHERE series_id = %(series)s AND time
"""
_AROUND = f"""
    ({_OF_SERIES} BETWEEN to_timestamp(%(first)s - %(reach)s) AND to_timestamp(%(first)s - 1)
        ORDER BY time DESC LIMIT %(rows)s)
    UNION ALL ({_OF_SERIES} BETWEEN to_timestamp(%(first)s) AND to_timestamp(%(last)s))
    UNION ALL ({_OF_SERIES} BETWEEN to_timestamp(%(last)s + 1)
        AND to_timestamp(%(last)s + %(reach)s) ORDER BY time LIMIT %(rows)s)
    ORDER BY 1
"""
_PUT = """
    INSERT INTO logged_rain (series_id, time, value)
    SELECT %s, to_timestamp(time), nullif(value, 'NaN')
    FROM unnest(%b::float8[], %b::float8[]) given(time, value)
    ON CONFLICT (series_id, time) DO UPDATE SET value = excluded.value
"""
_FORGET = "DELETE FROM logged_rain WHERE series_id = %s AND time < to_timestamp(%s)"


def load_log(session: Session, series: StoredSeries, first: float, last: float) -> RainLog | None:
    """What was logged from `first` to `last`, and some way to either side."""
    if series.rain_column is None:
        return None
    arguments = {
        "series": series.id,
        "first": float(first),
        "last": float(last),
        "reach": _CONTEXT_SECONDS,
        "rows": _CONTEXT_ROWS,
    }
    rows = driver_connection(session).execute(_AROUND, arguments, binary=True).fetchall()
    seconds, values = np.array(rows, float).reshape(len(rows), 2).T
    return RainLog(**series.rain_column, seconds=seconds, values=values)


def add_to_log(session: Session, series: StoredSeries, new: RainLog) -> Change:
    """Another column begins another log. Of depths, only enough is kept to show what they are."""
    connection = driver_connection(session)
    if series.rain_column and not new.follows(series.rain_column):
        connection.execute(_FORGET, [series.id, np.inf])
    series.rain_column = new.column
    if new.kind == "depth":
        new = new._replace(seconds=new.seconds[-_CONTEXT_ROWS:], values=new.values[-_CONTEXT_ROWS:])
        connection.execute(_FORGET, [series.id, float(new.seconds[0] - _CONTEXT_SECONDS)])

    stored = load_log(session, series, new.seconds[0], new.seconds[-1]) or new
    _, own, theirs = np.intersect1d(new.seconds, stored.seconds, return_indices=True)
    is_same = np.isclose(new.values[own], stored.values[theirs], rtol=0, atol=0, equal_nan=True)
    is_news = np.ones(len(new.seconds), bool)
    is_news[own[is_same]] = False
    seconds, values = new.seconds[is_news], new.values[is_news]
    connection.execute(_PUT, [series.id, seconds.tolist(), values.tolist()])

    replaced = theirs[~is_same]
    before = {
        int(time): [None if np.isnan(value) else value]
        for time, value in zip(
            stored.seconds[replaced], stored.values[replaced].tolist(), strict=True
        )
    }
    repeated = new.seconds[~is_news].astype(int)
    return Change(series.id, Kept.LOGGED_RAIN, seconds.astype(int), values, before, repeated)
