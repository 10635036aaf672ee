"""Working out a network from lines that do not name their ends."""

from dataclasses import dataclass

import numpy as np
import pyproj
import shapely
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial import KDTree

from georesil._arrays import Array, Bools, Floats, Ints
from georesil.gis.crs import transform, transform_xy
from georesil.gis.limits import MAX_CONTACTS, check_limit
from georesil.network.parts import connected_parts
from georesil.network.snapping import SAME_M, ShortPaths, snap_points
from georesil.network.splitting import Contacts, Courses, crossing_points, find_contacts, with_lost_contacts

DEFAULT_SNAP_M = 0.1


@dataclass(frozen=True)
class Facilities:
    """The nodes that were given: their shapes, one point each, and whether links already name them."""

    shapes: Array
    points: Array
    is_linked: Bools


@dataclass(frozen=True)
class Topology:
    """Lines cut into pieces between nodes. Nodes are numbered facilities first, then junctions.

    Attributes
    ----------
    xy
        The coordinates of every node.
    line, ends, pieces, share
        For each piece in order: its line, its two nodes, its geometry, and its share of the line's length.
    moved_m
        How far the two ends of each line were moved.
    connectors
        Pairs of a node within the tolerance of a line's end, and the other node that took that end.
    passes
        Lines that run past a facility without being split there.
    """

    xy: Floats
    line: Ints
    ends: Ints
    pieces: Array
    share: Floats
    moved_m: Floats
    connectors: Ints
    passes: Contacts


def build_topology(
    lines: Array,
    levels: Ints,
    facilities: Facilities,
    crs: pyproj.CRS,
    metric_crs: pyproj.CRS,
    *,
    tolerance: float,
    join_crossings: bool,
) -> Topology:
    """Snap the ends of lines, and split lines at junctions and facilities within the tolerance."""
    tolerance, count = max(tolerance, SAME_M), len(facilities.points)
    courses = Courses(lines, crs, metric_crs)
    shapes = transform(facilities.shapes, crs, metric_crs)
    flat, drawn = courses.metric_ends.reshape(-1, 2), courses.xy[courses.end_vertices.ravel()]
    level = levels.repeat(2)
    _check_tolerance(np.vstack([flat, shapely.get_coordinates(shapely.centroid(shapes))]), tolerance)
    if join_crossings:
        more_flat, more_drawn, more_levels = crossing_points(courses, levels)
        flat, drawn = np.vstack([flat, more_flat]), np.vstack([drawn, more_drawn])
        level = np.append(level, more_levels)
    node, leaders = _nodes_of(flat, courses.lengths, shapes, tolerance)
    ends = node[: 2 * len(lines)].reshape(-1, 2)
    xy = np.vstack([shapely.get_coordinates(facilities.points), drawn[leaders]])
    points = shapely.points(transform_xy(xy, crs, metric_crs))
    contacts = find_contacts(courses, ends, np.append(shapes, points[count:]), points, tolerance)
    contacts = with_lost_contacts(contacts, courses, ends, len(xy), tolerance)
    # An end that stops on a line of another level is over or under it. Facilities reach all levels.
    span = levels.max() + 1
    on_level = np.isin(contacts.node * span + levels[contacts.line], node * span + level)
    contacts = contacts.take(on_level | (contacts.node < count))
    passing = _only_passing(contacts, ends, count, len(xy))
    cuts, connectors = _cuts_and_connectors(
        contacts.take(~passing), ends, courses.lengths, facilities, tolerance
    )
    nearest = cuts.nearest()
    nearest = nearest.take((nearest.node >= count) & (nearest.gap > SAME_M))
    xy[nearest.node] = courses.at(nearest.line, nearest.along)
    # An end stays where it is in a facility that has an outline.
    is_wide = np.append(shapely.get_dimensions(shapes) > 0, np.zeros(len(leaders), dtype=bool))
    end_xy = np.where(is_wide[ends][..., None], courses.xy[courses.end_vertices], xy[ends])
    moved = transform_xy(end_xy.reshape(-1, 2), crs, metric_crs).reshape(-1, 2, 2) - courses.metric_ends
    pieces = _pieces(courses, ends, end_xy, cuts)
    return Topology(xy, *pieces, np.linalg.norm(moved, axis=2), connectors, contacts.take(passing))


def find_spurs(
    lines: Array,
    facilities: Facilities,
    crs: pyproj.CRS,
    metric_crs: pyproj.CRS,
    between: tuple[float, float],
) -> tuple[Ints, Ints, Floats]:
    """Return the unlinked facilities between two distances from their nearest line, it, and its point."""
    courses, shapes = Courses(lines, crs, metric_crs), transform(facilities.shapes, crs, metric_crs)
    (node, line), gap = shapely.STRtree(courses.metric).query_nearest(shapes, return_distance=True)
    found = Contacts(node, line, np.zeros(len(node)), gap).nearest()
    found = found.take(
        (found.gap > max(between[0], SAME_M)) & (found.gap <= between[1]) & ~facilities.is_linked[found.node]
    )
    feet = shapely.get_point(shapely.shortest_line(courses.metric[found.line], shapes[found.node]), 0)
    return (
        found.node,
        found.line,
        courses.at(found.line, shapely.line_locate_point(courses.metric[found.line], feet)),
    )


def _only_passing(contacts: Contacts, ends: Ints, facilities: int, nodes: int) -> Bools:
    """Find where a line runs past a facility that has its own lines in and out, as a parallel main does.

    The tolerance is there to close gaps, and there is none if the two are connected already.
    """
    part = connected_parts(nodes, *ends.T)
    is_through = (contacts.node < facilities) & (
        np.bincount(ends.ravel(), minlength=nodes)[contacts.node] > 1
    )
    return (
        is_through & (contacts.gap > DEFAULT_SNAP_M) & (part[contacts.node] == part[ends[contacts.line, 0]])
    )


def _check_tolerance(xy: Floats, tolerance: float) -> None:
    """Estimate from a sample how many pairs the tolerance would bring together."""
    distinct = np.unique(xy @ [1, 1j])
    xy = np.column_stack([distinct.real, distinct.imag])
    near = KDTree(xy).query_ball_point(xy[:: max(1, len(xy) // 500)], tolerance, return_length=True)
    pairs = near.mean() * len(xy)
    check_limit("The network", pairs, MAX_CONTACTS, "pairs of ends within `snap`", "Use a shorter `snap`.")


def _nodes_of(flat: Floats, lengths: Floats, facilities: Array, tolerance: float) -> tuple[Ints, Ints]:
    """Return the node of each point, and for each junction the point at which it stands."""
    distinct, first, point, shared = np.unique(
        flat @ [1, 1j], return_index=True, return_inverse=True, return_counts=True
    )
    paths = ShortPaths(point[: 2 * len(lengths)].reshape(-1, 2), lengths, 2 * tolerance)
    group = snap_points(flat[first], facilities, paths, tolerance)
    free = np.flatnonzero(group >= len(facilities))
    junction = np.unique(group[free], return_inverse=True)[1]
    group[free] = len(facilities) + junction
    # A junction stands where most ends already meet, or else at the end nearest their middle.
    place = distinct[free]
    middle = (np.bincount(junction, place.real) + 1j * np.bincount(junction, place.imag)) / np.bincount(
        junction
    )
    order = np.lexsort((np.round(abs(place - middle[junction]), 6), -shared[free], junction))
    return group[point], first[free[order[np.diff(junction[order], prepend=-1) > 0]]]


def _cuts_and_connectors(
    contacts: Contacts, ends: Ints, lengths: Floats, facilities: Facilities, tolerance: float
) -> tuple[Contacts, Ints]:
    """Cut lines at contacts, except at their ends: there a node that is still apart gets a connector."""
    count = len(facilities.points)
    rest = lengths[contacts.line] - contacts.along
    end = ends[contacts.line, (rest < contacts.along).astype(int)]
    to_end = np.minimum(rest, contacts.along)
    is_idle = contacts.node < count
    is_idle &= ~np.isin(contacts.node, np.append(ends, np.flatnonzero(facilities.is_linked)))
    is_cut = (to_end > SAME_M) & ~(is_idle & (end < count) & (to_end <= tolerance))
    pairs = np.column_stack([contacts.node, end])
    part = connected_parts(max(pairs.max(initial=0), ends.max()) + 1, *np.vstack([ends, pairs[is_cut]]).T)
    gaps = np.flatnonzero(part[contacts.node] != part[end])
    joined = DisjointSet(part[pairs[gaps]].ravel().tolist())
    closed = [
        row
        for row in gaps[np.lexsort((end[gaps], contacts.node[gaps], np.round(contacts.gap[gaps], 6)))]
        if joined.merge(*part[pairs[row]].tolist())
    ]
    return contacts.take(is_cut), pairs[closed]


def _pieces(courses: Courses, ends: Ints, end_xy: Floats, cuts: Contacts) -> tuple[Ints, Ints, Array, Floats]:
    whole = np.arange(len(ends))
    line = np.concatenate([whole, cuts.line, whole])
    node = np.concatenate([ends[:, 0], cuts.node, ends[:, 1]])
    along = np.concatenate([np.zeros(len(ends)), cuts.along, courses.lengths])
    xy = np.vstack([end_xy[:, 0], courses.at(cuts.line, cuts.along), end_xy[:, 1]])
    stage = np.repeat([0, 1, 2], [len(ends), len(cuts.line), len(ends)])
    order = np.lexsort((node, along, stage, line))
    stops = np.column_stack([order[:-1], order[1:]])[np.diff(line[order]) == 0]
    line, length = line[stops[:, 0]], np.diff(along[stops]).ravel()
    share = np.divide(length, courses.lengths[line], out=np.ones(len(line)), where=courses.lengths[line] > 0)
    return line, node[stops], courses.between(line, along[stops], xy[stops]), share
