"""Reading a storm's track: HURDAT2, an ATCF b-deck, IBTrACS, or a layer of lines or points."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from georesil._arrays import Floats
from georesil.errors import InputError
from georesil.gis.crs import WGS84, transform_xy
from georesil.gis.issues import Issues
from georesil.gis.read import read_layer
from georesil.gis.table import Table
from georesil.gis.track_formats import choose_storm, file_text, iso_hours, parser_for
from georesil.study.hazards import Storm

KNOT, NAUTICAL_MILE = 1852 / 3600, 1852.0
_GEOD = pyproj.Geod(ellps="WGS84")


class Track(NamedTuple):
    """Fixes in order of time, NaN where a value is missing. Longitudes run on past 180 degrees.

    Times are hours since 1970 UTC if the track is `dated`. Wind is the greatest 1-minute mean at 10 m, in
    m/s; the central pressure is in hPa, and the radius of the strongest wind in metres.
    """

    time_h: Floats
    lon: Floats
    lat: Floats
    wind: Floats
    pressure: Floats
    radius: Floats
    dated: bool
    notes: list[str]


def read_track(spec: Storm, issues: Issues) -> Track:
    """Read the storm that a hazard names. With `speed`, its fixes are timed by that."""
    reader = parser_for(spec.path) if spec.path else None
    notes: list[str] = []
    if spec.path and reader:
        name, dated = spec.path.name, True
        fixes = np.array(reader(file_text(spec.path), name, spec.storm, notes), dtype=float).reshape(-1, 6)
        fixes[:, 3:] = np.where(fixes[:, 3:] > 0, fixes[:, 3:] * [KNOT, 1, NAUTICAL_MILE], np.nan)
    else:
        fields = ["storm", "time", "time_h", "wind_kt", "pressure_hpa", "radius_km"]
        table = _one_storm(read_layer(spec, fields, issues), spec.storm)
        name, dated, fixes = table.name, table.has("time"), _layer_fixes(table, spec.speed)
    fixes = fixes[np.argsort(fixes[:, 0], kind="stable")]
    fixes = fixes[np.diff(fixes[:, 0], prepend=-np.inf) > 0]
    if len(fixes) < 2:
        raise InputError(f"the track in {name} needs at least two fixes at different times.")
    time_h, lon, lat, wind, pressure, radius = fixes.T.copy()
    if (np.abs(lat) > 90).any() or (wind > 120).any() or ((pressure < 800) | (pressure > 1100)).any():
        raise InputError(f"{name} has an impossible latitude, wind or pressure. Use degrees, knots and hPa.")
    if spec.speed:
        time_h, dated = distances_m(lon, lat) / spec.speed / 3600, False
    moving = np.diff(time_h, prepend=-np.inf) > 0
    values = (time_h, np.unwrap(lon, period=360), lat, wind, pressure, radius)
    time_h, lon, lat, wind, pressure, radius = (column[moving] for column in values)
    return Track(time_h, lon, lat, wind, pressure, radius, dated, notes)


def distances_m(lon: Floats, lat: Floats) -> Floats:
    """Return how far along a path each of its points is."""
    return np.append(0, np.cumsum(_GEOD.line_lengths(lon, lat)))


def _one_storm(table: Table, storm: str | None) -> Table:
    if storm is None and not table.has("storm"):
        return table
    table.require("storm")
    ids = table.ids("storm")
    return table.take(ids == choose_storm({key: [""] for key in ids}, storm, table.name))


def _layer_fixes(table: Table, speed: float | None) -> Floats:
    """Make a fix of every vertex. A feature's values are those at its first one."""
    if table.has("time"):
        times = iso_hours(pd.Series(table.text("time")), table.name)
    elif table.has("time_h"):
        times = table.numbers("time_h", required=True)
    elif speed:
        times = np.arange(len(table), dtype=float)
    else:
        raise InputError(
            f'{table.name} has no `time` or `time_h`. Give a forward speed, like speed = "20 km/h".'
        )
    order = np.argsort(times, kind="stable")
    shapes = table.frame.geometry.to_numpy()[order]
    if (shapely.get_dimensions(shapes) == 2).any():
        raise InputError(f"{table.name} holds polygons. A track is drawn as lines or points.")
    xy, feature = shapely.get_coordinates(shapes, return_index=True)
    lon, lat = transform_xy(xy, table.frame.crs, WGS84).T
    first = np.diff(feature, prepend=-1) > 0
    values = np.full((len(xy), 3), np.nan)
    for column, (field, unit) in enumerate((("wind_kt", KNOT), ("pressure_hpa", 1), ("radius_km", 1000))):
        values[first, column] = table.numbers(field)[order] * unit
    values[values <= 0] = np.nan
    if speed:
        return np.column_stack([np.arange(len(xy)), lon, lat, values])
    along = distances_m(lon, lat)
    time_h = np.interp(along, along[first], times[order], right=np.nan)
    time_h[first] = times[order]
    kept = first | (np.isfinite(time_h) & ~np.isin(time_h, times))
    return np.column_stack([time_h, lon, lat, values])[kept]
