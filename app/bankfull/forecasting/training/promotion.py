"""A new model replaces the active one only if it is no worse on days that neither has seen.

A model with no rival needs no trial, whatever its tail: it is the first for its target, or the
active one no longer loads. Only a version that is judged automatically waits for an open alarm.
"""

from datetime import date
from uuid import UUID

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.verdicts import days_used, hours_used, rules_of
from bankfull.forecasting.training.loading import load_model
from bankfull.forecasting.training.schemas import Decision
from bankfull.forecasting.training.tables import ModelVersion, Outcome
from bankfull.forecasting.training.trials import LEAST_TRIAL_DAYS, Trial, try_both
from bankfull.forecasting.training.versions import activate, find_active, prune
from bankfull.foundation.db.base import now
from bankfull.foundation.errors import quoted
from bankfull.intake.observations.records import whole_record
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.registry import model_series
from bankfull.stations.tables import Station
from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import DAY
from bankfull_models.core.roles import Recipe
from bankfull_models.zoo.model import Model, days_of_record

LEAST_HELD_BACK_DAYS = 60
_MOST_HELD_BACK_DAYS = 365
_EVENTS = {
    Outcome.PROMOTED: EventType.PROMOTED,
    Outcome.REFUSED: EventType.REFUSED,
    Outcome.WAITING: EventType.DEFERRED,
}


Trials = dict[UUID, Trial]  # By the incumbent's id, since another may take over meanwhile.


def last_day_to_learn(
    session: Session, station: Station, incumbent: ModelVersion, recipe: Recipe
) -> date | None:
    """The last day that a challenger may train on.

    Half of the days since the incumbent's training are held back for the trial, within limits,
    and never so many that too few are left to train on.
    """
    if station.newest_day is None:
        return None
    unseen = (station.newest_day - incumbent.trained_until).days
    wanted = int(np.clip(unseen // 2, LEAST_HELD_BACK_DAYS, _MOST_HELD_BACK_DAYS))
    record = whole_record(session, station, model_series(session, station)[:1])
    held_back = max(min(wanted, unseen, days_of_record(record) - recipe.min_days), 0)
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
    return {incumbent.id: try_both(session, station, challenger, load_model(incumbent))}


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
            trial = try_both(session, station, load_model(version), load_model(incumbent))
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
        if version.horizon_hours < (hours_used(station, rule) or 0):
            return (
                f"It sees {version.horizon_hours} hours ahead, and the rule {quoted(rule.name)} "
                f"looks {rule.hours}. Train with a horizon of {rule.days}, or force it."
            )
        if not rule.hours and version.horizon < days_used(station, rule):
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
