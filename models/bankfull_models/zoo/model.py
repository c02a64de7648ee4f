"""Training a named model, and forecasting with it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from typing import TypeVar

import numpy as np
import torch

from bankfull_models.core.bounds import alternatives
from bankfull_models.core.errors import ModelError
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.next_hours import MAX_HOURS, NextHours
from bankfull_models.core.outcomes import LONGEST_GAP
from bankfull_models.core.outlook import Outlook, Scenarios
from bankfull_models.core.readings import DAY_SECONDS, Readings
from bankfull_models.core.record import (
    Days,
    Floats,
    Ints,
    Mask,
    Record,
    Series,
    Variable,
    Windows,
    measuring,
)
from bankfull_models.core.roles import HoursPredictor, Predictor, Recipe, Run
from bankfull_models.core.windows import MAX_TARGET_AGE, has_recent_target, learnable
from bankfull_models.hydrology import datums, novelty
from bankfull_models.zoo import rolling, silence
from bankfull_models.zoo.catalogue import FOR_THE_YOUNG, USUAL, recipe_named

DAYS_TO_LEARN_HOURS = 365  # Of the target's readings.

_NOT_FINITE = "The model gave no finite forecast. Check its inputs' units."
_BATCH_DAYS = 32
_DAYS_TO_DO_WITHOUT_OLDER = 5 * 365
_HOURS_TIME = 1.5  # How long the next hours take to train, when the days take 1.

_Answer = TypeVar("_Answer", Forecast, Outlook, Scenarios)


@dataclass(frozen=True)
class Model:
    """A trained predictor, with how and on what it was trained.

    Its answers reach across silent days and heed lower bounds, of which a predictor knows nothing.
    """

    name: str
    recipe: Recipe
    predictor: Predictor
    extremes: novelty.Extremes
    trained_from: date
    trained_until: date
    seed: int
    hours: HoursPredictor | None = None  # Without it, the next hours come from the days.

    @property
    def series(self) -> tuple[Series, ...]:
        return self.predictor.series

    @property
    def lookback(self) -> int:
        """The days that a window needs, so that it is whole even when rewound past a silence."""
        return self.predictor.lookback + silence.longest_bridge(self.predictor)

    @property
    def hours_take_rain(self) -> bool:
        """Whether its forecast of the next hours uses a rain forecast."""
        return (self.hours or self.predictor).takes_rain

    @property
    def reach_hours(self) -> int:
        """How many of the next hours it forecasts."""
        return MAX_HOURS if self.hours else min(24 * self.predictor.horizon, MAX_HOURS)

    @torch.inference_mode()
    def forecast(self, past: Windows) -> Forecast:
        """The next day's distribution. Every window must hold a recent value of the target."""
        self._check_recent(past)
        return _finite(self._answer(Forecast, silence.forecast, past))

    def checked_outlook(self, past: Windows) -> Outlook:
        """The outlook, for whoever would take its first day in place of `forecast`."""
        self._check_recent(past)
        outlook = self.outlook(past)
        _finite(outlook.days[0])
        return outlook

    @torch.inference_mode()
    def outlook(self, past: Windows) -> Outlook:
        return self._answer(Outlook, silence.outlook, past)

    @torch.inference_mode()
    def scenarios(self, past: Windows) -> Scenarios:
        return self._answer(Scenarios, silence.scenarios, past)

    @torch.inference_mode()
    def next_hours(
        self, readings: Readings, times: Ints, rain: Floats | None = None
    ) -> Iterator[tuple[Ints, NextHours]]:
        """What may follow each time, from what was known at it. The target must have been read.

        The forecasts come in parts, each with its indices into `times`. `rain` (n, days) is a
        forecast in mm, from each time's day on.
        """
        for rows, believed in readings.select(self.series).as_believed(times):
            is_learnt = self.has_learnt(believed, times[rows])
            for some, learnt in (rows[is_learnt], self.hours), (rows[~is_learnt], None):
                if not len(some):
                    continue
                predict = learnt.predict if learnt else self._hours_from_days
                done = 0
                for part in predict(believed, times[some], None if rain is None else rain[some]):
                    if not np.isfinite(part.peaks.knots).all():
                        raise ModelError(_NOT_FINITE)
                    yield some[done : done + len(part)], part
                    done += len(part)

    def has_learnt(self, readings: Readings, times: Ints) -> Mask:
        """(n,): where the network of the next hours answers. Only the days see across a silence."""
        read_at = readings.target.times[readings.target.newest_rows(times)]
        return (times - read_at <= LONGEST_GAP) & (self.hours is not None)

    def _hours_from_days(
        self, readings: Readings, times: Ints, rain: Floats | None
    ) -> Iterator[NextHours]:
        return rolling.next_hours(self.outlook, self.lookback, readings, times, rain)

    def excess(self, past: Windows) -> Floats:
        """(n, series): above 1 where an input is beyond anything in training."""
        largest = np.zeros((len(past), len(self.series)))
        for windows in alternatives(self._believed(past)):
            excess = novelty.excess(windows, self.series, self.extremes)
            for _, rows, before in silence.silences(self.predictor, windows):
                excess[rows] = novelty.excess(before, self.series, self.extremes)
            largest = np.maximum(largest, excess)
        return largest

    def off_datum(self, past: Windows) -> Mask:
        """(n, series): the upstream stages that are left out, since their datum has moved."""
        return datums.off_datum(past, self.series, self.extremes, self.trained_until)

    def _check_recent(self, past: Windows) -> None:
        stale_days = past.days[~has_recent_target(past)]
        if stale_days.size:
            raise ModelError(
                f"{self.series[0].name} has no value in the {MAX_TARGET_AGE} days before "
                f"{stale_days[0]}. Add recent observations, or ask for another date."
            )

    def _believed(self, past: Windows) -> Windows:
        is_off = self.off_datum(past)[..., None]
        if not is_off.any():
            return past
        at_least = None if past.at_least is None else np.where(is_off, np.nan, past.at_least)
        return replace(past, values=np.where(is_off, np.nan, past.values), at_least=at_least)

    def _answer(
        self, kind: type[_Answer], ask: Callable[[Predictor, Windows], _Answer], past: Windows
    ) -> _Answer:
        """Ask a batch at a time, and keep the highest answer that the lower bounds allow."""
        parts = []
        for batch in map(self._believed, past.batches(_BATCH_DAYS)):
            answers = [ask(self.predictor, windows) for windows in alternatives(batch)]
            parts.append(kind.highest(answers))
        return kind.join(parts)


def _finite(forecast: Forecast) -> Forecast:
    if not np.isfinite(forecast.knots).all():
        raise ModelError(_NOT_FINITE)
    return forecast


def days_of_record(record: Record) -> int:
    """The days that count for training. The first has no past, but it is a day of record."""
    return int(learnable(record).sum()) + 1 if np.isfinite(record.target).any() else 0


def usual_model(record: Record, *, has_options: bool = False) -> str:
    """The name of the model that a record gets when none is asked for.

    Options are the usual model's, so they ask for it however short the record is.
    """
    is_long_enough = days_of_record(record) >= recipe_named(USUAL).min_days
    return USUAL if has_options or is_long_enough else FOR_THE_YOUNG


def check_trainable(record: Record, recipe: Recipe) -> None:
    """Raise a `ModelError` if the record is too short, or its target never changes."""
    days = days_of_record(record)
    target = record.series[0].name
    if days < recipe.min_days:
        is_young = days >= recipe_named(FOR_THE_YOUNG).min_days
        meanwhile = f" Until then, `{FOR_THE_YOUNG}` can forecast." if is_young else ""
        raise ModelError(
            f"The record is too short: training needs {recipe.min_days} days of {target}, and has "
            f"{days}. Add older observations, or train until a later date.{meanwhile}"
        )
    if recipe.learns_from_river and np.nanmin(record.target) == np.nanmax(record.target):
        raise ModelError(f"{target} never changes, so there is nothing to learn. Check the gauge.")


def can_learn_hours(recipe: Recipe, readings: Readings | None) -> bool:
    """Whether a training would learn the next hours from these readings."""
    if readings is None or not recipe.learns_hours:
        return False
    return bool(readings.target.spans.sum() >= (DAYS_TO_LEARN_HOURS - 1) * DAY_SECONDS)


def train(
    name: str,
    record: Record,
    run: Run,
    recipe: Recipe | None = None,
    readings: Readings | None = None,
) -> Model:
    """Fit on all of `record`, and on its days' `readings`. Series with no value are left out."""
    recipe = recipe or recipe_named(name)
    check_trainable(record, recipe)
    record = _trimmed(record)
    readings = readings.until(record.end) if readings else None
    learns_hours = can_learn_hours(recipe, readings)
    days_run, hours_run = run.split([1, _HOURS_TIME if learns_hours else 0])
    with _seeded(run.seed):
        predictor = recipe.fit(record, days_run)
    hours = None
    if readings and learns_hours:
        with _seeded(run.seed):
            hours = recipe.fit_hours(readings.select(predictor.series), hours_run)
    for fitted in filter(None, [predictor, hours]):
        fitted.eval()
        if not all(weights.isfinite().all() for weights in fitted.parameters()):
            raise ModelError("Training diverged. Look for absurd values among the observations.")
    return Model(
        name=name,
        recipe=recipe,
        predictor=predictor,
        extremes=novelty.extremes(record.select(predictor.series)),
        trained_from=record.start,
        trained_until=record.end,
        seed=run.seed,
        hours=hours,
    )


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


def _trimmed(record: Record) -> Record:
    """The record up to the target's last value, without the series empty there."""
    observed_days = record.days[np.isfinite(record.target)]
    first = _first_day_worth_learning(record, observed_days)
    record = record.between(first, observed_days[-1].item())
    with_values = np.flatnonzero(np.isfinite(record.values).any(axis=1))
    return record.select(tuple(record.series[index] for index in with_values))


def _first_day_worth_learning(record: Record, observed_days: Days) -> date:
    """Years before any rain was measured teach a model to do without it, and make it worse."""
    rain = record.values[measuring(record.series, Variable.PRECIPITATION)]
    rain_days = record.days[np.isfinite(rain).any(axis=0)]
    with_rain = np.intersect1d(observed_days, rain_days)
    worth_learning = with_rain if len(with_rain) >= _DAYS_TO_DO_WITHOUT_OLDER else observed_days
    first: date = worth_learning[0].item()
    return first
