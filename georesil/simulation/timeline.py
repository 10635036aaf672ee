"""The timeline of a sample: hazards strike, and between strikes the crews and the cascade run on."""

from dataclasses import dataclass

import numpy as np

from georesil._arrays import Array, Floats, Ints
from georesil._bundle import Bundle, overwrite
from georesil._jit import inner, lean_kernel
from georesil.damage.draws import mix, sample_stream, uniform
from georesil.operation.cascade import account, level, set_needed, settle
from georesil.operation.grid import Grid
from georesil.operation.ledger import HOURS, STEPS, note_curve, note_level, note_stop
from georesil.operation.state import State, enlist, touch
from georesil.restoration.crews import advance, cascade, stand_down, strike
from georesil.restoration.planning import Desk, plan
from georesil.restoration.work import WAITING, WORKING, Work

TOTALS = ("damaged", "crew_hours", "cost")
_NEEDS, _ORDER, _TRIPS = (np.uint64(0xA5A5_0000 + purpose) for purpose in range(3))


@dataclass(eq=False)
class Stage(Bundle):
    """One thread's copy of everything that a sample needs."""

    grid: Grid
    fresh: Work  # undamaged
    work: Work
    desk: Desk
    windows: Floats  # by hazard in order of time: its start, the end of the stand-down, the end of the delay
    horizon_h: float
    base_flow: Floats  # empty if no network has flows


@inner
def _run_until(stage: Stage, time: float) -> None:
    while not advance(stage.grid, stage.work, time, True):
        plan(stage.grid, stage.work, stage.desk)


@inner
def _open_books(stage: Stage, state: State, fresh: State, row: int) -> None:
    overwrite(state, fresh)
    book = state.ledger
    book.sample, book.step, book.curve_step = row, 0, 0
    for node in range(len(book.changed_h)):
        book.changed_h[node] = 0.0
    for component in range(len(stage.base_flow) if book.depth >= HOURS else 0):
        book.peak_flow[component] = abs(stage.base_flow[component])


@inner
def _close_books(stage: Stage, state: State) -> None:
    grid = stage.grid
    account(grid, state)
    book = state.ledger
    if book.depth >= STEPS:
        note_curve(book, state.loss, len(book.times_h))
    if book.depth >= HOURS:
        for node in range(grid.first_link):
            if state.met[node] < grid.base[node]:
                now = level(grid, node, state.met[node])
                note_level(book, node, now, now, state.now)
            if state.down[node]:
                note_stop(book, node, False, state.now)
        for component in range(len(stage.base_flow)):
            book.peak_flow_sum[component] += book.peak_flow[component]


@inner
def _begin(stage: Stage, stream: np.uint64, row: int) -> None:
    grid, work = stage.grid, stage.work
    overwrite(work, stage.fresh)
    _open_books(stage, work.state, stage.fresh.state, row)
    if work.shadowed:
        _open_books(stage, work.shadow, stage.fresh.shadow, row)
    work.stream[0], stage.desk.stream[0] = mix(stream, _TRIPS) | np.uint64(1), mix(stream, _ORDER)
    needs = mix(stream, _NEEDS)
    for dependency in range(len(grid.supplier)):
        if (
            grid.strength[dependency] < 1
            and uniform(needs, grid.need_key[dependency]) > grid.strength[dependency]
        ):
            set_needed(grid, work.state, dependency, False)
    cascade(grid, work)


@inner
def _play(stage: Stage, hits: Array, totals: Floats) -> None:
    grid, work, windows = stage.grid, stage.work, stage.windows
    index, window = 0, 0
    while True:
        time = hits[index].time_h if index < len(hits) else np.inf
        time = min(time, windows[window, 0] if window < len(windows) else np.inf)
        _run_until(stage, min(time, stage.horizon_h))
        if time >= stage.horizon_h:
            break
        while window < len(windows) and windows[window, 0] == time:
            stand_down(work, windows[window, 1])
            work.start_after_h = max(work.start_after_h, windows[window, 2])
            window += 1
        while index < len(hits) and hits[index].time_h == time:
            hit = hits[index]
            unrepaired = work.status[hit.component] in (WAITING, WORKING)
            if unrepaired or not hit.if_unrepaired:
                totals[0] += not unrepaired
                totals[2] += hit.cost
                strike(grid, work, hit.component, hit.stops, hit.repair_h)
            index += 1
        cascade(grid, work)
    totals[1] = work.crew_hours


@inner
def _switch_on(grid: Grid, state: State, dependent: bool) -> None:
    for dependency in range(len(grid.supplier)):
        set_needed(grid, state, dependency, dependent)
    for node in range(grid.first_link):
        enlist(state.bench.switched, grid.network[node], node)
        touch(grid, state, node)
    settle(grid, state)
    for network in range(len(state.lost)):
        for metric in range(3):
            state.lost[network, metric] = 0
    account(grid, state)


@lean_kernel
def play_samples(stage: Stage, first: Ints, hits: Array, seed: int, samples: Ints, totals: Floats) -> None:
    """Switch on `stage.fresh`, then play each sample into the ledgers of `stage.work` and into `totals`."""
    if stage.fresh.shadowed:
        _switch_on(stage.grid, stage.fresh.shadow, False)
    _switch_on(stage.grid, stage.fresh.state, True)
    for row in range(len(samples)):
        _begin(stage, sample_stream(seed, samples[row]), row)
        _play(stage, hits[first[row] : first[row + 1]], totals[row])
        _close_books(stage, stage.work.state)
        if stage.work.shadowed:
            _close_books(stage, stage.work.shadow)
