"""An alarm's figures in stage as well as in flow."""

from bankfull.stations.tables import Station
from bankfull.warning.alarms.tables import Alarm, RatedFigures
from bankfull_models.hydrology.rating import Rated


def rated_figures(station: Station, alarm: Alarm) -> RatedFigures | None:
    """By today's rating, which the thresholds follow too. None without one."""
    curve = station.curve_on(station.today())
    variable = station.target_variable
    if curve is None or variable is None:
        return None

    def rated(value: float | None) -> Rated | None:
        return None if value is None else curve.rate([value], variable)[0]

    [threshold] = curve.rate([alarm.threshold], variable)
    return RatedFigures(threshold, rated(alarm.observed), rated(alarm.crest))
