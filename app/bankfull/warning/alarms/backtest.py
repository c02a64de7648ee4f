"""How a rule would have fared on days that the model did not train on."""

import numpy as np

from bankfull.forecasting.rules.tables import Rule
from bankfull.forecasting.rules.verdicts import days_used, needed_chance, threshold_of
from bankfull.stations.tables import Station
from bankfull.warning.alarms.schemas import BacktestReply, BacktestRow
from bankfull_models.core.record import YEAR_DAYS
from bankfull_models.evaluation.floods import tally
from bankfull_models.evaluation.hindcast import Hindcast

PROBABILITIES = (0.003, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 0.9)


def backtest(station: Station, rule: Rule, past: Hindcast) -> BacktestReply:
    """Floods caught and missed, and false alarms: for the rule, and at each of `PROBABILITIES`."""
    threshold = threshold_of(station, rule)
    years = len(past) / YEAR_DAYS
    flooded = past.observed > threshold
    chances = past.forecast.exceedance([threshold])[:, 0]

    def row_at(needed: float) -> BacktestRow:
        covered = past.days[chances >= needed, None] + np.arange(days_used(station, rule))
        warned = np.isin(past.days, covered)
        counts = tally(past.days, flooded, warned)
        return BacktestRow(
            probability=needed,
            caught=counts.caught,
            missed=counts.missed,
            false_alarms_per_year=counts.false_alarms / years,
        )

    own = row_at(needed_chance(station, rule))
    return BacktestReply(
        first_date=past.days[0].item(),
        last_date=past.days[-1].item(),
        years=years,
        threshold=threshold,
        floods=own.caught + own.missed,
        rule=own,
        table=[row_at(needed) for needed in PROBABILITIES],
    )
