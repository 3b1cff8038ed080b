"""Places for the nodes of a graph that has none. A place is x + iy, and neighbours lie about 1 apart."""

from __future__ import annotations

from typing import Any, Final

import numpy as np
from scipy import fft, sparse
from scipy.sparse.csgraph import connected_components, shortest_path
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from gridfall.arrays import Complexes, Floats, Ints, sum_by

_SMALL: Final = 200
"""Up to this many nodes, distances on paper follow those in the graph. More are spread evenly."""
_PIVOTS: Final = 30
_ROUNDS: Final = 150
_WIDE: Final = 1.4
"""A drawing's width over its height, roughly."""


def lay_out(count: int, ends: Ints) -> Complexes:
    """`ends` has the two nodes of each edge in a row. The same graph always gets the same places."""
    if count < 3:
        return np.arange(count).astype(np.complex128)
    graph = _connected(adjacency(count, ends))
    return _by_stress(graph) if count <= _SMALL else _by_forces(graph)


def adjacency(count: int, ends: Ints) -> Any:
    """A symmetric sparse matrix of ones, without loops."""
    start, end = ends[ends[:, 0] != ends[:, 1]].T
    one_way = sparse.csr_matrix((np.ones(len(start)), (start, end)), shape=(count, count))
    return (one_way + one_way.T).sign()


def laplacian(graph: Any) -> Any:
    return (sparse.diags(np.asarray(graph.sum(axis=1)).ravel()) - graph).tocsc()


def tree_of(places: Complexes) -> Any:
    return KDTree(_columns(places))


def _columns(places: Complexes) -> Floats:
    return np.column_stack((places.real, places.imag))


def solved(factor: Any, right: Complexes) -> Complexes:
    """By the factors of a real matrix."""
    return factor.solve(_columns(right)) @ np.array([1, 1j])


def _connected(graph: Any) -> Any:
    """With unseen edges that keep separate parts beside each other."""
    count, part = connected_components(graph, directed=False)
    by_degree = np.argsort(graph.getnnz(axis=1), kind="stable")
    outermost = by_degree[np.unique(part[by_degree], return_index=True)[1]]
    later = np.arange(1, count)
    return graph + adjacency(len(part), np.column_stack((outermost[later], outermost[(later - 1) // 2])))


def _noise(count: int, seed: int) -> Complexes:
    return np.random.default_rng(seed).normal(size=(count, 2)) @ np.array([1, 1j])


def _first_places(graph: Any) -> Complexes:
    """Multidimensional scaling of the distances to a few far-flung pivots (Brandes and Pich)."""
    nearest, columns = np.full(graph.shape[0], np.inf), []
    for _ in range(min(_PIVOTS, len(nearest))):
        columns.append(shortest_path(graph, unweighted=True, indices=int(nearest.argmax())))
        nearest = np.minimum(nearest, columns[-1])
    squares = np.column_stack(columns) ** 2
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes = np.linalg.eigh(squares.T @ squares)[1][:, :-3:-1]
    places = squares @ (axes * np.where(axes[0] < 0, -1, 1)) @ np.array([1, 1j])
    return places / places.std() * np.sqrt(len(places) / 6) + 0.1 * _noise(len(places), 0)


def _by_stress(graph: Any) -> Complexes:
    """Stress majorization from several starts; the one with the fewest crossings wins."""
    hops = shortest_path(graph, unweighted=True)
    weight = np.divide(1.0, hops**2.5, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / len(hops))
    first, drawings = _first_places(graph), []
    for start in range(int(np.clip(600 / len(hops), 3, 16))):
        places = first + 0.4 * start * _noise(len(hops), start)
        for _ in range(_ROUNDS):
            apart = places[:, None] - places
            places = inverse @ (apart * (weight * hops / (np.abs(apart) + 1e-9))).sum(axis=1)
        for _ in range(20):
            places = places + _elbow_room(places, 0.6)
        stress = (weight * (np.abs(places[:, None] - places) - hops) ** 2).sum()
        drawings.append((_crossings(graph, places), round(stress, 3), start, places))
    places = min(drawings)[-1]
    places -= places.mean()
    places *= np.exp(-0.5j * np.angle((places**2).sum()))  # the long side lies level
    stretch = max(_WIDE * np.ptp(places.imag) / np.ptp(places.real), 1)
    return stretch * places.real + 1j * places.imag


def _crossings(graph: Any, places: Complexes) -> int:
    edges = sparse.triu(graph).tocoo()
    if edges.nnz > 5 * _SMALL:
        return 0
    start, end = places[edges.row], places[edges.col]
    sides = [((point - start[:, None]) * (end - start).conj()[:, None]).imag for point in (start, end)]
    straddles = sides[0] * sides[1] < -1e-9
    return int((straddles & straddles.T).sum())


def _by_forces(graph: Any) -> Complexes:
    """Edges pull, all nodes repel each other, and a pull to the middle evens out the density.

    An edge that stays long is given slack, so that a backbone does not draw its regions into one knot.
    """
    places, edges = _first_places(graph), graph.tocoo()
    for done in range(_ROUNDS):
        if done % 15 == 0:
            pull = 12 / (1 + np.abs(places[edges.row] - places[edges.col]) ** 2 / 2) ** 0.75
            springs = laplacian(sparse.csr_matrix((pull, (edges.row, edges.col)), shape=graph.shape))
            inertia = 3.0 + 6.0 * done / _ROUNDS
            factor = splu((springs + inertia * sparse.identity(len(places))).tocsc())
        inward = np.pi * 2 / (1 + _WIDE) * (places.real + 1j * _WIDE * places.imag)
        places = solved(factor, inertia * places + _repulsion(places) - 0.6 * inward)
        places += _elbow_room(places, 0.7)
    for _ in range(10):
        places += _elbow_room(places, 0.5)
    return places


def _repulsion(places: Complexes) -> Complexes:
    """The sum of 1 / distance from all other nodes, on a mesh and by convolution."""
    corner = places.real.min() + 1j * places.imag.min()
    size = fft.next_fast_len(int(1.5 * np.sqrt(len(places))))
    cell = _columns(places - corner).max() / (size - 1)
    column, row = np.rint(_columns(places - corner) / cell).astype(np.int64).T
    mass = np.bincount(column * size + row, minlength=size * size).reshape(size, size)
    offsets = cell * fft.fftfreq(2 * size, 1 / (2 * size))
    apart = offsets[:, None] + 1j * offsets
    kernel = apart / (np.abs(apart) ** 2 + cell**2 / 2)
    return fft.ifft2(fft.fft2(mass, kernel.shape) * fft.fft2(kernel))[column, row]


def _elbow_room(places: Complexes, room: float) -> Complexes:
    """A move for each node, away from its nearest neighbours within `room`."""
    distance, other = tree_of(places).query(_columns(places), k=[2, 3, 4], distance_upper_bound=room)
    node, rank = np.nonzero(np.isfinite(distance))
    distance = distance[node, rank]
    push = (places[node] - places[other[node, rank]]) * (room - distance) / (2.5 * distance + 1e-9)
    return sum_by(node, push.real, len(places)) + 1j * sum_by(node, push.imag, len(places))
