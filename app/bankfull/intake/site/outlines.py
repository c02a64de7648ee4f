"""A basin's outline in GeoJSON, as an area and a few places that stand for it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bankfull.foundation.errors import Invalid
from bankfull.intake.reading.decode import decode
from bankfull.intake.reading.documents import parse_json
from bankfull_models.core.record import Floats, Mask

MOST_PLACES = 8  # Each costs as much of the weather's quota as a whole station without an outline.

_KM_PER_DEGREE = 111.195
_KM2_FOR_ONE_PLACE = 100  # About a weather model's cell. The places grow with the area's root.
_GRID_CELLS = 80  # Along each side of the bounding box.
_MOST_CORNERS = 500_000
_CLUSTERING_ROUNDS = 20
_DECIMALS = 3

Polygon = list[Floats]  # Rings of (longitude, latitude). Any after the first are holes.


class Outline(NamedTuple):
    polygons: list[Polygon]

    @classmethod
    def of(cls, document: Any) -> "Outline":
        try:
            polygons = [[_ring(ring) for ring in rings] for rings in _polygons_in(document)]
        except (LookupError, TypeError, ValueError, AttributeError):
            polygons = []
        if not polygons or not all(polygons):
            raise Invalid("The basin must be GeoJSON with a Polygon or a MultiPolygon.")
        corners = np.vstack([ring for polygon in polygons for ring in polygon])
        if not (np.abs(corners) <= [180, 90]).all() or np.ptp(corners[:, 0]) > 180:
            raise Invalid(
                "The basin must be in degrees of longitude and latitude (EPSG:4326), on one side "
                "of the date line. Export it so."
            )
        if len(corners) > _MOST_CORNERS:
            raise Invalid(f"The basin has over {_MOST_CORNERS:,} corners. Simplify it.")
        return cls(polygons)

    def as_geojson(self) -> dict[str, Any]:
        coordinates = [[ring.tolist() for ring in polygon] for polygon in self.polygons]
        return {"type": "MultiPolygon", "coordinates": coordinates}

    @property
    def area_km2(self) -> float:
        return sum(_km2(outer) - sum(map(_km2, holes)) for outer, *holes in self.polygons)

    def km_from(self, latitude: float, longitude: float) -> float:
        """The distance to a position; 0 if that is inside."""
        position = np.array([[longitude, latitude]])
        if self._contains(position)[0]:
            return 0
        corners = np.vstack([polygon[0] for polygon in self.polygons])
        return km_between((latitude, longitude), corners[:, ::-1])

    def places(self) -> Floats:
        """(n, 3): the latitude and longitude of each compact part's middle, and its share."""
        from scipy.cluster.vq import kmeans2

        cells = self._cells_inside()
        if not len(cells):
            raise Invalid("The basin encloses no land. Check its outline.")
        wanted = round(math.sqrt(self.area_km2 / _KM2_FOR_ONE_PLACE))
        count = min(max(wanted, 1), MOST_PLACES, len(cells))
        squeeze = np.array([math.cos(math.radians(cells[:, 1].mean())), 1])
        seeds = cells[(2 * np.arange(count) + 1) * len(cells) // (2 * count)]
        middles, part = kmeans2(
            cells * squeeze, seeds * squeeze, _CLUSTERING_ROUNDS, minit="matrix"
        )
        longitudes, latitudes = (middles / squeeze).round(_DECIMALS).T
        shares = np.bincount(part, minlength=count) / len(cells)
        return np.column_stack([latitudes, longitudes, shares])[shares > 0]

    def _cells_inside(self) -> Floats:
        corners = np.vstack([polygon[0] for polygon in self.polygons])
        shares = (np.arange(_GRID_CELLS)[:, None] + 0.5) / _GRID_CELLS
        longitudes, latitudes = (corners.min(axis=0) + shares * np.ptp(corners, axis=0)).T
        cells = np.stack(np.meshgrid(longitudes, latitudes), axis=-1).reshape(-1, 2)
        return np.asarray(cells[self._contains(cells)])

    def _contains(self, positions: Floats) -> Mask:
        from matplotlib.path import Path

        is_inside = np.zeros(len(positions), bool)
        for polygon in self.polygons:
            outer, *holes = (Path(ring).contains_points(positions) for ring in polygon)
            is_inside |= outer & ~np.any(holes, axis=0)
        return is_inside


def read_outline(content: bytes) -> Outline:
    text = decode(content)
    return Outline.of(parse_json(text) if text.lstrip().startswith("{") else None)


def km_between(position: tuple[float, float], others: ArrayLike) -> float:
    """From a latitude and longitude to the nearest of the others, on a flat earth."""
    degrees = (np.atleast_2d(others) - position) * [1, math.cos(math.radians(position[0]))]
    return float(_KM_PER_DEGREE * np.hypot(*degrees.T).min())


def _polygons_in(document: Any) -> list[Any]:
    match document["type"]:
        case "Polygon":
            return [document["coordinates"]]
        case "MultiPolygon":
            return list(document["coordinates"])
        case "Feature":
            return _polygons_in(document["geometry"])
        case "FeatureCollection":
            return [one for feature in document["features"] for one in _polygons_in(feature)]
    return []


def _ring(positions: Any) -> Floats:
    ring = np.array(positions, float)[:, :2]
    if len(ring) < 3 or ring.shape[1] < 2:
        raise ValueError("too few corners")
    return ring


def _km2(ring: Floats) -> float:
    """By the shoelace formula, on a sinusoidal projection, which keeps areas."""
    longitudes, north = ring.T
    east = (longitudes - longitudes.mean()) * np.cos(np.radians(north))
    twice = east @ np.roll(north, 1) - north @ np.roll(east, 1)
    return float(abs(twice) / 2 * _KM_PER_DEGREE**2)
