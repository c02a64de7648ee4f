"""The pool as training examples. Each river is cut into pieces, each in a disguise of its own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from scipy.signal import lfilter

from bankfull_models.core.outlook import MAX_HORIZON
from bankfull_models.core.record import DAY, Floats, Ints, Record
from bankfull_models.core.windows import has_recent_target, latest_target, values_ahead
from bankfull_models.hydrology.character import Catchment, Character
from bankfull_models.hydrology.features import LOOKBACK
from bankfull_models.hydrology.rain_errors import made_up_beliefs
from bankfull_models.hydrology.scale_free import scale_free_state
from bankfull_models.pretraining.disguises import disguised, made_young
from bankfull_models.pretraining.pool import River
from bankfull_models.zoo.parts.outages import with_late_inputs, with_outages

_SMALL_FILE_RIVERS = 50
_SMALL_FILE_REPEATS = 4

_PIECE_DAYS = 730
_YOUNG_SHARE = 0.35  # Of the pieces. The others know the river from its other years.
_DAMAGED_SHARE = 0.25
_LEAST_KNOWN_DAYS = 20
_LARGEST_CHANGE = 10_000  # In change units. Half precision holds little more.

# Calm days are many and alike, so fewer of them are kept, and each counts for more.
_LEAST_CHANCE = 0.12
_CHANCE_PER_STIR = 0.33
_RAIN_MM_PER_STIR = 8
_STIR_KEPT_A_DAY = 0.6
_CALM_STIR = 0.1
_RAIN_ABOUT = 0.15, 0.3, 0.6, 1, 0.5  # The weights from two days later to two days before.


class Examples(NamedTuple):
    """In half precision, so that millions fit in memory."""

    inputs: Floats  # (n, inputs)
    belief: Floats  # (n, days, 2): from a made-up rain forecast
    fallen_mm: Floats  # (n, days)
    change: Floats  # (n, days), in each example's change unit
    weight: Floats  # (n,)

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def one_pass(rivers: Sequence[River], seed: Sequence[int]) -> Examples:
    """Each river once. Those of small files come more often, since they are all of their kind."""
    random = np.random.default_rng(seed)
    sizes = Counter(river.source for river in rivers)
    parts: list[Examples] = []
    for river in rivers:
        for _ in range(_SMALL_FILE_REPEATS if sizes[river.source] < _SMALL_FILE_RIVERS else 1):
            parts += _of_river(river.record, random)
    return Examples.join(parts)


def _of_river(record: Record, random: np.random.Generator) -> Iterator[Examples]:
    chances = _chances(record)
    is_whole = np.isfinite(values_ahead(record.target, MAX_HORIZON)).all(axis=1)
    is_kept = is_whole & (random.random(len(record)) < chances)
    pieces = (np.arange(len(record)) + random.integers(_PIECE_DAYS)) // _PIECE_DAYS
    for piece in np.unique(pieces[is_kept]):
        days = np.flatnonzero(is_kept & (pieces == piece))
        if examples := _of_piece(disguised(record, random), days, 1 / chances[days], random):
            yield examples


def _chances(record: Record) -> Floats:
    """(days,): of being kept. It grows with the river's last moves, and with the rain about."""
    moves = np.nan_to_num(np.abs(np.diff(record.target, prepend=np.nan)))
    stir = lfilter([0, 1 - _STIR_KEPT_A_DAY], [1, -_STIR_KEPT_A_DAY], moves) / moves.mean()
    rain_mm = np.convolve(np.nan_to_num(record.values[1]), _RAIN_ABOUT, mode="same")
    chances = _CHANCE_PER_STIR * np.sqrt((stir + _CALM_STIR) * (1 + rain_mm / _RAIN_MM_PER_STIR))
    return np.asarray(chances.clip(_LEAST_CHANCE, 1))


def _of_piece(
    record: Record, days: Ints, weights: Floats, random: np.random.Generator
) -> Examples | None:
    first = record.start + int(days[0]) * DAY
    last = record.start + int(days[-1]) * DAY
    piece = record.between(first - LOOKBACK * DAY, last + MAX_HORIZON * DAY)
    rows = days - days[0] + LOOKBACK
    is_damaged = random.random() < _DAMAGED_SHARE
    past = (with_outages(piece, random) if is_damaged else piece).windows(LOOKBACK)[rows]
    if is_damaged:
        past = with_late_inputs(past, random)
    other_years = None if random.random() < _YOUNG_SHARE else _other_years(record, days, random)
    if other_years is None:
        past = made_young(past, random)

    known_days = np.isfinite(past.values[:, 0]).sum(axis=1)
    usable = has_recent_target(past) & (known_days >= _LEAST_KNOWN_DAYS)
    if not usable.any():
        return None
    past = past[usable]
    rows = rows[usable]
    catchment = Catchment.of(past.values, record.series)
    character = Character.of(other_years or catchment)
    state = scale_free_state(catchment, character)
    change = values_ahead(piece.target, MAX_HORIZON)[rows] - latest_target(past)[:, None]
    examples = Examples(
        inputs=state.inputs,
        belief=made_up_beliefs(piece.values[1], MAX_HORIZON, random)[rows],
        fallen_mm=values_ahead(piece.values[1], MAX_HORIZON)[rows],
        change=(change / state.change_unit[:, None]).clip(-_LARGEST_CHANGE, _LARGEST_CHANGE),
        weight=weights[usable] * np.sqrt(state.change_unit / character.mean_move),
    )
    return Examples(*(array.astype(np.float16) for array in examples))


def _other_years(record: Record, days: Ints, random: np.random.Generator) -> Catchment | None:
    """A year or more of the river, without these days and those that they look ahead to."""
    others = np.delete(record.values, np.s_[days[0] : days[-1] + MAX_HORIZON], axis=1)
    others = others[:, np.isfinite(others[0])]
    length = int(LOOKBACK * (others.shape[1] / LOOKBACK) ** np.sqrt(random.random()))
    start = random.integers(others.shape[1] - length + 1)
    chosen = replace(record, values=others[:, start : start + length])
    if np.ptp(chosen.target) == 0:
        return None
    return Catchment.of(chosen.values[None], record.series)
