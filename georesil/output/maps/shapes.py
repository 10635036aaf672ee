"""Geometries as Matplotlib's paths. One path for thousands of features draws far faster than one for each."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from matplotlib.path import Path

from georesil._arrays import Array, Bools, Floats, Ints

_MOST_VERTICES = 20_000
"""Agg fails on a path that is much more complex."""


@dataclass(frozen=True)
class Shapes:
    """The vertices of some geometries, each with its path code and the geometry that it belongs to."""

    geometry: Array
    vertices: Floats
    codes: Array
    owners: Ints

    @classmethod
    def of(cls, geometry: Array) -> Self:
        """Take geometries of one dimension apart. Polygons keep their holes."""
        parts, owners = shapely.get_parts(geometry, return_index=True)
        has_area = bool((shapely.get_dimensions(parts) == 2).any())
        if has_area:
            parts, polygons = shapely.get_rings(shapely.orient_polygons(parts), return_index=True)
            owners = owners[polygons]
        vertices, runs = shapely.get_coordinates(parts, return_index=True)
        codes = np.where(np.diff(runs, prepend=-1) > 0, Path.MOVETO, Path.LINETO)
        if has_area:
            codes[np.diff(runs, append=len(parts)) > 0] = Path.CLOSEPOLY
        return cls(geometry, vertices, codes, owners[runs])

    def paths(self, chosen: Bools | None = None) -> list[Path]:
        """Return a few paths that hold the chosen geometries, or all."""
        kept = np.arange(len(self.owners)) if chosen is None else np.flatnonzero(chosen[self.owners])
        owners = self.owners[kept]
        cuts = np.unique(np.searchsorted(owners, owners[_MOST_VERTICES::_MOST_VERTICES]))
        return [Path(self.vertices[part], self.codes[part]) for part in np.split(kept, cuts) if len(part)]

    def points(self, chosen: Bools) -> tuple[Floats, Floats]:
        """Return the x and y of the chosen geometries' vertices."""
        x, y = self.vertices[chosen[self.owners]].T
        return x, y
