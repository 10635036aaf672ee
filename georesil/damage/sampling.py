"""The compiled drawing of direct damage."""

import math
from typing import NamedTuple

import numpy as np

from georesil._arrays import Array, Floats, Ints, Keys
from georesil._jit import inner, lean_kernel
from georesil.damage.draws import mix, repair_hours, sample_stream, uniform
from georesil.damage.hits import HIT, Hits
from georesil.network.components import stable_keys

_REACH, _STEPS = 5.0, 80
RESIDUALS = np.linspace(-_REACH, _REACH, _STEPS + 1)
"""The standard deviations from the median at which a varying intensity's effect is tabulated."""

TRIAL = np.dtype(
    [
        ("key", "u8"),
        ("limit", "f8"),  # a draw at or above this does no damage
        ("time_h", "f8"),
        ("component", "i4"),
        ("curve", "i4"),  # its row of `chance`, or of `probit` if it has a site
        ("base", "i4"),  # the curve of another trial with the same draw, to which this one only adds; or -1
        ("site", "i4"),  # its column of the residuals; or -1
        ("outcome", "i4"),  # the row of `outcomes` for its first state
        ("stage", "i4", (2,)),  # its range of `stages`
        ("hazard", "i2"),
        ("stops_from", "i2"),  # counted from 0
        ("if_unrepaired", "?"),
    ],
    align=True,
)


class Trials(NamedTuple):
    """All the chances of direct damage. `key` and `limit` are set apart because every sample scans them."""

    key: Keys
    limit: Floats
    trial: Array
    chance: Floats  # curve, state
    probit: Array  # curve, residual, state
    stages: Floats  # rows of the chance of having stopped, and the time
    outcomes: Floats  # rows of the four numbers of a repair time, and the cost


def keys_for(purpose: str, keys: Keys) -> Keys:
    """Return components' keys for one purpose, such as one intensity of one hazard."""
    return keys + stable_keys([purpose])


@inner
def _state(trials: Trials, curve: int, residual: float, draw: float) -> int:
    """Return the worst state that a draw reaches, or -1. The residual is NaN if the intensity is fixed."""
    for state in range(trials.chance.shape[1]):
        if math.isnan(residual):
            chance = trials.chance[curve, state]
        else:
            place = min(max((residual + _REACH) * (_STEPS / 2 / _REACH), 0.0), _STEPS - 1e-9)
            step = int(place)
            low, high = trials.probit[curve, step, state], trials.probit[curve, step + 1, state]
            chance = 0.5 * math.erfc(-(low + (high - low) * (place - step)) * math.sqrt(0.5))
        if draw >= chance:
            return state - 1
    return trials.chance.shape[1] - 1


@lean_kernel
def _draw(
    trials: Trials, seed: int, start: int, residuals: Array, picked: Ints, first: Ints, hits: Array
) -> int:
    """Draw samples from `start` until `first` is full or `hits` might overflow; return how many."""
    keys, limits, outcomes, stages, count = trials.key, trials.limit, trials.outcomes, trials.stages, first[0]
    for sample in range(len(first) - 1):
        if count + len(keys) > len(hits):
            return sample
        stream, found = sample_stream(seed, start + sample), 0
        for number in range(len(keys)):  # without a branch, which would be mispredicted at every hit
            picked[found] = number
            found += uniform(stream, keys[number]) < limits[number]
        for position in range(found):
            trial = trials.trial[picked[position]]
            draw = uniform(stream, trial.key)
            residual = float(residuals[sample, trial.site]) if trial.site >= 0 else math.nan
            state = _state(trials, trial.curve, residual, draw)
            base = _state(trials, trial.base, residual, draw) if trial.base >= 0 else -1
            if state <= base:
                continue
            hit, row = hits[count], trial.outcome + state
            count += 1
            hit.time_h, hit.component, hit.hazard = trial.time_h, trial.component, trial.hazard
            hit.stops, hit.if_unrepaired = state >= trial.stops_from, trial.if_unrepaired
            for stage in range(trial.stage[0], trial.stage[1]):
                if draw < stages[stage, 0]:
                    hit.time_h = stages[stage, 1]
                    break
            own = mix(stream, trial.key)
            hit.repair_h = repair_hours(
                own, outcomes[row, 0], outcomes[row, 1], outcomes[row, 2], outcomes[row, 3]
            )
            hit.cost = outcomes[row, 4] - (outcomes[trial.outcome + base, 4] if base >= 0 else 0.0)
        first[sample + 1] = count
    return len(first) - 1


def draw_direct(trials: Trials, seed: int, start: int, residuals: Array) -> Hits:
    """Draw a sample for each row of `residuals`. Hits come in the order of the trials."""
    samples, size = len(residuals), len(trials.key)
    first, picked = np.zeros(samples + 1, dtype=np.int64), np.empty(size + 1, dtype=np.int64)
    expected = trials.limit.sum() * samples
    hits, done = np.empty(int(min(expected + 4 * math.sqrt(expected), 2**22)) + size, dtype=HIT), 0
    while (
        done := done + _draw(trials, seed, start + done, residuals[done:], picked, first[done:], hits)
    ) < samples:
        hits = np.concatenate([hits, np.empty(len(hits), dtype=HIT)], dtype=HIT)
    return Hits(first, hits[: first[-1]])


def in_order(parts: list[Hits]) -> Hits:
    """Merge hits from the same samples by time. At one time, weakening comes first."""
    sample = np.concatenate([np.repeat(np.arange(len(first) - 1), np.diff(first)) for first, _ in parts])
    hit = np.concatenate([part.hit for part in parts], dtype=HIT)
    order = np.lexsort((~hit["if_unrepaired"], hit["time_h"], sample))
    return Hits(np.sum([part.first for part in parts], axis=0), hit.take(order))


def joined(runs: list[Hits]) -> Hits:
    """Put runs of samples one after another."""
    if len(runs) == 1:
        return runs[0]
    counts = np.concatenate([np.diff(run.first) for run in runs])
    return Hits(np.append(0, np.cumsum(counts)), np.concatenate([run.hit for run in runs], dtype=HIT))
