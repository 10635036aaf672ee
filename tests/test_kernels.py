"""The small tools that kernels are built on."""

import pickle
from dataclasses import dataclass

import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from georesil._bundle import Bundle, overwrite
from georesil._heap import sort_by


@dataclass(eq=False)
class Pair(Bundle):
    count: int
    total: float
    grid: np.ndarray


@numba.njit
def add_up(target, source):
    overwrite(target, source)
    target.count += target.grid.size
    target.total += target.grid.sum() + target.grid[1, 0]


@numba.njit
def sorted_by(keys, items):
    sort_by(keys, items)
    return items


def test_a_bundle_is_copied_whole_and_survives_pickling():
    source = Pair(1, 0.5, np.arange(6.0).reshape(2, 3))
    assert source.address
    source, target = pickle.loads(pickle.dumps(source)), Pair(0, 0.0, np.zeros((2, 3)))
    add_up(target, source)
    assert (target.copy().count, target.copy().total, source.copy().count) == (7, 18.5, 1)
    assert (target.grid == source.grid).all()


@given(st.lists(st.floats(allow_nan=False), max_size=40))
def test_the_heap_sorts(keys):
    order = sorted_by(np.array(keys, float), np.arange(len(keys)))
    assert sorted(order) == list(range(len(keys)))
    assert [keys[index] for index in order] == sorted(keys)
