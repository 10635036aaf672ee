"""The table of repair orders, and what the study's `[restoration]` means in arrays."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from georesil._arrays import Bools, Floats, Ints
from georesil._bundle import Bundle
from georesil.damage.draws import repair_row
from georesil.errors import InputError
from georesil.operation.grid import METRICS, Grid
from georesil.operation.overload import trip_repair
from georesil.restoration import genetic, greedy, listed, optimised, ranked
from georesil.restoration.setting import Setting
from georesil.restoration.work import UNLIMITED, Rules
from georesil.study.restoration import Restoration, Shift
from georesil.study.schema import Study


class Order(NamedTuple):
    """How to build an order's bundle, and its kernel; see `restoration.planning`."""

    build: Callable[[Setting], Bundle]
    kernel: Callable[..., int]


ORDERS = {
    "greedy": Order(greedy.build, greedy.order),
    "optimised": Order(optimised.build, optimised.order),
    "genetic": Order(genetic.build, genetic.order),
    "random": Order(ranked.unranked, ranked.order),
    "betweenness": Order(ranked.by_betweenness, ranked.order),
    "list": Order(listed.build, listed.order),
}


def build_rules(study: Study) -> Rules:
    """Return the pools of crews, one for all or one a network, and the repair of overloads."""
    specs = list(study.networks.values())
    shared = study.restoration.crews
    pools = [shared] if shared else [spec.crews or [Shift.model_construct(count=UNLIMITED)] for spec in specs]
    shifts = sorted((shift.at, pool, shift.count) for pool, listed in enumerate(pools) for shift in listed)
    times, numbers, counts = zip(*shifts, strict=True)
    repairs = [trip_repair(spec) for spec in specs]
    return Rules(
        pool=np.zeros(len(specs), np.int64) if shared else np.arange(len(specs)),
        shift_h=np.array([*times, np.inf]),
        shift_pool=np.array(numbers),
        shift_count=np.array(counts),
        trip_repair=np.array([repair_row(repair) if repair else (0.0,) * 4 for repair in repairs]),
        tripping=np.array([index for index, repair in enumerate(repairs) if repair], np.int64),
    )


def build_passes(spec: Restoration, names: list[str], grid: Grid) -> tuple[Ints, Floats, Bools]:
    """Return each network's pass, and by pass its aim and the networks that it can ignore."""
    pass_of, aims = _aims(spec, names, grid)
    bearing = aims.sum(axis=2) > 0
    for _ in names if spec.coordination != "independent" else ():
        for row in bearing:
            row[grid.network[grid.supplier[row[grid.network[grid.dependent]]]]] = True
    return pass_of, aims, ~bearing


def _aims(spec: Restoration, names: list[str], grid: Grid) -> tuple[Ints, Floats]:
    metric = METRICS.index(spec.objective)
    weights = grid.blend[:, metric]
    if not weights.any():
        raise InputError('restoration: objective = "population" needs a [population] table. Add one.')
    if spec.coordination == "joint":
        if spec.weights is not None:
            weights = np.array([spec.weights.get(name, 0.0) for name in names])
        aims = np.zeros((1, *grid.blend.shape))
        aims[0, :, metric] = weights / weights.sum()
        return np.zeros(len(names), np.int64), aims
    first = [names.index(name) for name in spec.sequence or []]
    sequence = list(dict.fromkeys([*first, *grid.staged.tolist()]))
    aims = np.zeros((len(names), *grid.blend.shape))
    for turn, network in enumerate(sequence):
        aims[turn, network, metric if weights[network] else 0] = 1.0
    return np.argsort(sequence), aims
