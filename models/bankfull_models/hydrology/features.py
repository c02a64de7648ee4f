"""From windows of observations to network inputs.

There are two kinds. *Regime* inputs are compressed, standardised and clipped: they say what state
the basin is in. *Linear* inputs keep their own scale, so that a record flood can extrapolate.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from bankfull_models.core.record import Floats, Record, Series, Variable, Windows
from bankfull_models.core.roles import Scaling
from bankfull_models.core.windows import (
    MAX_TARGET_AGE,
    carry,
    learnable,
    lowest_possible,
    running_means,
    standardisation,
)
from bankfull_models.hydrology.stores import snow, soil_deficit

LOOKBACK = 365
_RECENT = MAX_TARGET_AGE + 4
_CHUNK_DAYS = 256
_MILD_DEGC = 10


@dataclass(frozen=True)
class Basin:
    series: tuple[Series, ...]
    scaling: Scaling

    @classmethod
    def fit(cls, record: Record) -> Self:
        scaling = standardisation(record)
        change = np.ma.masked_invalid(np.diff(record.values)).std(axis=1).filled(0)
        scaling["change"] = np.where(change > 1e-9, change, scaling["spread"])
        basin = cls(record.series, scaling)
        # Every third day is enough for a mean and a spread.
        past = record.windows(LOOKBACK)[np.flatnonzero(learnable(record))[::3]]
        regime = np.ma.masked_invalid(basin._raw(past)[0])
        scaling["regime_mean"] = regime.mean(axis=0).filled(0)
        scaling["regime_spread"] = np.maximum(regime.std(axis=0).filled(0), 0.01)
        return basin

    @cached_property
    def width(self) -> int:
        blank = Windows(np.zeros(1, "datetime64[D]"), np.zeros((1, len(self.series), LOOKBACK)))
        return int(self.inputs(blank).shape[1])

    @property
    def has_rain(self) -> bool:
        return any(series.variable is Variable.PRECIPITATION for series in self.series)

    @property
    def change(self) -> float:
        """The spread of the target's daily change: the unit in which networks predict it."""
        return float(self.scaling["change"][0])

    @property
    def floor(self) -> float:
        return lowest_possible(self.series[0], self.scaling["low"][0])

    def inputs(self, past: Windows) -> Floats:
        """(n, width). What is unknown counts as average, and is marked as unknown."""
        regime, linear = self._raw(past)
        regime = (regime - self.scaling["regime_mean"]) / self.scaling["regime_spread"]
        absent = np.isnan(past.values[:, :, -_RECENT:])
        marks = [absent[..., -1], absent[..., -2], absent.mean(axis=2)]
        joined = np.concatenate([regime.clip(-4, 4), linear, *marks], axis=1, dtype=np.float32)
        return np.where(np.isnan(joined), 0, joined)

    def height(self, index: int, values: Floats) -> Floats:
        """A gauge's values above its lowest, in units of its mean height."""
        low = self.scaling["low"][index]
        usual = max(self.scaling["mean"][index] - low, 1e-9)
        return np.asarray(np.maximum(values - float(low), 0) / float(usual))

    def rain_mm(self, past: Windows) -> Floats:
        """(n,): the last day's rain over the basin."""
        return np.maximum(self._basin_mean(past.values[..., -1:], Variable.PRECIPITATION)[:, 0], 0)

    def _raw(self, past: Windows) -> tuple[Floats, Floats]:
        chunks = []
        for chunk in past.batches(_CHUNK_DAYS):
            regime, linear = zip(*self._groups(chunk), strict=True)
            chunks.append(
                [np.column_stack([c for part in k for c in part]) for k in (regime, linear)]
            )
        regimes, linears = zip(*chunks, strict=True)
        return np.concatenate(regimes), np.concatenate(linears)

    def _groups(self, past: Windows) -> Iterator[tuple[list[Floats], list[Floats]]]:
        values = past.values.astype(np.float32)
        season = 2 * np.pi * past.days.astype(float) / 365.2425
        yield [np.sin(season), np.cos(season)], []
        for index, series in enumerate(self.series):
            if series.variable.is_gauge:
                yield self._gauge(index, values[:, index])
            elif series.variable is Variable.PRECIPITATION:
                yield self._rain(index, values[:, index])
            else:
                recent = carry(values[:, index, -_RECENT:])[:, -4:]
                yield [recent[:, -1], np.diff(recent), running_means(values[:, index], (7, 30))], []
        if self.has_rain:
            yield self._stores(values)

    def _gauge(self, index: int, values: Floats) -> tuple[list[Floats], list[Floats]]:
        level = np.log(self.height(index, values) + 0.1)
        recent, month = carry(level[:, -_RECENT:]), level[:, -30:]
        now = recent[:, -1:]
        raw = carry(values[:, -_RECENT:])[:, -4:]
        rises = np.diff(raw) / self.scaling["change"][index]
        regime = [
            now,
            np.arcsinh(np.diff(recent)[:, -5:] / 0.03),
            running_means(level, (3, 10, 30, 90)) - now,
            now[:, 0] - np.fmin.reduce(month, axis=1),
            np.fmax.reduce(month, axis=1) - now[:, 0],
            np.log(running_means(np.abs(np.diff(level[:, -60:])), (2, 10)) + 0.003),
            rises,
        ]
        size = (raw - self.scaling["mean"][index]) / (2 * self.scaling["spread"][index])
        return regime, [size, rises[:, -2:] / 2]

    def _rain(self, index: int, values: Floats) -> tuple[list[Floats], list[Floats]]:
        rain = np.maximum(values, 0)
        regime = [np.sqrt(rain[:, -7:]), np.sqrt(running_means(rain, (2, 7, 30, 90)))]
        return regime, [(rain[:, -4:] - self.scaling["mean"][index]) / self._rain_unit(index)]

    def _stores(self, values: Floats) -> tuple[list[Floats], list[Floats]]:
        rain = np.maximum(self._basin_mean(values, Variable.PRECIPITATION), 0)
        degc = self._basin_mean(values, Variable.TEMPERATURE)
        pack, water = snow(rain, degc)
        deep, shallow = (
            soil_deficit(water, degc, 0.18),
            soil_deficit(water[:, -30:], degc[:, -30:], 0.4),
        )
        regime = [
            np.sqrt(pack),
            np.sqrt(water[:, -3:]),
            np.sqrt(running_means(water, (5,))),
            np.log(deep[:, [-1, -3]] + 10),
            np.log(shallow[:, -1] + 5),
        ]
        first = [series.variable for series in self.series].index(Variable.PRECIPITATION)
        return regime, [water[:, -2:] / self._rain_unit(first)]

    def _rain_unit(self, index: int) -> float:
        return 1.5 * float(self.scaling["spread"][index])

    def _basin_mean(self, values: Floats, variable: Variable) -> Floats:
        """(n, days): the mean of the gauges that reported, or else the usual value."""
        rows = [index for index, series in enumerate(self.series) if series.variable is variable]
        if not rows:
            return np.full_like(values[:, 0], _MILD_DEGC if variable is Variable.TEMPERATURE else 0)
        known = np.isfinite(values[:, rows])
        count = known.sum(axis=1, dtype=np.float32)
        mean = np.where(known, values[:, rows], 0).sum(axis=1) / np.maximum(count, 1)
        return np.where(count > 0, mean, np.float32(self.scaling["mean"][rows].mean()))
