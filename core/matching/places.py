"""Places on the Earth, and the distances between them."""

import math

from classfair.schemas.attributes import Attributes, as_degrees

EARTH_KM = 6371.0088

Point = tuple[float, float, float]
"""In km from the Earth's centre. So neither the poles nor the 180th meridian are special."""

_ROUNDING_KM = 1e-9


def place_of(attributes: Attributes) -> Point | None:
    lat, lon = as_degrees("lat", attributes.get("lat")), as_degrees("lon", attributes.get("lon"))
    return None if lat is None or lon is None else point_at(lat, lon)


def point_at(lat: float, lon: float) -> Point:
    north, east = math.radians(lat), math.radians(lon)
    across = EARTH_KM * math.cos(north)
    return across * math.cos(east), across * math.sin(east), EARTH_KM * math.sin(north)


def chord_of(km: float) -> float:
    """The straight line between two points that are this far apart on the surface."""
    return 2 * EARTH_KM * math.sin(min(km / EARTH_KM, math.pi) / 2) + _ROUNDING_KM


def km_between(one: Point, other: Point) -> float:
    """Along the surface."""
    x, y, z = one[0] - other[0], one[1] - other[1], one[2] - other[2]
    half_chord = math.sqrt(x * x + y * y + z * z) / 2
    return 2 * EARTH_KM * math.asin(min(half_chord / EARTH_KM, 1.0))
