"""Telling a sender that an upload has made a station."""

import difflib
from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from bankfull.stations.tables import FormerId, Station

_MOST_NAMED = 10
_LEAST_LIKENESS = 0.65  # Two letters of three, swapped, are as alike as that.


def notes_on_created(session: Session, created: Sequence[str]) -> list[str]:
    """A flood that is sent under a mistyped id warns nobody."""
    if not created:
        return []
    others = set(session.scalars(select(Station.id))).difference(created)
    by_lower_case = {
        former.id.lower(): former.station for former in session.scalars(select(FormerId))
    }
    by_lower_case |= {other.lower(): other for other in sorted(others)}
    notes = []
    for new_id in created[:_MOST_NAMED]:
        near = difflib.get_close_matches(new_id.lower(), by_lower_case, 1, _LEAST_LIKENESS)
        hint = f" Did you mean {by_lower_case[near[0]]}?" if near else ""
        notes.append(f"{new_id} is a new station, which cannot warn until it has a rule.{hint}")
    if len(created) > _MOST_NAMED:
        notes.append(f"{len(created) - _MOST_NAMED} more stations are new.")
    return notes
