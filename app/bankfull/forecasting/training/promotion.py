"""A new model replaces the active one only if it is no worse on days that neither has seen."""

from dataclasses import dataclass
from datetime import date
from uuid import UUID

import numpy as np
from sqlalchemy.orm import Session

from bankfull.forecasting.training.schemas import Decision, Figures
from bankfull.forecasting.training.tables import ModelVersion, Outcome
from bankfull.forecasting.training.versions import activate, find_active, load_model, prune
from bankfull.foundation.db.base import now
from bankfull.intake.observations.records import load_record
from bankfull.stations.events.outbox import publish
from bankfull.stations.events.tables import EventType
from bankfull.stations.tables import Station
from bankfull_models.core.errors import ModelError
from bankfull_models.core.record import DAY
from bankfull_models.evaluation import scores
from bankfull_models.evaluation.hindcast import Hindcast, hindcast
from bankfull_models.zoo.model import Model

LEAST_TRIAL_DAYS = 30
_HELD_BACK_DAYS = 60, 365
_MOST_TRIAL_DAYS = 3 * 365
_TAIL_LEVELS = 0.95, 0.99, 0.999
_EVENTS = {
    Outcome.PROMOTED: EventType.PROMOTED,
    Outcome.REFUSED: EventType.REFUSED,
    Outcome.WAITING: EventType.DEFERRED,
}


@dataclass(frozen=True)
class Trial:
    first: date
    days: int
    challenger: Figures | None = None
    incumbent: Figures | None = None


Trials = dict[UUID, Trial]  # By the incumbent.


def last_day_to_learn(station: Station, incumbent: ModelVersion) -> date | None:
    """Half of the days since the active model's training are held back for the trial."""
    if station.newest_day is None:
        return None
    unseen = (station.newest_day - incumbent.trained_until).days
    held_back = min(int(np.clip(unseen // 2, *_HELD_BACK_DAYS)), max(unseen, 0))
    return station.newest_day - held_back * DAY


def rival(session: Session, station: Station) -> ModelVersion | None:
    """The active model, if it can still forecast the station's target."""
    if (active := find_active(session, station.id)) is None or active.inputs[0] != station.target:
        return None
    try:
        load_model(active)
    except ModelError:
        return None
    return active


def try_ahead(session: Session, station: Station, challenger: Model) -> Trials:
    """The slow part of a decision. Call it before locking, so that no alarm waits for it."""
    if (incumbent := rival(session, station)) is None:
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
    """Decide on a stored version, and say so. The caller holds the station's lock."""
    incumbent, trial = rival(session, station), None
    if incumbent is None or force:
        outcome, reason = Outcome.PROMOTED, "It was forced." if incumbent else "It has no rival."
    else:
        trial = trials.get(incumbent.id) or _try_both(
            session, station, load_model(version), load_model(incumbent)
        )
        outcome, reason = _verdict(trial, pinned=station.pinned, alarm_open=alarm_open)
    is_news = (version.outcome, (version.decision or {}).get("reason")) != (outcome, reason)
    decision = Decision(
        outcome=outcome,
        reason=reason,
        decided_at=now(),
        incumbent_version=incumbent.version if incumbent else None,
        **(vars(trial) if trial else {}),
    )
    version.outcome, version.decision = outcome, decision.model_dump(mode="json")
    if outcome is Outcome.PROMOTED:
        activate(session, station, version)
    if incumbent and is_news:
        told = {"reason": f"Model version {version.version} is {outcome}. {reason}"}
        data = (
            version.decision
            | told
            | {"version": version.version, "structural_break": version.structural_break}
        )
        publish(session, station, _EVENTS[outcome], f"models:{station.id}", data)
    prune(session, station)


def _verdict(trial: Trial, *, pinned: bool, alarm_open: bool) -> tuple[Outcome, str]:
    if trial.challenger is None or trial.incumbent is None:
        return (
            Outcome.WAITING,
            f"It needs {LEAST_TRIAL_DAYS} days that neither model has seen. Force it to skip that.",
        )
    for score, words in ("crps", "CRPS"), ("tail_loss", "tail"):
        if getattr(trial.challenger, score) > getattr(trial.incumbent, score):
            return Outcome.REFUSED, f"Its {words} is worse than the active model's."
    if pinned:
        return Outcome.WAITING, "It is no worse, but the active model is pinned."
    if alarm_open:
        return Outcome.WAITING, "It is no worse, but an alarm is open."
    return Outcome.PROMOTED, "It is no worse, in CRPS and in the tail."


def _try_both(session: Session, station: Station, *models: Model) -> Trial:
    last = station.newest_day or date.min
    first = max(model.trained_until for model in models) + DAY
    if (last - first).days + 1 < LEAST_TRIAL_DAYS:
        return Trial(first, max((last - first).days + 1, 0))
    first, results = max(first, last - _MOST_TRIAL_DAYS * DAY), []
    for model in models:
        record = load_record(session, station, model.series, first - model.lookback * DAY, last)
        results.append(hindcast(model, record, first).verifiable())
    if (days := len(results[0])) < LEAST_TRIAL_DAYS:
        return Trial(first, days)
    return Trial(first, days, *map(_figures, results))


def _figures(result: Hindcast) -> Figures:
    return Figures(
        crps=scores.crps(result.forecast, result.observed).mean(),
        tail_loss=scores.quantile_loss(result.forecast, result.observed, _TAIL_LEVELS),
    )
