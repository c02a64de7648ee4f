"""A rating curve: the discharge at each stage, and the reverse."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bankfull_models.core.record import Floats, Variable

_TOP_SHARE = 0.2  # Of the range of stages. The power law beyond the table is fitted to so much.
_LEAST_EXPONENT = 0.5
_DECIMALS = 4


@dataclass(frozen=True)
class Rated:
    """A value that was converted by a rating."""

    value: float
    unit: str
    extrapolated: bool


def other_variable(variable: Variable) -> Variable:
    return Variable.STAGE if variable is Variable.DISCHARGE else Variable.DISCHARGE


@dataclass(frozen=True)
class Curve:
    """Straight between its points, which rise in both stage (m) and discharge (m³/s).

    Above them it goes on as Q ∝ (h − h₀)^b. Below them it goes straight down to no flow, at h₀.
    """

    stages: Floats
    flows: Floats

    def rate(self, values: Sequence[float], variable: Variable) -> list[Rated]:
        """Values of this variable, in the other one."""
        given = np.array(values, float)
        if variable is Variable.STAGE:
            table, converted = self.stages, self._flows_at(given)
        else:
            table, converted = self.flows, self._stages_at(given)
        is_beyond = (given < table[0]) | (given > table[-1])
        unit = other_variable(variable).unit
        pairs = zip(converted.round(_DECIMALS).tolist(), is_beyond.tolist(), strict=True)
        return [Rated(value, unit, extrapolated) for value, extrapolated in pairs]

    def _flows_at(self, stages: Floats) -> Floats:
        within = np.interp(stages, [self._dry_stage, *self.stages], [0, *self.flows])
        depths = np.maximum((stages - self._dry_stage) / self._top_depth, 1)
        return np.asarray(within * depths**self._exponent)

    def _stages_at(self, flows: Floats) -> Floats:
        within = np.interp(flows, [0, *self.flows], [self._dry_stage, *self.stages])
        depths = np.maximum(flows / self.flows[-1], 1) ** (1 / self._exponent)
        return np.asarray(within + (depths - 1) * self._top_depth)

    @property
    def _dry_stage(self) -> float:
        slope = (self.stages[1] - self.stages[0]) / (self.flows[1] - self.flows[0])
        return float(self.stages[0] - slope * self.flows[0])

    @property
    def _top_depth(self) -> float:
        return float(self.stages[-1] - self._dry_stage)

    @property
    def _exponent(self) -> float:
        stage = self.stages[-1] - _TOP_SHARE * (self.stages[-1] - self.stages[0])
        flow_ratio = self.flows[-1] / np.interp(stage, self.stages, self.flows)
        depth_ratio = self._top_depth / (stage - self._dry_stage)
        return max(float(np.log(flow_ratio) / np.log(depth_ratio)), _LEAST_EXPONENT)
