"""Refusals that an option can settle, and the rows that cannot be read."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.options import ReadOptions
from bankfull_models.core.record import Ints, Mask

_MOST_LISTED = 1000
_ALWAYS_FEW = 10  # So many bad rows may be skipped, however short the file.


class Cure(NamedTuple):
    """Options with which a refused file is read rightly, if `condition` holds.

    What only the sender can know stands in capitals, so that it cannot be followed blindly.
    """

    condition: str
    options: ReadOptions


def cure(condition: str, **options: Any) -> Cure:
    return Cure(condition, ReadOptions.model_construct(**options))


class Unclear(Invalid):
    """A refusal with its cures."""

    def __init__(self, message: str, *cures: Cure) -> None:
        super().__init__(message)
        self.cures = cures


@dataclass
class BadRows:
    """The rows that cannot be read. They are gathered first, so that a refusal can count them."""

    lines: set[int] = field(default_factory=set)
    reasons: dict[int, str] = field(default_factory=dict)  # By line, for the first of them.
    cures: list[Cure] = field(default_factory=list)  # In case most rows are bad.

    def add(self, line: int, reason: str) -> None:
        self.lines.add(int(line))
        if len(self.reasons) < _MOST_LISTED:
            self.reasons.setdefault(int(line), reason)

    def add_cells(self, lines: Iterable[int], findings: Iterable[str], place: str) -> None:
        """Each finding follows "At line 12, "."""
        for line, finding in zip(lines, findings, strict=True):
            self.add(line, f"At {place} {line}, {finding}.")

    def spares(self, lines: Ints) -> Mask:
        return ~np.isin(lines, list(self.lines))

    def settle(self, all_lines: Ints, *, skip: bool) -> None:
        """Refuse the file, unless its bad rows are to be skipped.

        If most rows are bad, it is the way of reading that is wrong, and the others may be misread.
        """
        if not self.lines:
            return
        good = len(np.unique(all_lines[self.spares(all_lines)]))
        are_few = good > 0 and len(self.lines) <= max(good, _ALWAYS_FEW)
        if skip and are_few:
            return
        first = self.reasons[min(self.reasons)]
        if len(self.lines) > 1:
            first += f" In all, {len(self.lines):,} rows cannot be read."
        if len(self.lines) > good or not are_few:
            raise Unclear(first, *self.cures)
        raise Unclear(first, cure("To leave out such rows, and list them", skip_bad_rows=True))
