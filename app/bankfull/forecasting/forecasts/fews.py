"""An issued forecast as a Delft-FEWS PI ensemble."""

from datetime import date, timedelta
from xml.etree.ElementTree import Element, SubElement, tostring

from bankfull.forecasting.forecasts.tables import IssuedForecast
from bankfull.stations.tables import Station
from bankfull_models.core.record import DAY


def pi_ensemble(issued: IssuedForecast, station: Station, members: int) -> bytes:
    """An XML document of equally likely members. A daily mean is stamped with its day's end."""
    paths = issued.paths[:members]
    ends = [issued.date + (lead + 1) * DAY for lead in range(paths.shape[1])]
    utc_offset = station.end_of(issued.based_on).utcoffset() or timedelta(0)
    root = Element("TimeSeries", xmlns="http://www.wldelft.nl/fews/PI", version="1.25")
    SubElement(root, "timeZone").text = str(utc_offset / timedelta(hours=1))
    for member, values in enumerate(paths):
        series = SubElement(root, "series")
        series.append(_header(issued, station, member, ends))
        for end, value in zip(ends, values, strict=True):
            SubElement(series, "event", _stamp(end), value=f"{value:.6g}", flag="0")
    document: bytes = tostring(root, encoding="utf-8", xml_declaration=True)
    return document


def _header(issued: IssuedForecast, station: Station, member: int, ends: list[date]) -> Element:
    header = Element("header")
    SubElement(header, "type").text = "mean"
    SubElement(header, "locationId").text = station.id
    SubElement(header, "parameterId").text = issued.model.inputs[0]
    SubElement(header, "ensembleId").text = "bankfull"
    SubElement(header, "ensembleMemberIndex").text = str(member)
    SubElement(header, "timeStep", unit="second", multiplier=f"{DAY.total_seconds():.0f}")
    SubElement(header, "startDate", _stamp(ends[0]))
    SubElement(header, "endDate", _stamp(ends[-1]))
    SubElement(header, "forecastDate", _stamp(issued.date))
    SubElement(header, "missVal").text = "NaN"
    SubElement(header, "stationName").text = station.name or station.id
    SubElement(header, "units").text = issued.unit
    return header


def _stamp(day: date) -> dict[str, str]:
    return {"date": str(day), "time": "00:00:00"}
