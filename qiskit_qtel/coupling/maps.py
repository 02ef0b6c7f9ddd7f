"""Coupling maps of one node: named shapes and users' own."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, pairwise
from typing import TypeAlias

import rustworkx
from qiskit.transpiler import CouplingMap, Target

from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.coupling.forms import Bond, edges_of

SHAPES = ("line", "ring", "grid", "full")

Coupling: TypeAlias = str | CouplingMap | Iterable[Sequence[int]] | Mapping[int, Iterable[int]]
"""A shape's name, pairs, each cell's neighbours, or a graph of Qiskit, networkx or rustworkx."""


def coupling_map(coupling: Coupling, cells: int) -> CouplingMap:
    """``coupling`` as a connected map on exactly ``cells`` cells.

    A named shape works in both directions. A grid is as square as possible, and is numbered row
    by row like ``CouplingMap.from_grid``; its last row may be short.
    """
    if isinstance(coupling, str):
        edges = [edge for bond in _bonds_of_shape(coupling, cells) for edge in (bond, bond[::-1])]
    elif isinstance(coupling, CouplingMap):
        if coupling.size() > cells:
            raise _outside_error(list(range(cells, coupling.size())), cells)
        edges = list(coupling.get_edges())
    else:
        edges = edges_of(coupling)
    _check_connected(edges, cells)
    result = CouplingMap()
    for cell in range(cells):
        result.add_physical_qubit(cell)
    for edge in sorted(set(edges)):
        result.add_edge(*edge)
    return result


def reusable_coupling(coupling: Coupling) -> Coupling:
    """``coupling`` in a form that can be read more than once."""
    if isinstance(coupling, str | CouplingMap):
        return coupling
    if isinstance(coupling, Target) or hasattr(coupling, "coupling_map"):
        raise InputError(
            f"the coupling map is a {type(coupling).__name__}, which has errors and times too. "
            "Give it as Apparatus(device=...), or take Device(backend, qubits).coupling_map."
        )
    return tuple(edges_of(coupling))


def bonds_of(coupling: CouplingMap) -> list[Bond]:
    """The coupled pairs, each once and with the lower cell first."""
    return sorted({(min(edge), max(edge)) for edge in coupling.get_edges()})


def _bonds_of_shape(name: str, cells: int) -> list[Bond]:
    line = list(pairwise(range(cells)))
    match check_choice(name, "the coupling map", SHAPES):
        case "ring" if cells > 2:
            return [*line, (0, cells - 1)]
        case "full":
            return list(combinations(range(cells), 2))
        case "grid":
            width = math.ceil(cells / math.isqrt(cells))
            across = [bond for bond in line if bond[1] % width]
            return across + [(cell, cell + width) for cell in range(cells - width)]
    return line


def _check_connected(edges: list[Bond], cells: int) -> None:
    if outside := sorted({cell for edge in edges for cell in edge if cell >= cells}):
        raise _outside_error(outside, cells)
    graph = rustworkx.PyGraph()
    graph.add_nodes_from(range(cells))
    graph.add_edges_from_no_data(edges)
    if cut_off := sorted(set(range(cells)) - rustworkx.node_connected_component(graph, 0)):
        raise InputError(
            f"the coupling map does not connect cells {cut_off} to cell 0, in a node of "
            f"{cells} cells. Add pairs that join them."
        )


def _outside_error(named: list[int], cells: int) -> InputError:
    return InputError(
        f"the coupling map has cells {named}, but the node has only cells 0 to {cells - 1}. "
        "Give a map of the node's size, numbered from 0."
    )
