"""The order of a directed graph's vertices, cycles allowed."""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gridfall.arrays import Ints, group_by


def components(count: int, tail: Ints, head: Ints, *, strong: bool) -> Ints:
    """For each vertex, the number of its part: of its cycles if `strong`, else of its island."""
    graph = coo_array((np.ones(len(tail)), (tail, head)), shape=(count, count))
    return connected_components(graph, connection="strong" if strong else "weak")[1].astype(np.int64)


def depths(count: int, tail: Ints, head: Ints) -> Ints:
    """The most vertices on a path that ends at each vertex; a bound on that where there are cycles.

    Sorting by it puts every vertex after those that lead to it, except within its own cycles.
    """
    part = components(count, tail, head, strong=True)
    between = part[tail] != part[head]
    tail, head = part[tail[between]], part[head[between]]
    starts, order = group_by(tail, count)
    start, successor = starts.tolist(), head[order].tolist()
    size = np.bincount(part, minlength=count).tolist()
    entering = np.bincount(head, minlength=count)
    ready, waiting, depth = np.flatnonzero(entering == 0).tolist(), entering.tolist(), size.copy()
    for vertex in ready:
        for following in successor[start[vertex] : start[vertex + 1]]:
            depth[following] = max(depth[following], depth[vertex] + size[following])
            waiting[following] -= 1
            if not waiting[following]:
                ready.append(following)
    return np.array(depth, dtype=np.int64)[part]
