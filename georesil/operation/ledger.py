"""The record of a run of samples: performance by sample, and counts by component and time."""

from dataclasses import dataclass

import numpy as np

from georesil._arrays import Array, Floats
from georesil._bundle import Bundle
from georesil._jit import inner
from georesil.operation.grid import METRICS, Grid

OFF, TOTALS, HOURS, STEPS = range(4)
"""How much a ledger records: nothing; numbers by sample; also by component; also by reported time."""

SAME_TIME_H = 1e-9
"""Times this close are one moment, for events and for the reported times alike."""


@dataclass(eq=False)
class Ledger(Bundle):
    """Arrays by sample have a row for each network and a last one for the system, and a column a metric."""

    depth: int
    sample: int
    times_h: Floats
    step: int  # the first reported time not yet passed
    curve_step: int
    impact_h: Floats
    worst: Floats
    first_loss_h: Floats
    last_loss_h: Floats
    curve: Array  # (samples, times, rows x metrics); it may hold fewer samples than are run
    curve_sum: Floats  # by time, row and metric, over all samples
    impact_sum: Floats  # the same for the impact since the reported time before
    changed_h: Floats  # by node, when its service last changed
    outage_h: Floats
    stopped_h: Floats
    stopped_since_h: Floats
    last_out: Array  # the last sample in which each was counted
    ever_out: Array
    last_damaged: Array
    ever_damaged: Array
    out_change: Array  # by time and node, the change in the number of samples in which it is out
    damage_change: Array
    peak_flow: Floats  # in this sample
    peak_flow_sum: Floats


def new_ledger(grid: Grid, depth: int, times_h: Floats, samples: int = 0, curves: int = 0) -> Ledger:
    """Return an empty ledger for some samples, with curves for the first few."""
    shape = (samples, len(grid.blend) + 1, len(METRICS))
    nodes, components = (grid.first_link, len(grid.key)) if depth >= HOURS else (0, 0)
    steps = len(times_h) + 1 if depth >= STEPS else 0
    return Ledger(
        depth=depth,
        sample=0,
        times_h=times_h,
        step=0,
        curve_step=0,
        impact_h=np.zeros(shape),
        worst=np.zeros(shape),
        first_loss_h=np.full(shape, np.inf),
        last_loss_h=np.zeros(shape),
        curve=np.zeros((curves, len(times_h), shape[1] * shape[2]), np.float32),
        curve_sum=np.zeros((len(times_h), *shape[1:])),
        impact_sum=np.zeros((len(times_h), *shape[1:])),
        changed_h=np.zeros(nodes),
        outage_h=np.zeros(nodes),
        stopped_h=np.zeros(nodes),
        stopped_since_h=np.zeros(nodes),
        last_out=np.full(nodes, -1, np.int32),
        ever_out=np.zeros(nodes, np.int32),
        last_damaged=np.full(components, -1, np.int32),
        ever_damaged=np.zeros(components, np.int32),
        out_change=np.zeros((steps, nodes), np.int32),
        damage_change=np.zeros((steps, components), np.int32),
        peak_flow=np.zeros(components),
        peak_flow_sum=np.zeros(components),
    )


@inner
def _step_at(book: Ledger, now: float) -> int:
    while book.step < len(book.times_h) and book.times_h[book.step] < now - SAME_TIME_H:
        book.step += 1
    return book.step


@inner
def _note_impact(book: Ledger, loss: Floats, start: float, end: float, last: int) -> None:
    for step in range(book.curve_step, last + 1):
        until = end if step == last else max(start, book.times_h[step])
        for row in range(loss.shape[0]):
            for metric in range(loss.shape[1]):
                book.impact_sum[step, row, metric] += loss[row, metric] * (until - start)
        start = until


@inner
def note_loss(book: Ledger, loss: Floats, start: float, end: float) -> None:
    """Record that `loss` held from `start` to `end`."""
    sample = book.sample
    for row in range(loss.shape[0]):
        for metric in range(loss.shape[1]):
            lost = loss[row, metric]
            if lost > 0:
                book.impact_h[sample, row, metric] += lost * (end - start)
                book.worst[sample, row, metric] = max(book.worst[sample, row, metric], lost)
                book.first_loss_h[sample, row, metric] = min(book.first_loss_h[sample, row, metric], start)
                book.last_loss_h[sample, row, metric] = end
    if book.depth >= STEPS:
        stop = _step_at(book, end)
        _note_impact(book, loss, start, end, stop)
        note_curve(book, loss, stop)


@inner
def note_curve(book: Ledger, loss: Floats, stop: int) -> None:
    """Record `loss` at the reported times before `stop` that have no value yet."""
    for step in range(book.curve_step, stop):
        for row in range(loss.shape[0]):
            for metric in range(loss.shape[1]):
                book.curve_sum[step, row, metric] += loss[row, metric]
                if book.sample < len(book.curve):
                    book.curve[book.sample, step, row * loss.shape[1] + metric] = loss[row, metric]
    book.curve_step = stop


@inner
def note_level(book: Ledger, node: int, before: float, after: float, now: float) -> None:
    """Record a change in the share of its normal service that a node gets."""
    if before < 1 and now > book.changed_h[node]:
        book.outage_h[node] += (1 - before) * (now - book.changed_h[node])
        book.ever_out[node] += book.last_out[node] != book.sample
        book.last_out[node] = book.sample
    book.changed_h[node] = now
    if book.depth >= STEPS:
        book.out_change[_step_at(book, now), node] += int(after < 1) - int(before < 1)


@inner
def note_stop(book: Ledger, node: int, stopped: bool, now: float) -> None:
    """Record that damage stops a node, or no longer does."""
    if stopped:
        book.stopped_since_h[node] = now
    else:
        book.stopped_h[node] += now - book.stopped_since_h[node]


@inner
def note_damage(book: Ledger, component: int, damaged: bool, now: float) -> None:
    """Record that a sound component is damaged, or a damaged one repaired."""
    if damaged:
        book.ever_damaged[component] += book.last_damaged[component] != book.sample
        book.last_damaged[component] = book.sample
    if book.depth >= STEPS:
        book.damage_change[_step_at(book, now), component] += 1 if damaged else -1
