"""The `list` order: the user's priorities first, and otherwise as `greedy` would."""

from dataclasses import dataclass

import numpy as np

from georesil._arrays import Array, Floats
from georesil._bundle import Bundle
from georesil._heap import sort_by
from georesil._jit import lean_kernel
from georesil.errors import InputError, Problems, listing
from georesil.gis.read import read_table
from georesil.network.components import Components
from georesil.operation.grid import Grid
from georesil.restoration import greedy
from georesil.restoration.crews import Work
from georesil.restoration.greedy import Greedy
from georesil.restoration.greedy import order as greedy_order
from georesil.restoration.planning import Desk
from georesil.restoration.setting import Setting
from georesil.study.base import Selection, fold
from georesil.study.layers import Layer


@dataclass(eq=False)
class Priorities(Bundle):
    """A whole number for each component; the lowest go first."""

    rank: Floats
    fallback: Greedy


def _from_table(source: Layer) -> tuple[str, list[Selection]]:
    table = read_table(source, ("network", "element", "id"))
    table.require("network", "element", "id")
    elements = [fold(element) for element in table.text("element")]
    if unknown := set(elements) - {"node", "link", "dependency"}:
        raise InputError(
            f"{table.name}: an element is node, link or dependency, not {listing(sorted(unknown))}."
        )
    rows = zip(table.text("network"), elements, table.ids("id"), strict=True)
    return table.name, [Selection.model_validate({"network": n, "element": e, "ids": i}) for n, e, i in rows]


def _ranks(components: Components, origin: str, choices: list[Selection]) -> Floats:
    singles: list[Selection] = []
    for choice in choices:
        singles += (
            [choice.model_copy(update={"ids": [one]}) for one in choice.ids] if choice.ids else [choice]
        )
    rank = np.full(len(components), float(len(singles)))
    problems = Problems()
    for position, choice in enumerate(singles):
        chosen = components.select(choice)
        if not chosen.any():
            keys = choice.model_dump(exclude_none=True)
            problems.add(f"{origin}: no component matches {keys}. Correct or remove it.")
        np.minimum.at(rank, components.owner[chosen], position)
    problems.raise_any()
    return rank


def build(setting: Setting) -> Priorities:
    """Rank components by the first of the user's priorities that names them."""
    spec = setting.spec
    found = _from_table(spec.priority_table) if spec.priority_table else ("priorities", spec.priorities)
    return Priorities(_ranks(setting.system.components, *found), greedy.build(setting))


@lean_kernel
def order(grid: Grid, work: Work, desk: Desk, data: Priorities, jobs: Array) -> int:
    """Sort the jobs by rank."""
    greedy_order(grid, work, desk, data.fallback, jobs)
    for index in range(len(jobs)):
        desk.keys[index] = data.rank[jobs[index]] + index / len(jobs)
    sort_by(desk.keys, jobs)
    return 0
