"""The loss avoided by sparing each damaged component, if all other repairs ended when they did.

This is exact for connectivity under one hazard with no backups, cycles or limits on crews. Elsewhere it is a
guide, which `analysis.criticality` corrects with the true model.
"""

from dataclasses import dataclass

import numpy as np

from georesil._arrays import Array, Bools, Floats, Ints
from georesil._bundle import Bundle
from georesil._heap import pop, push
from georesil._jit import inner, lean_kernel
from georesil.operation.grid import WHOLE, Grid


@dataclass(eq=False)
class Times(Bundle):
    """When each component is repaired and each node served again, with a list of changes to undo."""

    horizon_h: float
    worth: Floats  # by node, its share of the system's service
    in_cycle: Bools  # by dependency
    repaired_h: Floats
    served_h: Floats
    before_h: Floats
    changed: Array
    count: int
    heap_key: Floats
    heap_item: Array
    heap: int


def new_times(grid: Grid, horizon_h: float) -> Times:
    """Return the room that `shortcut_gains` needs."""
    nodes, stage = grid.first_link, np.zeros(len(grid.blend), int)
    stage[grid.staged] = np.repeat(np.arange(len(grid.cyclic)), np.diff(grid.stage_start))
    heap = len(grid.out.node) + len(grid.supplier) + 2 * nodes
    return Times(
        horizon_h=horizon_h,
        worth=grid.worth[:, 0] / WHOLE * grid.blend[grid.network[:nodes], 0],
        in_cycle=stage[grid.network[grid.supplier]] == stage[grid.network[grid.dependent]],
        repaired_h=np.zeros(len(grid.key)),
        served_h=np.zeros(nodes),
        before_h=np.full(nodes, -1.0),
        changed=np.zeros(nodes, np.int32),
        count=0,
        heap_key=np.zeros(heap),
        heap_item=np.zeros(heap, np.int32),
        heap=0,
    )


@inner
def _supplied_h(grid: Grid, times: Times, node: int) -> float:
    need, latest, earliest = -1, 0.0, 0.0
    for arc in range(grid.draws_on.first[node], grid.draws_on.first[node + 1]):
        link, supplier = grid.draws_on.link[arc], grid.draws_on.node[arc]
        if grid.need[link] != need:
            need, latest, earliest = grid.need[link], max(latest, earliest), np.inf
        served = times.repaired_h[grid.owner[supplier]] if times.in_cycle[link] else times.served_h[supplier]
        earliest = min(earliest, max(served, times.repaired_h[grid.first_dependency + link]))
    return max(latest, earliest)


@inner
def _offer(grid: Grid, times: Times, node: int) -> None:
    """Serve a node earlier, if its neighbours and suppliers now allow that."""
    fed = 0.0 if grid.is_source[node] else np.inf
    for arc in range(grid.into.first[node], grid.into.first[node + 1]):
        fed = min(fed, max(times.served_h[grid.into.node[arc]], times.repaired_h[grid.into.link[arc]]))
    time = max(fed, times.repaired_h[grid.owner[node]], _supplied_h(grid, times, node))
    if time < times.served_h[node] and times.heap < len(times.heap_key):
        if times.before_h[node] < 0:
            times.before_h[node], times.changed[times.count] = times.served_h[node], node
            times.count += 1
        times.served_h[node] = time
        times.heap = push(times.heap_key, times.heap_item, times.heap, time, node)


@inner
def _pass_on(grid: Grid, times: Times) -> None:
    while times.heap:
        time, node = times.heap_key[0], times.heap_item[0]
        times.heap = pop(times.heap_key, times.heap_item, times.heap)
        if time == times.served_h[node]:
            for arc in range(grid.out.first[node], grid.out.first[node + 1]):
                if times.served_h[grid.out.node[arc]] > time:
                    _offer(grid, times, grid.out.node[arc])
            for arc in range(grid.supplies.first[node], grid.supplies.first[node + 1]):
                _offer(grid, times, grid.supplies.node[arc])


@inner
def _gain(grid: Grid, times: Times, component: int, struck_h: float) -> float:
    kept, times.repaired_h[component] = times.repaired_h[component], 0.0
    if component >= grid.first_dependency:
        _offer(grid, times, grid.dependent[component - grid.first_dependency])
    elif component >= grid.first_link:
        _offer(grid, times, grid.tail[component - grid.first_link])
        _offer(grid, times, grid.head[component - grid.first_link])
    member = component
    while 0 <= member < grid.first_link:
        _offer(grid, times, member)
        member = grid.site_next[member]
    _pass_on(grid, times)
    gain = 0.0
    for index in range(times.count):
        node = times.changed[index]
        gain += times.worth[node] * max(times.before_h[node] - max(times.served_h[node], struck_h), 0.0)
        times.served_h[node], times.before_h[node] = times.before_h[node], -1.0
    times.repaired_h[component], times.count = kept, 0
    return gain


@lean_kernel
def shortcut_gains(
    grid: Grid, times: Times, first: Ints, component: Ints, struck_h: Floats, repaired_h: Floats, gain: Floats
) -> None:
    """Fill `gain` for each damaged component of each sample; sample i has those from `first[i]` on."""
    for row in range(len(first) - 1):
        for index in range(first[row], first[row + 1]):
            times.repaired_h[component[index]] = repaired_h[index]
        for node in range(grid.first_link):
            times.served_h[node] = times.horizon_h
        for node in range(grid.first_link):
            if grid.is_source[node]:
                _offer(grid, times, node)
        _pass_on(grid, times)
        for index in range(times.count):
            times.before_h[times.changed[index]] = -1.0
        times.count = 0
        for index in range(first[row], first[row + 1]):
            gain[index] = _gain(grid, times, component[index], struck_h[index])
        for index in range(first[row], first[row + 1]):
            times.repaired_h[component[index]] = 0.0
