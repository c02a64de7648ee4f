"""What an alarm remembers."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum

from bankfull.warning.alarms.decision.basis import Basis
from bankfull.warning.alarms.decision.evidence import Gap
from bankfull.warning.alarms.decision.floods import Flood
from bankfull_models.core.record import DAY


class Grade(IntEnum):
    """How sure a flood is. An alarm escalates when this rises."""

    POSSIBLE = 0
    LIKELY = 1
    OBSERVED_IN_DOUBT = 2
    OBSERVED = 3


@dataclass(frozen=True)
class Standing:
    """What an alarm remembers from one assessment to the next. It is stored as JSON."""

    is_open: bool
    grade: Grade
    flood: Flood
    was_raised_by_value: bool
    first_day: dt.date
    calm_from: dt.date  # The first day that can count towards the all-clear.
    held_without: frozenset[Gap] | None  # The gaps shared by all forecasts while it held.

    # As the last message gave them.
    told_day: dt.date
    told_chance: float | None
    told_over: bool
    told_crest: float | None = None
    told_at: dt.datetime | None = None  # The newest reading that its forecast had used.

    basis: Basis | None = None  # Of the last assessment.
    first_told_at: dt.datetime | None = None  # As `told_at`, for the first message.
    was_held_by_readings: bool = False  # By a forecast from them.
    thresholds: Mapping[int, float] = field(default_factory=dict)  # By the id of each rule.

    @property
    def earliest_day(self) -> dt.date:
        """The first day whose values bear on the alarm."""
        return min([*self.flood.days, self.calm_from - DAY])
