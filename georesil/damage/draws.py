"""Random numbers as pure functions of the seed, the sample and what they are for.

Nothing here has a state, so results do not depend on row order, batches or workers, and two variants of a
study share their luck.
"""

import math

import numpy as np

from georesil._jit import lean_kernel
from georesil.study.restoration import Repair

_DISTRIBUTIONS = ("lognormal", "normal", "exponential")


@lean_kernel
def mix(stream: np.uint64, key: np.uint64) -> np.uint64:
    """Derive a stream from another and a key, with the finaliser of SplitMix64 (Steele et al. 2014)."""
    z = (np.uint64(stream) ^ np.uint64(key)) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@lean_kernel
def sample_stream(seed: int, sample: int) -> np.uint64:
    """Return the stream from which every draw of one sample is derived."""
    return mix(mix(np.uint64(0), np.uint64(seed)), np.uint64(sample))


@lean_kernel
def uniform(stream: np.uint64, key: np.uint64) -> float:
    """Draw a number strictly between 0 and 1."""
    return (float(np.int64(mix(stream, key) >> np.uint64(12))) + 0.5) / 2.0**52


@lean_kernel
def normal(stream: np.uint64, key: np.uint64) -> float:
    """Draw a standard normal number, by Box and Muller's method."""
    own = mix(stream, key)
    radius = math.sqrt(-2.0 * math.log(uniform(own, np.uint64(1))))
    return radius * math.cos(2.0 * math.pi * uniform(own, np.uint64(2)))


def repair_row(repair: Repair) -> tuple[float, float, float, float]:
    """Return the last four arguments of `repair_hours`."""
    return repair.mean, repair.sd, float(_DISTRIBUTIONS.index(repair.distribution)), repair.travel


@lean_kernel
def repair_hours(stream: np.uint64, mean: float, sd: float, distribution: float, travel: float) -> float:
    """Draw a repair time. A normal one is truncated at 0, which raises its mean; the others keep theirs."""
    hours = mean
    if distribution == 2:
        hours = -mean * math.log(uniform(stream, np.uint64(1)))
    elif sd > 0 and distribution == 0:
        variance = math.log1p((sd / mean) ** 2)
        hours = mean * math.exp(math.sqrt(variance) * normal(stream, np.uint64(1)) - variance / 2)
    elif sd > 0:
        hours, attempt = -1.0, 1
        while hours < 0:
            hours = mean + sd * normal(stream, np.uint64(attempt))
            attempt += 1
    return hours + travel * uniform(stream, np.uint64(0)) if travel > 0 else hours
