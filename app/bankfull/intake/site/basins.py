"""A station's basin, over which its weather is averaged."""

from sqlalchemy.orm import Session

from bankfull.foundation.errors import Invalid
from bankfull.intake.site.outlines import Outline
from bankfull.intake.site.tables import Basin
from bankfull.stations.tables import Station

Place = tuple[float, float, float]  # Latitude, longitude, and its share of the basin.

_FURTHEST_KM = 25  # From the gauge. An outline any further off is another river's.
_USUAL_AREA_RATIOS = 2 / 3, 1.5


def set_basin(session: Session, station: Station, outline: Outline) -> Basin:
    if station.latitude is not None and station.longitude is not None:
        distance = outline.km_from(station.latitude, station.longitude)
        if distance > _FURTHEST_KM:
            raise Invalid(
                f"The basin lies {distance:,.0f} km from the gauge. GeoJSON gives longitude before "
                "latitude: check that, and the station's position."
            )
    basin = Basin(
        station=station.id,
        outline=outline.as_geojson(),
        area_km2=round(outline.area_km2, 1),
        places=outline.places(),
    )
    return session.merge(basin)


def area_warnings(station: Station, basin: Basin) -> list[str]:
    lowest, highest = _USUAL_AREA_RATIOS
    if station.area_km2 is None or lowest <= basin.area_km2 / station.area_km2 <= highest:
        return []
    return [
        f"The outline has {basin.area_km2:,.0f} km², and the station {station.area_km2:,.0f}. "
        "Check that it is this gauge's."
    ]


def weather_places(session: Session, station: Station) -> list[Place]:
    """Those of the basin, or else the gauge's own position, or else none."""
    if basin := session.get(Basin, station.id):
        return [
            (latitude, longitude, share) for latitude, longitude, share in basin.places.tolist()
        ]
    if station.latitude is None or station.longitude is None:
        return []
    return [(station.latitude, station.longitude, 1)]
