"""A rule as it works at present, which may be less than was asked for."""

from bankfull.forecasting.rules.schemas import RuleReply, ThresholdReply
from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import can_weigh, days_used, hours_used, variable_of
from bankfull.stations.tables import Station, Threshold
from bankfull_models.core.record import Variable


def rule_reply(station: Station, rule: Rule) -> RuleReply:
    variable = variable_of(station, rule) or station.target_variable
    return RuleReply.model_validate(
        {
            "id": rule.id,
            "name": rule.name,
            "threshold": rule.threshold,
            "quantile": rule.quantile,
            "probability": rule.probability,
            "ratio": rule.ratio,
            "days": rule.days,
            "hours": rule.hours,
            "severity": rule.severity,
            "unit": Variable(variable).unit if variable else None,
            "days_used": days_used(station, rule),
            "hours_used": hours_used(station, rule),
            "warnings": _warnings(station, rule),
        }
    )


def threshold_reply(station: Station, level: Threshold) -> ThresholdReply:
    reply = ThresholdReply.model_validate(level)
    if level.variable and (curve := station.curve_on(station.today())):
        [reply.rated] = curve.rate([level.value], Variable(level.variable))
    return reply


def _warnings(station: Station, rule: Rule) -> list[str]:
    warnings = []
    if not can_weigh(station, rule):
        warnings.append(
            f"It raises no alarm, since its threshold is not in the unit of {station.target}."
        )
    if hours_used(station, rule) != rule.hours:
        warnings.append(
            f"It uses {station.horizon_hours} of its {rule.hours} hours, since the active model "
            f"sees no further. Train one with a horizon of {rule.days}."
        )
    if not rule.hours and days_used(station, rule) < rule.days:
        warnings.append(
            f"It uses {station.horizon} of its {rule.days} days, since the active model sees no "
            f"further. Train one with a horizon of {rule.days}."
        )
    level = station.level_named(rule.threshold_name) if rule.threshold_name else None
    if level and level.is_of_peaks and not rule.hours:
        warnings.append(
            f"{level.name} is a level of peaks, which a daily mean passes late or never. Give the "
            "rule `hours` in place of `days`."
        )
    if level and level.beyond_record:
        warnings.append(
            f"{level.name} is beyond the reach of {level.record_years:g} years of record, and may "
            "be far off."
        )
    return warnings
