"""Scoring two models on the days, and the readings, that neither has seen.

Both forecast the next day. Where a month of those days has readings, they also forecast the next
24 hours' peak.
"""

from dataclasses import dataclass, replace
from datetime import date
from statistics import fmean

from sqlalchemy.orm import Session

from bankfull.forecasting.training.schemas import Figures
from bankfull.intake.observations.records import load_record
from bankfull.intake.observations.traces import readings_from
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import Hindcast, hindcast
from bankfull_models.evaluation.hours import hindcast_peaks, unseen_times
from bankfull_models.evaluation.tails import Tail, tail_fault
from bankfull_models.zoo.model import Model

LEAST_TRIAL_DAYS = 30

_MOST_TRIAL_DAYS = 3 * 365
_FORECASTS_A_DAY = 4  # Of the next hours.
_TAIL_LEVELS = 0.95, 0.99, 0.999
_LEAST_LOSS = 1e-12


@dataclass(frozen=True)
class Trial:
    """Both models' scores on `days` days from `first`, which neither has seen.

    The scores are None if those days are too few.
    """

    first: date
    days: int
    challenger: Figures | None = None
    incumbent: Figures | None = None
    tail_fault: str | None = None

    @property
    def objection(self) -> str | None:
        """Why the challenger has lost, if it has. The next day and the next hours count alike."""
        new = self.challenger
        old = self.incumbent
        if new is None or old is None:
            return None
        if self.tail_fault:
            return self.tail_fault
        if _is_worse((new.crps, old.crps), (new.hours_crps, old.hours_crps)):
            return "Its CRPS is worse than the active model's."
        if _is_worse((new.tail_loss, old.tail_loss), (new.hours_tail_loss, old.hours_tail_loss)):
            return "Its tail is worse than the active model's."
        return None


def _is_worse(*losses: tuple[float | None, float | None]) -> bool:
    """Whether the new losses are the larger, by their mean ratio to the old."""
    ratios = [
        max(new, _LEAST_LOSS) / max(old, _LEAST_LOSS)
        for new, old in losses
        if new is not None and old is not None
    ]
    return fmean(ratios) > 1


def try_both(session: Session, station: Station, challenger: Model, incumbent: Model) -> Trial:
    first = max(challenger.trained_until, incumbent.trained_until) + DAY
    last = station.newest_day or date.min
    unseen_days = max((last - first).days + 1, 0)
    if unseen_days < LEAST_TRIAL_DAYS:
        return Trial(first, unseen_days)
    first = max(first, last - _MOST_TRIAL_DAYS * DAY)
    by_challenger = _hindcast_between(session, station, challenger, first, last)
    by_incumbent = _hindcast_between(session, station, incumbent, first, last)
    scored_days = len(by_challenger)
    if scored_days < LEAST_TRIAL_DAYS:
        return Trial(first, scored_days)
    trial = score_trial(first, by_challenger, by_incumbent)

    challengers_peaks = _peaks_from(session, station, challenger, first)
    incumbents_peaks = _peaks_from(session, station, incumbent, first)
    if challengers_peaks and incumbents_peaks:
        return _with_hours(trial, challengers_peaks, incumbents_peaks)
    return trial


def score_trial(first: date, challenger: Hindcast, incumbent: Hindcast) -> Trial:
    """The trial that two hindcasts of the same observed days make."""
    fault = _tail_fault(challenger, incumbent)
    return Trial(first, len(challenger), _figures(challenger), _figures(incumbent), fault)


def _with_hours(trial: Trial, challenger: Hindcast, incumbent: Hindcast) -> Trial:
    def with_peaks(of_days: Figures | None, peaks: Hindcast) -> Figures | None:
        of_hours = _figures(peaks)
        added = {"hours_crps": of_hours.crps, "hours_tail_loss": of_hours.tail_loss}
        return of_days and of_days.model_copy(update=added)

    # The test of a tail takes its forecasts to be independent.
    once_a_day = slice(None, None, _FORECASTS_A_DAY)
    return replace(
        trial,
        challenger=with_peaks(trial.challenger, challenger),
        incumbent=with_peaks(trial.incumbent, incumbent),
        tail_fault=trial.tail_fault or _tail_fault(challenger[once_a_day], incumbent[once_a_day]),
    )


def _hindcast_between(
    session: Session, station: Station, model: Model, first: date, last: date
) -> Hindcast:
    record = load_record(session, station, model.series, first - model.lookback * DAY, last)
    return hindcast(model, record, first).verifiable()


def _peaks_from(session: Session, station: Station, model: Model, first: date) -> Hindcast | None:
    """Its forecasts of the next day's highest reading. None if the readings are too few."""
    readings = readings_from(session, station, model.series, first, model.lookback)
    times = unseen_times(model, readings, first, every_hours=24 // _FORECASTS_A_DAY)
    if len(set(readings.day_rows(times))) < LEAST_TRIAL_DAYS:
        return None
    return hindcast_peaks(model, readings, times).verifiable()


def _tail_fault(challenger: Hindcast, incumbent: Hindcast) -> str | None:
    return tail_fault(
        Tail.of(challenger.forecast, challenger.observed),
        Tail.of(incumbent.forecast, incumbent.observed),
    )


def _figures(result: Hindcast) -> Figures:
    return Figures(
        crps=scores.crps(result.forecast, result.observed).mean(),
        tail_loss=scores.quantile_loss(result.forecast, result.observed, _TAIL_LEVELS),
    )
