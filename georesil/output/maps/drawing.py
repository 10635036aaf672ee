"""Drawing sheets and hazards on a map."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.path import Path

from georesil._arrays import Array, Ints
from georesil.hazard.picture import HazardMap
from georesil.output import symbols
from georesil.output.atlas import Sheet
from georesil.output.colours import INK, LAND, MUTED, NONE, Scale, as_floats, hazard_scale
from georesil.output.columns import hazard_label
from georesil.output.grids import warped
from georesil.output.maps.legend import Legend
from georesil.output.maps.view import HALO, View
from georesil.output.words import heading, number

_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "pentagon": "p", "hexagon": "h"}
_OPTICAL = {"s": 0.88, "^": 1.15, "D": 0.82, "p": 1.12, "h": 1.1}
"""Makes the shapes look the same size."""
_KEY = "Map key"
_COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


@dataclass
class Pen:
    """Draws on one map and gathers its legend. `zoom` shrinks the symbols of a small map."""

    ax: Axes
    view: View
    legend: Legend = field(default_factory=Legend)
    zoom: float = 1.0

    def sheet(
        self, sheet: Sheet, values: Any = None, scale: Scale | None = None, plain: str = "#9aa1a9"
    ) -> None:
        """Draw a sheet coloured by some values, or else in a plain colour as background."""
        count = len(sheet.frame)
        classes = np.full(count, -1) if scale is None else scale.classes(values)
        palette = [*(scale.colours if scale else ()), plain if scale is None else "white"]
        # What matters most is drawn last, so that nothing hides it.
        weight = np.zeros(count)
        if scale is not None and scale.categories is None:
            weight = np.nan_to_num(np.abs(as_floats(values)))
        if scale is not None:
            self.legend.scale(scale)
            if (classes < 0).any():
                self.legend.patch(scale.title, "no value", facecolor="white")
        if sheet.shape == "area":
            palette = [LAND if colour == NONE or scale is None else colour for colour in palette]
        rows = np.argsort(weight, kind="stable")
        draws: dict[str, Callable[..., None]] = {
            "area": self._areas,
            "line": self._lines,
            "point": self._points,
        }
        is_quiet = np.isin(palette, [NONE, plain])[classes]
        draws[sheet.shape](sheet, rows, to_rgba_array(palette)[classes], is_quiet, scale is not None)

    def _areas(self, sheet: Sheet, rows: Ints, colours: Array, _: Array, is_coloured: bool) -> None:
        paths, owners = _paths(self.view.geometry(sheet)[rows])
        edge = "white" if is_coloured else "#dcdad3"
        width = self.zoom * (0.5 if len(rows) < 1000 else 0.15)
        faces = colours[rows[owners]]
        self.ax.add_collection(PathCollection(paths, facecolors=faces, edgecolors=edge, lw=width, zorder=1))
        if not is_coloured:
            self.legend.patch(_KEY, heading(sheet.layer), facecolor=LAND, edgecolor="#c9c6bc")

    def _lines(self, sheet: Sheet, rows: Ints, colours: Array, is_quiet: Array, is_coloured: bool) -> None:
        lines, owners = _lines(self.view.geometry(sheet)[rows])
        rows = rows[owners]
        width = symbols.size(self.view.atlas, sheet) * self.zoom * (1 if is_coloured else 0.55)
        pattern = symbols.dashes(self.view.atlas, sheet)
        dashes: Any = (0, pattern) if pattern else "solid"
        for quiet in (True, False):
            chosen = np.flatnonzero(is_quiet[rows] == quiet)
            part = [lines[index] for index in chosen]
            is_thin = quiet and is_coloured
            if not quiet and width > 0.8:  # a casing, as the palest colours would be lost on the land
                casing = LineCollection(part, colors=MUTED, lw=width + 0.6, alpha=0.5, zorder=3.2)
                self.ax.add_collection(casing, autolim=False)
            strokes = LineCollection(
                part,
                colors="#aab0b7" if is_thin else colours[rows[chosen]],
                linewidths=width * (0.55 if is_thin else 1),
                linestyles=dashes,
                zorder=3 if quiet else 3.3,
            )
            self.ax.add_collection(strokes, autolim=False)
        colour = MUTED if is_coloured or not len(colours) else colours[0]
        self.legend.line(
            _KEY, heading(sheet.layer), color=colour, linewidth=max(width, 0.9), linestyle=dashes
        )

    def _points(self, sheet: Sheet, rows: Ints, colours: Array, is_quiet: Array, is_coloured: bool) -> None:
        places, owners = shapely.get_coordinates(self.view.geometry(sheet)[rows], return_index=True)
        rows = rows[owners]
        shape = _MARKERS[symbols.marker(self.view.atlas, sheet)]
        width = symbols.size(self.view.atlas, sheet) * self.zoom * _OPTICAL.get(shape, 1)
        width *= 1 if is_coloured else 0.62
        is_source = np.zeros(len(rows), dtype=bool)
        if sheet.network and "role" in sheet.frame:
            is_source = sheet.frame["role"].isin(["source"]).to_numpy()[rows]
        sizes = width * np.where(is_source, symbols.SOURCE_GROWTH, 1)
        sizes *= np.where(is_quiet[rows] & is_coloured, 0.75, 1)
        rim = min(0.5, 0.09 * width) if width > 2 else 0.0
        for quiet in (True, False):
            chosen = is_quiet[rows] == quiet
            self.ax.scatter(
                *places[chosen].T,
                s=sizes[chosen] ** 2,
                c=colours[rows[chosen]],
                marker=shape,
                edgecolors=(MUTED if quiet else INK) if is_coloured else "white",
                linewidths=np.where(is_source[chosen] & is_coloured, 2.2 * rim, rim),
                zorder=(3.1 if quiet and is_coloured else 4)
                + (not sheet.is_base)
                + is_coloured * (not quiet),
            )
        face = "white" if is_coloured else colours[0]
        style = {"marker": shape, "markerfacecolor": face, "markeredgecolor": INK if is_coloured else face}
        width = max(width, 4)
        self.legend.marker(_KEY, heading(sheet.layer), markersize=width, markeredgewidth=0.5, **style)
        if is_source.any():
            label, width = f"{heading(str(sheet.network))} sources", width * symbols.SOURCE_GROWTH
            self.legend.marker(_KEY, label, markersize=width, markeredgewidth=1.1 * is_coloured, **style)

    def borders(self, sheet: Sheet) -> None:
        """Draw the edges of some areas, faintly, over whatever fills them."""
        paths, _ = _paths(self.view.geometry(sheet))
        width = 0.35 if len(paths) < 1000 else 0.1
        edges = PathCollection(paths, facecolors="none", edgecolors=INK, alpha=0.16, lw=width, zorder=2.5)
        self.ax.add_collection(edges)

    def circles(self, sheet: Sheet, amounts: Array, title: str) -> None:
        """Draw a circle in each area, with its own area in proportion to an amount."""
        amounts = np.nan_to_num(amounts)
        if not amounts.max() > 0:
            return
        places, rows = shapely.get_coordinates(
            shapely.point_on_surface(self.view.geometry(sheet)), return_index=True
        )
        widest = float(np.clip(190 / np.sqrt(len(rows)), 5, 22))
        per_unit = widest**2 / amounts.max()
        style = {"facecolors": "#22262b30", "edgecolors": INK, "linewidths": 0.03 * widest}
        self.ax.scatter(*places.T, s=amounts[rows] * per_unit, zorder=6, **style)  # type: ignore[arg-type]
        top = float(f"{amounts.max():.1g}")
        for amount in (top, top / 4, top / 20):
            self.legend.marker(
                title,
                number(amount),
                marker="o",
                markersize=np.sqrt(amount * per_unit),
                markerfacecolor=style["facecolors"],
                markeredgecolor=INK,
                markeredgewidth=0.6,
            )

    def hazard(self, hazard: HazardMap) -> None:
        """Draw a hazard's peak, and its own polygons, track or epicentre."""
        scale = hazard_scale(hazard, hazard_label(hazard))
        values = warped(hazard, hazard.values, self.view.atlas.crs, self.view.bounds, 1000)
        palette = np.round(255 * to_rgba_array([*scale.colours, "none"])).astype(np.uint8)
        west, south, east, north = self.view.bounds
        image = palette[scale.classes(values)]
        self.ax.imshow(
            image, extent=(west, east, south, north), origin="upper", interpolation="none", zorder=2
        )
        self.legend.scale(scale)
        if hazard.outline is not None and len(hazard.outline):
            self._outline(hazard.outline.geometry.to_crs(self.view.atlas.crs).to_numpy())

    def _outline(self, geometry: Array) -> None:
        ground = shapely.box(*self.view.bounds)
        dimensions = shapely.get_dimensions(geometry)
        paths, _ = _paths(geometry[dimensions == 2])
        edges = PathCollection(paths, facecolors="none", edgecolors="#2b5c8a", lw=0.35, zorder=2.6)
        self.ax.add_collection(edges, autolim=False)
        if shapely.intersects(geometry[dimensions == 1], ground).any():
            track = LineCollection(_lines(geometry[dimensions == 1])[0], colors="#b2182b", lw=2, zorder=6)
            self.ax.add_collection(track, autolim=False)
            self.legend.line(_KEY, "Storm track", color="#b2182b", linewidth=2)
        if (dimensions == 0).sum() == len(geometry) == 1:
            x, y = shapely.get_coordinates(geometry)[0]
            star = {"marker": "*", "markersize": 14, "markerfacecolor": "#b2182b", "markeredgecolor": "white"}
            if ground.contains(geometry[0]):
                self.ax.plot(x, y, zorder=6, path_effects=HALO, **star)  # type: ignore[arg-type]
                self.legend.marker(_KEY, "Epicentre", **star)
            else:
                way = _COMPASS[round(np.degrees(np.arctan2(x, y)) / 45) % 8]
                words = f"Epicentre: off the map, {number(np.hypot(x, y) / 1000, 2)} km {way} of its middle"
                self.legend.marker(_KEY, words, **star)


def _lines(geometry: Array) -> tuple[list[Array], Ints]:
    """Return the vertices of each part of some lines, and the line that each part belongs to."""
    parts, owners = shapely.get_parts(geometry, return_index=True)
    counts = shapely.get_num_coordinates(parts)
    pieces = np.split(shapely.get_coordinates(parts), np.cumsum(counts)[:-1])
    return [piece for piece in pieces if len(piece) > 1], owners[counts > 1]


def _paths(geometry: Array) -> tuple[list[Path], Ints]:
    """Return a path with holes for each part of some polygons, and the polygon that it belongs to."""
    parts, owners = shapely.get_parts(geometry, return_index=True)
    is_polygon = (shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)
    parts, owners = shapely.orient_polygons(parts[is_polygon]), owners[is_polygon]
    if not len(parts):
        return [], owners
    vertices = shapely.get_coordinates(parts)
    ends = np.cumsum(shapely.get_num_coordinates(shapely.get_rings(parts)))
    codes = np.full(len(vertices), Path.LINETO)
    codes[np.append(0, ends[:-1])], codes[ends - 1] = Path.MOVETO, Path.CLOSEPOLY
    cuts = np.cumsum(shapely.get_num_coordinates(parts))[:-1]
    return [Path(*part) for part in zip(np.split(vertices, cuts), np.split(codes, cuts), strict=True)], owners
