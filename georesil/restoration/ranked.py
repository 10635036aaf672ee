"""Orders that follow a fixed ranking: `random` and `betweenness`."""

from dataclasses import dataclass

import numpy as np

from georesil._arrays import Array, Floats
from georesil._bundle import Bundle
from georesil._heap import sort_by
from georesil._jit import lean_kernel
from georesil.damage.draws import uniform
from georesil.operation.grid import Grid
from georesil.operation.overload import betweenness
from georesil.restoration.planning import Desk
from georesil.restoration.setting import Setting
from georesil.restoration.work import Work


@dataclass(eq=False)
class Ranking(Bundle):
    """A whole number for each component. The lowest go first, and equals in random order."""

    rank: Floats


def unranked(setting: Setting) -> Ranking:
    """Rank all alike."""
    return Ranking(np.zeros(len(setting.grid.key)))


def by_betweenness(setting: Setting) -> Ranking:
    """Rank by the shortest paths from sources to demand nodes that use each component, ends included."""
    system, grid = setting.system, setting.grid
    load = np.zeros(len(grid.key))
    for network in system.networks:
        links = slice(system.first_link + network.links.start, system.first_link + network.links.stop)
        load[links] = betweenness(system, network)[1]
    paths = load[system.first_link : system.first_dependency]
    arriving = np.bincount(np.r_[grid.tail, grid.head], np.r_[paths, paths], system.first_link)
    load[: system.first_link] = arriving / 2
    load[system.first_dependency :] = load[grid.dependent]
    by_site = np.bincount(grid.owner, load, len(load))
    return Ranking(np.unique(-by_site.round(6), return_inverse=True)[1].astype(float))


@lean_kernel
def order(grid: Grid, work: Work, desk: Desk, ranking: Ranking, jobs: Array) -> int:
    """Sort the jobs by rank."""
    for index in range(len(jobs)):
        desk.keys[index] = ranking.rank[jobs[index]] + uniform(desk.stream[0], grid.key[jobs[index]])
    sort_by(desk.keys, jobs)
    return 0
