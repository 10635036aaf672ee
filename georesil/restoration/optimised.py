"""The `optimised` order: the best of several greedy orders, improved by moving jobs about.

Most moves are judged by the cheap estimate. Only an order that the true model scores better is kept, so the
plan is never worse than `greedy`'s. The effort is a set number of trials, so results repeat exactly.
"""

from dataclasses import dataclass

import numpy as np

from georesil._arrays import Array
from georesil._bundle import Bundle
from georesil._jit import inner, lean_kernel
from georesil.operation.grid import Grid
from georesil.restoration import greedy
from georesil.restoration.estimate import Estimate, begin_estimating, estimate, new_estimate
from georesil.restoration.greedy import CREDIT, MEMORY, Greedy, order_tree
from georesil.restoration.planning import Desk, begin_scoring, copy_jobs, roll, score
from georesil.restoration.setting import Setting
from georesil.restoration.tree import grow_tree
from georesil.restoration.work import Work

_TREES, _POLISHED = 24, 3
_FEW = 12  # up to this many jobs, the true model is cheap enough to search widely


@dataclass(eq=False)
class Search(Bundle):
    """The greedy planner, the estimate, and the orders being tried."""

    greedy: Greedy
    estimate: Estimate
    best: float
    limited_flows: int
    current: Array
    candidate: Array
    tree_score: Array
    tree_dice: Array


def build(setting: Setting) -> Search:
    """Return room to plan in."""
    planner = greedy.build(setting)
    return Search(
        greedy=planner,
        estimate=new_estimate(planner.tree),
        best=0.0,
        limited_flows=int(setting.carried.any()),
        current=np.zeros(len(setting.grid.key), np.int32),
        candidate=np.zeros(len(setting.grid.key), np.int32),
        tree_score=np.zeros(_TREES),
        tree_dice=np.zeros(_TREES, np.uint64),
    )


@inner
def _move(desk: Desk, jobs: Array, reach: int) -> None:
    """Swap two jobs, or move one to the other's place. Both are mostly among the first `reach`."""
    one = int(roll(desk) * (reach if roll(desk) < 0.8 else len(jobs)))
    if roll(desk) < 0.5:
        other = int(roll(desk) * reach)
    else:
        other = min(max(one + int((roll(desk) - 0.5) * 24), 0), len(jobs) - 1)
    if other == one:
        other = (one + 1 + int(roll(desk) * (reach - 1))) % reach
    if roll(desk) < 0.3:
        jobs[one], jobs[other] = jobs[other], jobs[one]
        return
    step = 1 if other > one else -1
    for place in range(one, other, step):
        jobs[place], jobs[place + step] = jobs[place + step], jobs[place]


@inner
def _confirm(grid: Grid, desk: Desk, data: Search, tried: Array, jobs: Array) -> float:
    impact = score(grid, desk, tried)
    if impact < data.best * (1 - 1e-12):
        data.best = impact
        copy_jobs(jobs, tried)
    return impact


@inner
def _greedy_variant(grid: Grid, work: Work, desk: Desk, data: Search, jobs: Array, variant: int) -> None:
    desk.dice[0] = data.tree_dice[variant]
    memory, credit, noise = MEMORY, CREDIT, 0.0
    if variant:
        memory, credit, noise = 0.2 + 0.8 * roll(desk), 0.1 + 0.9 * roll(desk), 0.5 * roll(desk)
    grow_tree(grid, work, desk, data.greedy.tree, memory, noise)
    order_tree(grid, work, desk, data.greedy, jobs, credit)


@inner
def _useful(data: Search, jobs: Array) -> int:
    """Return how many jobs there are up to the last that brings something back."""
    tree, reach = data.greedy.tree, len(jobs)
    while reach > 2 and not data.limited_flows and tree.value[tree.task_of[jobs[reach - 1]]] < 1e-6:
        reach -= 1
    return reach


@inner
def _polish(grid: Grid, work: Work, desk: Desk, data: Search, count: int, trials: int) -> int:
    """Improve the current order by the estimate. Return how many of its first jobs matter."""
    tree, current, candidate = data.greedy.tree, data.current[:count], data.candidate[:count]
    reach = _useful(data, current)
    begin_estimating(grid, work, desk, tree, data.estimate)
    least = np.inf
    for trial in range(trials):
        copy_jobs(candidate, current)
        if trial:
            _move(desk, candidate[:reach], reach)
        impact = estimate(grid, work, desk, tree, data.estimate, candidate[:reach])
        if impact <= least:
            least = impact
            copy_jobs(current, candidate)
    return reach


@inner
def _walk(grid: Grid, desk: Desk, data: Search, jobs: Array, reach: int, trials: int, shake: int) -> None:
    """Shake the best order with some moves, then take each move that the true model finds no worse."""
    current, candidate = data.current[: len(jobs)], data.candidate[: len(jobs)]
    copy_jobs(current, jobs)
    least = np.inf
    for trial in range(trials):
        copy_jobs(candidate, current)
        for _ in range(1 if trial else shake):
            _move(desk, candidate, reach)
        impact = _confirm(grid, desk, data, candidate, jobs)
        if impact <= least:
            least = impact
            copy_jobs(current, candidate)


@lean_kernel
def order(grid: Grid, work: Work, desk: Desk, data: Search, jobs: Array) -> int:
    """Search for the order with the least impact area."""
    begin_scoring(grid, work, desk)
    count, data.best = len(jobs), np.inf
    current, reach = data.current[:count], count
    copy_jobs(current, jobs)
    trees = min(_TREES, 2 + count // 4)
    for variant in range(trees):
        roll(desk)
        data.tree_dice[variant] = desk.dice[0]
        _greedy_variant(grid, work, desk, data, current, variant)
        data.tree_score[variant] = _confirm(grid, desk, data, current, jobs)
    for _ in range(min(_POLISHED, 1 + count // 100)):
        variant = 0
        for other in range(trees):
            variant = other if data.tree_score[other] < data.tree_score[variant] else variant
        data.tree_score[variant] = np.inf
        _greedy_variant(grid, work, desk, data, current, variant)
        reach = _polish(grid, work, desk, data, count, 20 * count)
        _confirm(grid, desk, data, current, jobs)
    for restart in range(count if count <= _FEW else 1):
        trials = 2 * count * count if count <= _FEW else 100 + (6 if data.limited_flows else 1) * count
        _walk(grid, desk, data, jobs, count if count <= _FEW else reach, trials, count if restart else 0)
    return 0
