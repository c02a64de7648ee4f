"""Training the network of the next hours, and calibrating it on days that it did not see."""

import math

import numpy as np
import torch
from torch import Tensor

from bankfull_models.core.devices import on_device, round_to_half
from bankfull_models.core.forecast import Forecast
from bankfull_models.core.held_out import PEAK_HOURS, HeldOut
from bankfull_models.core.next_hours import MAX_HOURS, leads_for, peak_leads_for, step_for
from bankfull_models.core.outcomes import outcomes
from bankfull_models.core.readings import Readings
from bankfull_models.core.record import Floats, Ints
from bankfull_models.core.roles import NEGLIGIBLE_EMPHASIS, Run
from bankfull_models.core.scaling import NEGLIGIBLE_SPREAD
from bankfull_models.hydrology.recent import RecentPast
from bankfull_models.zoo.default.hours.ensemble import CHUNK, NOISE_DIMS, HourlyEnsemble
from bankfull_models.zoo.default.hours.extremes import HourlyExtremes
from bankfull_models.zoo.default.hours.training_set import HourlyExamples
from bankfull_models.zoo.default.plan import DAYS_FOR_ALL_STEPS, TrainingPlan
from bankfull_models.zoo.parts.calibration import Calibration
from bankfull_models.zoo.parts.folds import draw_batches, fold_of_days
from bankfull_models.zoo.parts.noise import NoisePool, fill_with_noise
from bankfull_models.zoo.parts.optimisation import minimise

_MOST_TIMES = 80_000
_MOST_CALIBRATION_TIMES = 16_000
_LEAST_DAYS = 120  # Whose next hours are known, and count.
_MOST_STEPS_SHARE = 1.3

_OUTAGE_SHARE = 0.15  # Of the examples in a batch.
# So many get a rain forecast. Storms that they are told of are no noise to them, which makes the
# networks better without a forecast too.
_RAIN_FORECAST_SHARE = 0.5
_INPUT_WEIGHT_DECAY = 3
_CALM_SPREAD_SHARE = 0.2  # Of the batch's mean spread. No example counts as surer than that.
_RISES_WEIGHT = 0.3


def fit_hours(readings: Readings, plan: TrainingPlan, run: Run) -> HourlyEnsemble | None:
    """None if the readings are too broken. `plan.steps` is for a record of about ten years."""
    readings = readings.without_spikes
    times = _learnable_times(readings, run)
    if len(np.unique(readings.day_rows(times))) < _LEAST_DAYS:
        return None
    past = RecentPast.fit(readings, times, step_for(readings.target.interval))
    examples = HourlyExamples.of(readings, times, past, run)
    change = examples.change[: examples.intact_rows]
    spreads = change.std(axis=0)
    ensemble = HourlyEnsemble(
        past,
        plan.members,
        units=np.where(spreads > NEGLIGIBLE_SPREAD, spreads, 1),
        extremes=HourlyExtremes.of(past, readings, change),
        calibrations=[Calibration.prior()] * len(spreads),
    ).to(run.device)
    fill_with_noise(ensemble.noise)
    _fit_network(ensemble, examples, plan, run)
    round_to_half(ensemble)
    if plan.calibrate:
        _calibrate(ensemble, examples, times, plan.folds)
    return ensemble


def _learnable_times(readings: Readings, run: Run) -> Ints:
    """The target's readings whose next days are known; of very many, a random share."""
    times = readings.target.times
    whole_period = np.array([MAX_HOURS])
    has_future = np.isfinite(outcomes(readings.target, times, whole_period, whole_period).peaks)
    emphasis = run.weights(readings.record.days)[readings.day_rows(times)]
    times = times[has_future[:, 0] & (emphasis > NEGLIGIBLE_EMPHASIS)]
    if len(times) > _MOST_TIMES:
        return np.sort(np.random.default_rng(run.seed).choice(times, _MOST_TIMES, replace=False))
    return times


def _fit_network(
    ensemble: HourlyEnsemble, examples: HourlyExamples, plan: TrainingPlan, run: Run
) -> None:
    inputs = on_device(ensemble, examples.inputs)
    coming_rain = on_device(ensemble, examples.coming_rain)
    change = on_device(ensemble, examples.change / ensemble.units)
    leads = len(leads_for(ensemble.past.step))
    rises = _rises_between_leads(examples.change, ensemble.units, leads)
    # Scoring the rises too is what makes a sample one hydrograph, and not many separate values.
    to_scored = on_device(ensemble, np.hstack([np.eye(len(rises)), _RISES_WEIGHT * rises]))
    pool = NoisePool(NOISE_DIMS, run.device)

    def loss(rows: Tensor, share_done: float) -> Tensor:
        has_forecast = (torch.rand(*rows.shape, 1) < _RAIN_FORECAST_SHARE).to(run.device)
        given = torch.cat([inputs[rows], coming_rain[rows] * has_forecast], dim=-1)
        samples = ensemble.network(given, pool.take(rows.shape))
        return _balanced_crps(samples @ to_scored, change[rows] @ to_scored)

    is_intact = np.arange(len(examples.day)) < examples.intact_rows
    chance = examples.emphasis * np.where(is_intact, 1 - _OUTAGE_SHARE, _OUTAGE_SHARE)
    _, first_of_each_day = np.unique(examples.day, return_index=True)
    effective_days = examples.emphasis[first_of_each_day].sum()
    share = min(math.sqrt(effective_days / DAYS_FOR_ALL_STEPS), _MOST_STEPS_SHARE)
    steps = math.ceil(share * plan.steps)
    batches = draw_batches(chance, examples.day, steps, plan.members, plan.folds)
    minimise(ensemble.network, loss, batches, run, _INPUT_WEIGHT_DECAY)


def _rises_between_leads(change: Floats, units: Floats, leads: int) -> Floats:
    """(outputs, leads - 1): what turns outputs into the rises between leads, by their spread."""
    differences = np.diff(np.eye(len(units), leads), axis=1)
    spreads = np.maximum((change @ differences).std(axis=0), NEGLIGIBLE_SPREAD)
    return np.asarray(units[:, None] * differences / spreads)


def _balanced_crps(samples: Tensor, observed: Tensor) -> Tensor:
    """The mean CRPS of samples (members, n, draws, outputs).

    Unsettled hours are damped by the root of their spread, or a few floods would be learnt by
    heart. Each half of the draws is weighted by the other's spread, since a weight that depends
    on the scored draws would make the score improper.
    """
    halves = samples.unflatten(2, (2, -1))
    error = (halves - observed[:, :, None, None]).abs().mean(dim=(3, 4))
    spread = (halves - halves.roll(1, dims=3)).abs().mean(dim=(3, 4))
    other_spread = spread.detach().flip(2)
    weights = (other_spread + _CALM_SPREAD_SHARE * other_spread.mean()).rsqrt()
    losses: Tensor = (error - spread / 2) * weights / weights.mean()
    return losses.mean()


def _calibrate(ensemble: HourlyEnsemble, examples: HourlyExamples, times: Ints, folds: int) -> None:
    """On the intact examples, without a rain forecast."""
    # A dry river that stays dry says nothing about the width of a band.
    rows = np.flatnonzero(examples.latest[: examples.intact_rows] > ensemble.past.basin.floor)
    if not len(rows):
        return
    rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_CALIBRATION_TIMES).astype(int))]
    inputs = np.hstack([examples.inputs[rows], np.zeros_like(examples.coming_rain[rows])])
    draws = _out_of_fold(ensemble, inputs, fold_of_days(examples.day, folds)[rows], folds)
    observed = examples.change[rows] / ensemble.units
    age_days = examples.day.max() - examples.day[rows]
    ensemble.calibrations = [
        Calibration.fit(Forecast.from_samples(raw), examples.rain_mm[rows], seen, age_days)
        for raw, seen in zip(draws, observed.T, strict=True)
    ]
    step = ensemble.past.step
    for peak in np.flatnonzero(peak_leads_for(step) == PEAK_HOURS):
        output = len(leads_for(step)) + peak
        raw = Forecast.from_samples(draws[output])
        change = ensemble.calibrations[output].apply(raw, examples.rain_mm[rows])
        unit = float(ensemble.units[output])
        ensemble.held_out = HeldOut.of(times[rows], examples.latest[rows], change, unit)


@torch.no_grad()
def _out_of_fold(ensemble: HourlyEnsemble, inputs: Floats, fold: Ints, folds: int) -> Floats:
    """(outputs, n, draws): each row's samples from the members that never saw its fold."""
    parts = []
    for start in range(0, len(inputs), CHUNK):
        rows = slice(start, start + CHUNK)
        given = on_device(ensemble, inputs[rows]).expand(ensemble.members, -1, -1)
        by_fold = ensemble.network(given, ensemble.noise).unflatten(0, (-1, folds)).cpu().numpy()
        unseen = by_fold[:, fold[rows], np.arange(len(fold[rows]))]  # (members, n, draws, outputs)
        parts.append(np.concatenate(unseen, axis=1))
    return np.concatenate(parts).transpose(2, 0, 1)
