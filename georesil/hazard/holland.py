"""A hurricane's surface wind: Holland's (1980) profile about a moving centre."""

import math
from typing import NamedTuple

import numpy as np

from georesil._arrays import Floats
from georesil.gis.crs import EARTH_RADIUS_M, on_sphere
from georesil.gis.track import KNOT

AMBIENT_HPA = 1010.0
TO_SURFACE = 0.9  # of the gradient wind, over open water
_AIR_DENSITY = 1.15
_EARTH_SPIN = 7.2921e-5
FASTEST_DRIFT = 30 * KNOT


class Vortex(NamedTuple):
    """A storm at a series of times, with nothing missing. `east` and `north` are its forward velocity."""

    time_h: Floats
    lon: Floats
    lat: Floats
    wind: Floats
    pressure: Floats
    radius: Floats
    east: Floats
    north: Floats


def usual_pressure(wind: Floats, lon: Floats, lat: Floats) -> Floats:
    """Return the central pressure in hPa that goes with a wind in m/s, by CLIMADA's regression."""
    return 1026.3401 - 0.05504 * lat - 0.03536 * ((lon + 180) % 360 - 180) - 0.7357 * wind / KNOT


def usual_radius(wind: Floats, lat: Floats) -> Floats:
    """Return the radius of the strongest wind in metres, after Willoughby et al. (2006)."""
    return 46_400 * np.exp(-0.0155 * wind / TO_SURFACE + 0.0169 * np.abs(lat))


def surface_wind(storm: Vortex, step: int, points: Floats) -> Floats:
    """Return the 1-minute wind over open water at Earth-centred points, at one of the storm's times.

    The strongest wind, at `radius` to the side of the track, equals the storm's `wind`.
    """
    _, lon, lat, wind, pressure, radius, east, north = (values[step] for values in storm)
    x, y = _axes(lon, lat) @ (points - on_sphere(np.array([[lon, lat]]))).T
    near_side = points @ _up(lon, lat) > 0
    flat = np.maximum(np.hypot(x, y), 1.0)
    distance = EARTH_RADIUS_M * np.arcsin(np.minimum(flat / EARTH_RADIUS_M, 1))
    speed = np.hypot(east, north)
    drift = min(speed, FASTEST_DRIFT, wind / 2)
    gradient = (wind - drift) / TO_SURFACE
    shape = np.clip(_AIR_DENSITY * math.e * gradient**2 / (100 * max(AMBIENT_HPA - pressure, 1)), 1, 2.5)
    coriolis = 2 * _EARTH_SPIN * abs(np.sin(np.radians(lat)))
    ratio, turning = (radius / distance) ** shape, distance * coriolis / 2
    strength = gradient * (gradient + radius * coriolis)
    swirl = TO_SURFACE * (np.sqrt(strength * ratio * np.exp(1 - ratio) + turning**2) - turning)
    swirl *= (1 if lat >= 0 else -1) / flat
    carried = np.minimum(1, radius / distance) * drift / max(speed, 1e-9)
    return np.hypot(carried * east - swirl * y, carried * north + swirl * x) * near_side


def _up(lon: float, lat: float) -> Floats:
    east, north = np.radians([lon, lat])
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _axes(lon: float, lat: float) -> Floats:
    """Return the directions east and north at a place."""
    return np.stack([_up(lon + 90, 0), _up(lon, lat + 90)])
