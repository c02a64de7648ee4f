import math

from bankfull.intake.observations.files import File, daily_series
from bankfull.intake.reading.options import ReadOptions
from bankfull.intake.reading.time_series import StationContext


def dated(content, timezone="UTC", **options):
    """(station, series) → date → value, as `bankfull read` finds them."""
    content = content.encode() if isinstance(content, str) else content
    stations, _ = daily_series(
        File(content, options=ReadOptions(**options)), StationContext(timezone)
    )
    return {
        (station, one.name): {
            str(day): None if math.isnan(value) else value
            for day, value in zip(one.times, one.values.tolist(), strict=True)
        }
        for station, found in stations.items()
        for one in found
    }


def values(content, **options):
    return {key: list(days.values()) for key, days in dated(content, **options).items()}
