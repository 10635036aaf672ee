"""The connected parts of a graph."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from georesil._arrays import Ints


def connected_parts(count: int, tail: Ints, head: Ints) -> Ints:
    """Label each of `count` nodes with its part, whatever the direction of the links."""
    graph = coo_array((np.ones(len(tail), dtype=bool), (tail, head)), shape=(count, count))
    return connected_components(graph, directed=False)[1]
