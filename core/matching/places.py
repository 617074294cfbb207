"""Places on the Earth, and the distances between them."""

from math import asin, cos, pi, radians, sin, sqrt

from classfair.schemas.attributes import Attributes, as_degrees

EARTH_KM = 6371.0088

Point = tuple[float, float, float]
"""In km from the Earth's centre. So neither the poles nor the 180th meridian are special."""

_ROUNDING_KM = 1e-9


def place_of(attributes: Attributes) -> Point | None:
    lat, lon = as_degrees("lat", attributes.get("lat")), as_degrees("lon", attributes.get("lon"))
    return None if lat is None or lon is None else point_at(lat, lon)


def point_at(lat: float, lon: float) -> Point:
    north, east = radians(lat), radians(lon)
    across = EARTH_KM * cos(north)
    return across * cos(east), across * sin(east), EARTH_KM * sin(north)


def chord_of(km: float) -> float:
    """The straight line between two points that are this far apart on the surface."""
    return 2 * EARTH_KM * sin(min(km / EARTH_KM, pi) / 2) + _ROUNDING_KM


def km_between(one: Point, other: Point) -> float:
    """Along the surface."""
    x, y, z = one[0] - other[0], one[1] - other[1], one[2] - other[2]
    chord, radius = sqrt(x * x + y * y + z * z), EARTH_KM
    angle = asin(min(chord / 2 / radius, 1.0))
    return 2 * radius * angle
