"""Ordering the queue of repairs: the passes of a strategy, and scoring an order with the true model.

A repair order is a lean kernel `order(grid, work, desk, data, jobs) -> int` that rearranges `jobs`, a
stretch of `work.queue`, in place. `data` is its own bundle.
"""

from dataclasses import dataclass

import numpy as np

from georesil._arrays import Array, Bools, Floats, Ints, Keys
from georesil._bundle import Bundle, overwrite
from georesil._jit import call_at, inner
from georesil.damage.draws import mix
from georesil.operation.cascade import account, set_needed, settle
from georesil.operation.grid import Grid
from georesil.restoration.crews import advance, tidy_queue
from georesil.restoration.work import UNLIMITED, Work


@dataclass(eq=False)
class Desk(Bundle):
    """A strategy, and one thread's room to plan in."""

    order: int  # the address of the order's kernel
    data: int  # the address of its own bundle
    pass_of: Ints  # by network, the pass in which its repairs are ordered
    aims: Floats  # by pass, the `State.aim`
    ignored: Bools  # by pass, the `State.ignored`
    blind: int  # whether plans ignore dependencies
    horizon_h: float
    turn: int  # the pass in hand
    aim: Floats  # its aim
    offset: int  # where its jobs start in the queue
    stream: Keys  # one key, for this sample
    dice: Keys  # one key, which each roll replaces
    keys: Floats
    spare: Array
    origin: Work
    trial: Work


@inner
def plan(grid: Grid, work: Work, desk: Desk) -> None:
    """Order the queue, knowing the damage so far and nothing of hazards to come."""
    tidy_queue(work)
    passes, size = len(desk.aims), 0
    for index in range(work.queued):
        desk.spare[index] = work.queue[index]
    starts = desk.keys[len(desk.keys) - passes - 1 :]
    for turn in range(passes + 1):
        starts[turn] = size
        for index in range(work.queued):
            network = grid.network[desk.spare[index]]
            unlimited = work.crews[work.rules.pool[network]] == UNLIMITED
            if turn == (passes if unlimited else desk.pass_of[network]):
                work.queue[size] = desk.spare[index]
                size += 1
    for turn in range(passes):
        jobs = work.queue[int(starts[turn]) : int(starts[turn + 1])]
        if len(jobs) > 1:
            desk.turn, desk.offset = turn, int(starts[turn])
            desk.dice[0] = mix(desk.stream[0], np.uint64(turn))
            for network in range(desk.aim.shape[0]):
                for metric in range(desk.aim.shape[1]):
                    desk.aim[network, metric] = desk.aims[turn, network, metric]
            call_at(desk.order, (grid, work, desk, desk.data, jobs))
    work.stale = 0


@inner
def roll(desk: Desk) -> float:
    """Return the next of a repeatable series of numbers from 0 up to 1."""
    desk.dice[0] = mix(desk.dice[0], np.uint64(1))
    return float(np.int64(desk.dice[0] >> np.uint64(11))) / 2.0**53


@inner
def copy_jobs(target: Array, source: Array) -> None:
    """Copy a list to the start of another."""
    for index in range(len(source)):
        target[index] = source[index]


@inner
def begin_scoring(grid: Grid, work: Work, desk: Desk) -> None:
    """Take the copy of the present from which `score` plays each order."""
    origin, state = desk.origin, desk.origin.state
    overwrite(origin, work)
    overwrite(state, work.state)
    origin.shadowed, origin.stream[0] = 0, 0
    for network in range(desk.aim.shape[0]):
        for metric in range(desk.aim.shape[1]):
            state.aim[network, metric] = desk.aim[network, metric]
        state.ignored[network] = desk.ignored[desk.turn, network]
    if desk.blind:
        for dependency in range(len(state.needed)):
            set_needed(grid, state, dependency, False)
        settle(grid, state)
    account(grid, state)
    state.aimed_impact = 0.0


@inner
def score(grid: Grid, desk: Desk, jobs: Array) -> float:
    """Return the weighted impact area, from now to the horizon, if the jobs are taken in this order."""
    trial = desk.trial
    overwrite(trial, desk.origin)
    overwrite(trial.state, desk.origin.state)
    copy_jobs(trial.queue[desk.offset :], jobs)
    advance(grid, trial, desk.horizon_h, False)
    account(grid, trial.state)
    return trial.state.aimed_impact
