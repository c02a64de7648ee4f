"""Putting back the rows of one `Change`. A value that was changed or sent again since stays."""

from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.foundation.db.database import driver_connection
from bankfull.intake.observations.journal import Change, Kept
from bankfull.intake.observations.ledger import keep_history
from bankfull.intake.observations.tables import UploadChange
from bankfull_models.core.record import Mask

_GIVEN = "unnest(%(times)s::int8[]) given(time)"
_PRESENT = (
    f"SELECT given.time, coalesce(value, 'NaN') FROM {{table}} kept, {_GIVEN} WHERE {{joined}}"
)
_MADE_DAYS = f"{_PRESENT} AND made_from IS NOT NULL"
_DELETE = f"DELETE FROM {{table}} kept USING {_GIVEN} WHERE {{joined}}"
_RESTORE = """
    UPDATE {table} kept SET ({columns}) = ROW({given_columns})
    FROM unnest(%(times)s::int8[], {arrays}) given(time, {columns}) WHERE {joined}
"""


class Undone(NamedTuple):
    """Counts of values."""

    removed: int
    restored: int
    changed_since: int


def revert(
    session: Session, row: UploadChange, *, is_made: bool = False, is_counted: bool = False
) -> Undone:
    """Afterwards `row` holds the values that were removed.

    Days that were made from its readings, and depths from its counter, may have changed with other
    uploads beside it. They go all the same, to be made again from what is left.
    """
    change = Change.of(row)
    is_its_own = _is_unchanged(session, change) | is_counted
    if is_made:
        made = _run(session, _MADE_DAYS, change, change.times.tolist())
        is_its_own |= np.isin(change.times, [time for time, _ in made])
    is_its_own &= ~_hand_on(session, row.upload_id, change)
    own = change.times[is_its_own].tolist()
    restored = [time for time in own if time in change.before]
    removed = [time for time in own if time not in change.before]

    if change.kept is Kept.DAYS:
        keep_history(session, change.series_id, np.array(own, "datetime64[D]").tolist())
    _run(session, _DELETE, change, removed)
    if restored:
        columns = map(list, zip(*(change.before[time] for time in restored), strict=True))
        _run(
            session,
            _RESTORE,
            change,
            restored,
            **dict(zip(change.kept.columns, columns, strict=True)),
        )

    was_removed = np.isin(change.times, removed) & np.isfinite(change.values)
    gone = change._replace(times=change.times[was_removed], values=change.values[was_removed])
    session.merge(gone._replace(before={}).as_row(row.upload_id)).is_undone = True
    return Undone(len(removed), len(restored), len(change.times) - len(own))


def _is_unchanged(session: Session, change: Change) -> Mask:
    is_unchanged = np.zeros(len(change.times), bool)
    if present := _run(session, _PRESENT, change, change.times.tolist()).fetchall():
        times, values = map(np.array, zip(*present, strict=True))
        rows = np.searchsorted(change.times, times)
        is_same = np.isclose(values, change.values[rows], rtol=0, atol=0, equal_nan=True)
        is_unchanged[rows] = is_same
    return is_unchanged


def _hand_on(session: Session, upload_id: int, change: Change) -> Mask:
    """Which values later uploads have replaced or repeated.

    What this upload replaced becomes theirs to put back, so that its values never return.
    """
    later_rows = (
        select(UploadChange)
        .filter_by(series_id=change.series_id, kept=change.kept, is_undone=False)
        .where(UploadChange.upload_id > upload_id)
        .order_by(UploadChange.upload_id)
    )
    is_handed_on = np.zeros(len(change.times), bool)
    for row in session.scalars(later_rows).all():
        later = Change.of(row)
        is_replaced = np.isin(change.times, later.times) & ~is_handed_on
        is_repeated = np.isin(change.times, later.repeated) & ~is_handed_on
        if (is_replaced | is_repeated).any():
            session.merge(_as_heir(later, change, is_replaced, is_repeated).as_row(row.upload_id))
            is_handed_on |= is_replaced | is_repeated
    return is_handed_on


def _as_heir(later: Change, change: Change, is_replaced: Mask, is_repeated: Mask) -> Change:
    """The later change as it would have been without the earlier one."""
    before = dict(later.before)
    inherited = change.times[is_repeated].tolist()
    for time, value in zip(
        change.times[is_replaced].tolist(), change.values[is_replaced], strict=True
    ):
        # Something else, such as a feed, may have come between the two.
        if time in before and before[time][0] == (None if np.isnan(value) else value):
            del before[time]
            inherited.append(time)
    before |= {time: change.before[time] for time in inherited if time in change.before}

    times = np.append(later.times, change.times[is_repeated])
    values = np.append(later.values, change.values[is_repeated])
    order = np.argsort(times)
    repeated = np.setdiff1d(later.repeated, times)
    return later._replace(
        times=times[order], values=values[order], before=before, repeated=repeated
    )


def _run(
    session: Session, template: str, change: Change, times: list[int], **arrays: list[Any]
) -> Any:
    """Run a statement on the change's table, for its series and these times."""
    kept = change.kept
    if kept is Kept.DAYS:
        same_time = "kept.date = date '1970-01-01' + given.time::int"
    else:
        same_time = "kept.time = to_timestamp(given.time)"
    types = {name: "float8" if name == "value" else "text" for name in kept.columns}
    statement = template.format(
        table=kept,
        joined=f"kept.series_id = %(series)s AND {same_time}",
        columns=", ".join(types),
        given_columns=", ".join(f"given.{name}" for name in types),
        arrays=", ".join(f"%({name})s::{kind}[]" for name, kind in types.items()),
    )
    arguments = {"series": change.series_id, "times": times, **arrays}
    return driver_connection(session).execute(statement.encode(), arguments)
