"""How much training an ensemble gets."""

from dataclasses import dataclass

DAYS_FOR_ALL_STEPS = 4000  # A shorter record gets fewer, by the root of its share of these.


@dataclass(frozen=True)
class TrainingPlan:
    members: int
    folds: int
    steps: int
    calibrate: bool
