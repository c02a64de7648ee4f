"""An issued forecast as a Delft-FEWS PI ensemble."""

from xml.etree.ElementTree import Element, SubElement, tostring

from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY


def pi_ensemble(issued: IssuedForecast, station: Station, members: int) -> bytes:
    """Equally likely members. Each daily mean is stamped with the start of its day."""
    paths = issued.paths[:members]
    days = [issued.date + lead * DAY for lead in range(paths.shape[1])]
    offset = station.end_of(issued.based_on).utcoffset()
    root = Element("TimeSeries", xmlns="http://www.wldelft.nl/fews/PI", version="1.25")
    SubElement(root, "timeZone").text = str(offset.total_seconds() / 3600 if offset else 0.0)
    for index, values in enumerate(paths):
        series = SubElement(root, "series")
        header = SubElement(series, "header")
        for tag, content in {
            "type": "mean",
            "locationId": station.id,
            "parameterId": issued.model.inputs[0],
            "ensembleId": "bankfull",
            "ensembleMemberIndex": str(index),
            "timeStep": {"unit": "second", "multiplier": "86400"},
            "startDate": _stamp(days[0]),
            "endDate": _stamp(days[-1]),
            "forecastDate": _stamp(days[0]),
            "missVal": "NaN",
            "stationName": station.name or station.id,
            "units": issued.unit,
        }.items():
            if isinstance(content, dict):
                SubElement(header, tag, content)
            else:
                SubElement(header, tag).text = str(content)
        for day, value in zip(days, values, strict=True):
            SubElement(series, "event", _stamp(day), value=f"{value:.6g}", flag="0")
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document


def _stamp(day: object) -> dict[str, str]:
    return {"date": str(day), "time": "00:00:00"}
