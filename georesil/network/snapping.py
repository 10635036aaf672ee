"""Deciding which line ends and facilities are one node."""

from collections import defaultdict
from heapq import heappop, heappush

import numpy as np
import shapely
from scipy.spatial import KDTree

from georesil._arrays import Array, Floats, Ints

SAME_M = 0.001
"""Places nearer than this are one place, whatever the tolerance."""
_NEIGHBOURS = 8
_MOST_VISITS = 100


class ShortPaths:
    """Finds what is already joined to a node by a short way along lines, and so needs no snapping to it."""

    def __init__(self, ends: Ints, lengths: Floats, reach: float) -> None:
        self.reach = reach
        self.steps: dict[int, list[tuple[int, float]]] = defaultdict(list)
        short = lengths <= reach
        for (tail, head), length in zip(ends[short].tolist(), lengths[short].tolist(), strict=True):
            self.steps[tail].append((head, length))
            self.steps[head].append((tail, length))

    def around(self, node: int) -> dict[int, float]:
        """Return the distance to each node within reach, itself included."""
        found: dict[int, float] = {}
        queue = [(0.0, node)]
        while queue and len(found) < _MOST_VISITS:
            distance, here = heappop(queue)
            if here not in found and distance <= self.reach:
                found[here] = distance
                for there, length in self.steps.get(here, ()):
                    heappush(queue, (distance + length, there))
        return found


class _Groups:
    """Disjoint sets of points. The sets numbered below `facilities` belong to one facility each."""

    def __init__(self, facilities: int, xy: Floats, paths: ShortPaths, tolerance: float) -> None:
        self.facilities, self.paths, self.tolerance = facilities, paths, tolerance
        self.of = list(range(facilities, facilities + len(xy)))
        self.members: dict[int, list[int]] = {}
        self.places = (xy[:, 0] + 1j * xy[:, 1]).tolist()

    def points(self, group: int) -> list[int]:
        return self.members.get(group) or [group - self.facilities]

    def move(self, group: int, target: int) -> None:
        moved = self.points(group)
        for point in moved:
            self.of[point] = target
        if target >= self.facilities:
            self.members.setdefault(target, [target - self.facilities]).extend(moved)
        self.members.pop(group, None)

    def would_collapse(self, group: int, target: int) -> bool:
        """Whether joining the two would shrink a short run of line to nothing."""
        return any(
            self.of[other] == target
            for point in self.points(group)
            if point in self.paths.steps
            for other in self.paths.around(point)
        )

    def would_sprawl(self, group: int, target: int) -> bool:
        """Whether ends, each near the next, would be drawn together from over twice the tolerance apart."""
        ours, theirs = ([self.places[point] for point in self.points(g)[:32]] for g in (group, target))
        return any(abs(a - b) > 2 * self.tolerance for a in ours for b in theirs)


def snap_points(xy: Floats, facilities: Array, paths: ShortPaths, tolerance: float) -> Ints:
    """Return the group of each distinct point: a facility's number, or a higher one for a junction.

    Points go to their nearest facility first, and the rest to each other, nearest pairs first.
    """
    groups = _Groups(len(facilities), xy, paths, tolerance)
    points = shapely.points(xy)
    point, facility = shapely.STRtree(facilities).query(points, "dwithin", distance=tolerance)
    distance = shapely.distance(points[point], facilities[facility])
    order = np.lexsort((facility, point, np.round(distance, 6)))
    for p, target, gap in zip(*(a[order].tolist() for a in (point, facility, distance)), strict=True):
        group = groups.of[p]
        if group >= groups.facilities and (gap <= SAME_M or not groups.would_collapse(group, target)):
            groups.move(group, target)
    attached = [group < groups.facilities for group in groups.of]
    for a, b, gap in _near_pairs(xy, np.flatnonzero(np.logical_not(attached)), tolerance):
        target, group = sorted((groups.of[a], groups.of[b]))
        if group == target or group < groups.facilities:
            continue
        if target < groups.facilities:
            is_near = attached[a] or attached[b]
        else:
            is_near = not groups.would_sprawl(group, target)
        if gap <= SAME_M or (is_near and not groups.would_collapse(group, target)):
            groups.move(group, target)
    return np.array(groups.of, dtype=np.int64)


def _near_pairs(xy: Floats, free: Ints, tolerance: float) -> list[tuple[int, int, float]]:
    """Pair each free point with its few nearest within the tolerance, nearest pairs first."""
    gaps, others = KDTree(xy).query(xy[free], _NEIGHBOURS + 1, distance_upper_bound=tolerance + 1e-6)
    row, column = np.nonzero(np.isfinite(gaps) & (others != free[:, None]))
    low, high = np.sort([free[row], others[row, column]], axis=0)
    once = np.unique(low * len(xy) + high, return_index=True)[1]
    low, high, gap = low[once], high[once], gaps[row, column][once]
    order = np.argsort(np.round(gap, 6), kind="stable")
    return list(zip(low[order].tolist(), high[order].tolist(), gap[order].tolist(), strict=True))
