"""How much training an ensemble gets."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TrainingPlan:
    members: int
    folds: int
    steps: int
    calibrate: bool
