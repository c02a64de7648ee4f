"""Editing a rule, whose alarm may be open."""

from pydantic import ValidationError
from sqlalchemy.orm import Session

from bankfull.forecasting.rules.registry import check_name_is_free, draft_rule
from bankfull.forecasting.rules.schemas import NewRule, RuleChange
from bankfull.forecasting.rules.tables import Rule
from bankfull.foundation.errors import Invalid, explain_validation
from bankfull.stations.events.severity import severity_rank
from bankfull.stations.registry import reissue
from bankfull.stations.tables import Station
from bankfull.warning.alarms.registry import escalate, open_alarms

# Giving one of a group puts the others aside.
_ALTERNATIVES = {"quantile", "probability", "ratio"}, {"days", "hours"}


def edit_rule(session: Session, station: Station, rule: Rule, change: RuleChange) -> Rule:
    """Apply the fields that `change` sets. The caller holds the station's lock."""
    wanted = _as_changed(rule, change)
    if wanted.name != rule.name:
        check_name_is_free(session, station, wanted.name)
    draft = draft_rule(station, wanted)
    if "threshold" not in change.model_fields_set:
        draft.variable = rule.variable
    for column in Rule.__table__.columns:
        if not column.primary_key:
            setattr(rule, column.name, getattr(draft, column.name))
    # An open alarm never becomes milder: those who hear only of grave ones would miss its end.
    for alarm in open_alarms(session, station):
        is_graver = severity_rank(rule.severity) > severity_rank(alarm.severity)
        if alarm.rule_id == rule.id and is_graver:
            alarm.severity = rule.severity
            escalate(session, station, alarm, "Its rule was made graver.")
    reissue(session, station)
    return rule


def _as_changed(rule: Rule, change: RuleChange) -> NewRule:
    given = change.model_dump(exclude_unset=True)
    kept = set(NewRule.model_fields)
    for group in _ALTERNATIVES:
        if any(given.get(field) is not None for field in group):
            kept -= group
    try:
        return NewRule.model_validate({field: getattr(rule, field) for field in kept} | given)
    except ValidationError as error:
        raise Invalid(explain_validation(error.errors())) from None
