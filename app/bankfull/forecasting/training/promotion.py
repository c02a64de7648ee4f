"""A new model replaces the active one only if it is no worse on days that neither has seen."""

from dataclasses import dataclass
from datetime import date
from uuid import UUID

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.verdicts import days_used, rules_of
from bankfull.forecasting.training.schemas import Decision, Figures
from bankfull.forecasting.training.tables import ModelVersion, Outcome
from bankfull.forecasting.training.versions import activate, find_active, load_model, prune
from bankfull.foundation.db.base import now
from bankfull.foundation.errors import quoted
from bankfull.intake.observations.records import load_record
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.tables import Station
from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import DAY
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import Hindcast, hindcast
from bankfull_models.evaluation.tails import Tail, tail_fault
from bankfull_models.zoo.model import Model

LEAST_TRIAL_DAYS = 30
_MOST_TRIAL_DAYS = 3 * 365
_LEAST_HELD_BACK_DAYS = 60
_MOST_HELD_BACK_DAYS = 365
_TAIL_LEVELS = 0.95, 0.99, 0.999
_EVENTS = {
    Outcome.PROMOTED: EventType.PROMOTED,
    Outcome.REFUSED: EventType.REFUSED,
    Outcome.WAITING: EventType.DEFERRED,
}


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
        """Why the challenger has lost, if it has."""
        if self.challenger is None or self.incumbent is None:
            return None
        if self.tail_fault:
            return self.tail_fault
        if self.challenger.crps > self.incumbent.crps:
            return "Its CRPS is worse than the active model's."
        if self.challenger.tail_loss > self.incumbent.tail_loss:
            return "Its tail is worse than the active model's."
        return None


Trials = dict[UUID, Trial]  # By the incumbent's id, since another may take over meanwhile.


def last_day_to_learn(station: Station, incumbent: ModelVersion) -> date | None:
    """The last day that a challenger may train on.

    Half of the days since the incumbent's training are held back for the trial, within limits.
    """
    if station.newest_day is None:
        return None
    unseen = (station.newest_day - incumbent.trained_until).days
    wanted = int(np.clip(unseen // 2, _LEAST_HELD_BACK_DAYS, _MOST_HELD_BACK_DAYS))
    held_back = min(wanted, max(unseen, 0))
    return station.newest_day - held_back * DAY


def find_incumbent(session: Session, station: Station) -> ModelVersion | None:
    """The active model, if it can still forecast the station's target."""
    active = find_active(session, station.id)
    if active is None or active.inputs[0] != station.target:
        return None
    try:
        load_model(active)
    except ModelError:
        return None
    return active


def run_trials(session: Session, station: Station, challenger: Model) -> Trials:
    """Score the challenger against the active model, if there is one.

    This is the slow part of a decision. Call it before locking, so that no alarm waits for it.
    """
    if (incumbent := find_incumbent(session, station)) is None:
        return {}
    return {incumbent.id: _try_both(session, station, challenger, load_model(incumbent))}


def consider(
    session: Session,
    station: Station,
    version: ModelVersion,
    trials: Trials,
    *,
    force: bool = False,
    alarm_open: bool = False,
) -> None:
    """Promote, refuse or defer a stored version, and publish the decision if it is news.

    A trial that `trials` lacks is run here. The caller holds the station's lock.
    """
    incumbent = find_incumbent(session, station)
    trial = None
    if version.inputs[0] != station.target:
        outcome = Outcome.REFUSED
        reason = f"It forecasts {version.inputs[0]}, and the target is now {station.target}."
    elif incumbent is None:
        outcome, reason = Outcome.PROMOTED, "It has no rival."
    elif force:
        outcome, reason = Outcome.PROMOTED, "It was forced."
    elif shortfall := _horizon_shortfall(session, station, version):
        outcome, reason = Outcome.REFUSED, shortfall
    else:
        trial = trials.get(incumbent.id)
        if trial is None:
            trial = _try_both(session, station, load_model(version), load_model(incumbent))
        outcome, reason = _verdict(trial, pinned=station.pinned, alarm_open=alarm_open)
    decision = Decision(
        outcome=outcome,
        reason=reason,
        decided_at=now(),
        incumbent_version=incumbent.version if incumbent else None,
        **(vars(trial) if trial else {}),
    )
    is_news = _differs_from_last(version, decision)
    version.outcome = outcome
    version.decision = decision.model_dump(mode="json")
    if outcome is Outcome.PROMOTED:
        activate(session, station, version)
    if incumbent and is_news:
        _publish_decision(session, station, version, decision)
    prune(session, station)


def _horizon_shortfall(session: Session, station: Station, version: ModelVersion) -> str | None:
    """Says which rule would look less far ahead under this version than it does now, if any."""
    for rule in rules_of(session, station):
        if version.horizon < days_used(station, rule):
            return (
                f"Its horizon is {version.horizon}, and the rule {quoted(rule.name)} looks "
                f"{rule.days} days ahead. Train with that horizon, or force it."
            )
    return None


def _differs_from_last(version: ModelVersion, decision: Decision) -> bool:
    last_reason = version.decision.get("reason") if version.decision else None
    return version.outcome != decision.outcome or last_reason != decision.reason


def _publish_decision(
    session: Session, station: Station, version: ModelVersion, decision: Decision
) -> None:
    data = decision.model_dump(mode="json") | {
        "reason": f"Model version {version.version} is {decision.outcome}. {decision.reason}",
        "version": version.version,
        "structural_break": version.structural_break,
    }
    publish(session, station, _EVENTS[decision.outcome], f"models:{station.id}", data)


def _verdict(trial: Trial, *, pinned: bool, alarm_open: bool) -> tuple[Outcome, str]:
    if trial.challenger is None or trial.incumbent is None:
        return (
            Outcome.WAITING,
            f"It needs {LEAST_TRIAL_DAYS} days that neither model has seen. Force it to skip that.",
        )
    if trial.objection:
        return Outcome.REFUSED, trial.objection
    if pinned:
        return Outcome.WAITING, "It is no worse, but the active model is pinned."
    if alarm_open:
        return Outcome.WAITING, "It is no worse, but an alarm is open."
    return Outcome.PROMOTED, "It is no worse, in CRPS and in the tail."


def _try_both(session: Session, station: Station, challenger: Model, incumbent: Model) -> Trial:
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
    return score_trial(first, by_challenger, by_incumbent)


def score_trial(first: date, challenger: Hindcast, incumbent: Hindcast) -> Trial:
    """The trial that two hindcasts of the same observed days make."""
    fault = tail_fault(
        Tail.of(challenger.forecast, challenger.observed),
        Tail.of(incumbent.forecast, incumbent.observed),
    )
    return Trial(first, len(challenger), _figures(challenger), _figures(incumbent), fault)


def _hindcast_between(
    session: Session, station: Station, model: Model, first: date, last: date
) -> Hindcast:
    record = load_record(session, station, model.series, first - model.lookback * DAY, last)
    return hindcast(model, record, first).verifiable()


def _figures(result: Hindcast) -> Figures:
    return Figures(
        crps=scores.crps(result.forecast, result.observed).mean(),
        tail_loss=scores.quantile_loss(result.forecast, result.observed, _TAIL_LEVELS),
    )
