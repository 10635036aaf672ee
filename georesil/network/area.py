"""The study area, to which layers are clipped."""

from dataclasses import dataclass, field

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from georesil._arrays import Array, Bools
from georesil.errors import InputError
from georesil.gis.crs import reproject, swap_hint
from georesil.gis.issues import Issues
from georesil.gis.read import read_layer
from georesil.gis.table import Table
from georesil.study.layers import Layer


@dataclass(frozen=True)
class Area:
    """The polygons of `Study.area`."""

    name: str
    polygons: gpd.GeoSeries
    _shapes: dict[pyproj.CRS, shapely.Geometry] = field(default_factory=dict)

    @classmethod
    def read(cls, layer: Layer, issues: Issues) -> "Area":
        """Read the area's layer."""
        table = read_layer(layer, ["id"], issues)
        flat = shapely.get_dimensions(table.frame.geometry.to_numpy()) < 2
        if flat.any():
            raise InputError(f"{table.name}: `area` needs polygons, but has none at {table.rows(flat)}.")
        return cls(table.name, gpd.GeoSeries([table.frame.union_all()], crs=table.frame.crs))

    def shape_in(self, crs: pyproj.CRS) -> shapely.Geometry:
        """Return the area as one geometry in a CRS."""
        if crs not in self._shapes:
            shape = shapely.make_valid(reproject(self.polygons.to_numpy(), self.polygons.crs, crs))[0]
            west, _, east, _ = shapely.bounds(shape)
            if crs.is_geographic and (east > 180 or west < 0):  # the same place may be written 360° on
                turned = shapely.transform(shape, lambda xy: xy + np.array([-360 if east > 180 else 360, 0]))
                shape = shapely.union(shape, turned)
            shapely.prepare(shape)
            self._shapes[crs] = shape
        return self._shapes[crs]

    def touches(self, table: Table) -> Bools:
        """Return which rows lie at least partly inside. A layer wholly outside is refused."""
        places = table.frame.geometry
        inside = shapely.intersects(self.shape_in(places.crs), places.to_numpy())
        if len(table) and not inside.any():
            hint = swap_hint(places, self.polygons) or "Check the `crs` of both."
            raise InputError(f"{table.name} lies wholly outside the study area, {self.name}. {hint}")
        return inside

    def clip(self, shapes: Array, crs: pyproj.CRS) -> Array:
        """Cut geometries at the boundary. Those wholly inside stay as they are."""
        area = self.shape_in(crs)
        crossing = ~shapely.covers(area, shapes)
        clipped = shapes.copy()
        clipped[crossing] = shapely.intersection(shapes[crossing], area)
        return clipped
