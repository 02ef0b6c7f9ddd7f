"""The fewest bonds that join some cells, in an order that takes few layers."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from itertools import combinations

import rustworkx

from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.synthesis.layouts import Bonds, depth_of

_MOST_OPTIONAL_CELLS = 12  # up to here, every choice of cells to pass through is tried
_ROOTS_TRIED = 4

Neighbours = Mapping[int, list[int]]


def spreading_tree(bonds: Bonds, cells: Collection[int], root: int | None = None) -> list[Bond]:
    """Steps (from, to) along ``bonds`` that lead from a root to all of ``cells``.

    Unless the root is given, it is a central cell. A lone cell needs no step.
    """
    needed = {*cells} if root is None else {*cells, root}
    if len(needed) < 2:
        return []
    neighbours = _neighbours(bonds, _joining_cells(bonds, needed))
    if root is not None:
        return _spreading_steps(neighbours, root)
    reach = {cell: max(_distances(neighbours, cell).values()) for cell in neighbours}
    central = sorted(neighbours, key=lambda cell: (reach[cell], cell not in needed, cell))
    return min(
        (_spreading_steps(neighbours, cell) for cell in central[:_ROOTS_TRIED]), key=depth_of
    )


def _joining_cells(bonds: Bonds, needed: set[int]) -> set[int]:
    """``needed``, and as few others as connect them. Among many, it is Qiskit's estimate."""
    optional = sorted({cell for bond in bonds for cell in bond} - needed)
    most = len(optional) if len(optional) <= _MOST_OPTIONAL_CELLS else 0
    for count in range(most + 1):
        for added in combinations(optional, count):
            cells = needed.union(added)
            if len(_distances(_neighbours(bonds, cells), min(cells))) == len(cells):
                return cells
    graph = rustworkx.PyGraph()
    graph.extend_from_weighted_edge_list([(*bond, 1.0) for bond in bonds])
    return set(rustworkx.steiner_tree(graph, sorted(needed), float).node_indices())


def _neighbours(bonds: Bonds, cells: set[int]) -> Neighbours:
    neighbours: dict[int, list[int]] = {cell: [] for cell in sorted(cells)}
    for first, second in bonds:
        if first in cells and second in cells:
            neighbours[first].append(second)
            neighbours[second].append(first)
    return neighbours


def _distances(neighbours: Neighbours, start: int) -> dict[int, int]:
    """The steps from ``start`` to each cell that can be reached, the nearest first."""
    distances, queue = {start: 0}, [start]
    for cell in queue:
        if len(distances) == len(neighbours):
            break
        for other in neighbours[cell]:
            if other not in distances:
                distances[other] = distances[cell] + 1
                queue.append(other)
    return distances


def _spreading_steps(neighbours: Neighbours, root: int) -> list[Bond]:
    """In each layer, every cell that was reached serves its neighbour with the longest way on."""
    distances = _distances(neighbours, root)
    way_on: dict[int, int] = {}
    for cell in reversed(distances):
        beyond = (way_on[x] + 1 for x in neighbours[cell] if distances[x] > distances[cell])
        way_on[cell] = max(beyond, default=0)
    steps: list[Bond] = []
    reached = {root}
    while len(reached) < len(neighbours):
        for cell in sorted(reached):
            if waiting := [other for other in neighbours[cell] if other not in reached]:
                steps.append((cell, max(waiting, key=way_on.__getitem__)))
                reached.add(steps[-1][1])
    return steps
