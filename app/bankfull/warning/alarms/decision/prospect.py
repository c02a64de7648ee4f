"""What the forecast of the next hours says of a flood that it sees coming."""

import datetime as dt
from dataclasses import dataclass


@dataclass(frozen=True)
class Prospect:
    """The likeliest course of the flood, if it comes. Times are the station's. It is stored."""

    passes_at: dt.datetime | None  # None if the newest reading is over the threshold.
    crest: float | None  # With its time, None if the river is not expected to rise.
    crest_at: dt.datetime | None
