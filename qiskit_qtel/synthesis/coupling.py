"""Coupling maps of one node: named shapes, users' own, and files."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterable, Sequence
from itertools import combinations, pairwise
from typing import TypeAlias

import numpy as np
from qiskit.transpiler import CouplingMap
from scipy.sparse.csgraph import connected_components

from qiskit_qtel.core.checks import check_choice, check_integer, check_list
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.text import read_text, without_comments

SHAPES = ("line", "ring", "grid", "full")

_CELL = re.compile(r"[0-9]{1,3}(\.0*)?([eE]\+?0+)?")  # spreadsheets and NumPy add the zeros

Coupling: TypeAlias = str | CouplingMap | Iterable[Sequence[int]]
Bond: TypeAlias = tuple[int, int]


def coupling_map(coupling: Coupling, cells: int) -> CouplingMap:
    """``coupling`` as a connected map on exactly ``cells`` cells.

    A named shape works in both directions. A grid is as square as possible, and is numbered row
    by row like ``CouplingMap.from_grid``; its last row may be short.
    """
    if isinstance(coupling, str):
        edges = [edge for bond in _shape(coupling, cells) for edge in (bond, bond[::-1])]
    elif isinstance(coupling, CouplingMap):
        if coupling.size() > cells:
            raise _outside(list(range(cells, coupling.size())), cells)
        edges = list(coupling.get_edges())
    else:
        edges = list(map(_checked_edge, _listed(coupling)))
    _check_reach(edges, cells)
    result = CouplingMap()
    for cell in range(cells):
        result.add_physical_qubit(cell)
    for edge in sorted(set(edges)):
        result.add_edge(*edge)
    return result


def reusable(coupling: Coupling) -> Coupling:
    """``coupling`` in a form that can be read more than once."""
    if isinstance(coupling, str | CouplingMap):
        return coupling
    return _listed(coupling)


def bonds_of(coupling: CouplingMap) -> list[Bond]:
    """The coupled pairs, each once and with the lower cell first."""
    return sorted({(min(edge), max(edge)) for edge in coupling.get_edges()})


def read_coupling(path: str | os.PathLike[str]) -> list[Bond]:
    """The pairs in a file: JSON such as ``[[0, 1], [1, 2]]``, or one pair on each line."""
    edges: list[Bond] = []
    text = without_comments(read_text(path))
    nested = "[" in text or "(" in text
    for entry in re.findall(r"[\[(]([^\[\]()]*)[\])]", text) if nested else text.splitlines():
        words = [word for word in re.split(r"[\s,;\"']+", entry) if word]
        if not words or (not edges and not any(map(_CELL.fullmatch, words))):
            continue  # a blank line, or a title or header above the pairs
        if len(words) != 2 or not all(map(_CELL.fullmatch, words)):
            raise InputError(
                f"{path} holds {' '.join(entry.split())!r:.60}, which is not a pair of cells. "
                "Give two whole numbers on each line, or JSON such as [[0, 1], [1, 2]]."
            )
        edges.append((int(float(words[0])), int(float(words[1]))))
    if not edges or text.count("[") != text.count("]"):
        raise InputError(f"{path} holds no whole list of pairs. Give one like [[0, 1], [1, 2]].")
    return edges


def _listed(pairs: Iterable[Sequence[int]]) -> tuple[Sequence[int], ...]:
    return tuple(check_list(pairs, "the coupling map", "[(0, 1), (1, 2)]"))


def _shape(name: str, cells: int) -> list[Bond]:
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


def _checked_edge(edge: Sequence[int]) -> Bond:
    if np.shape(edge) != (2,) or edge[0] == edge[1]:
        raise InputError(f"the coupling map holds {edge!r}. Give pairs of two different cells.")
    return check_integer(edge[0], "a coupled cell"), check_integer(edge[1], "a coupled cell")


def _check_reach(edges: list[Bond], cells: int) -> None:
    if outside := sorted({cell for edge in edges for cell in edge if cell >= cells}):
        raise _outside(outside, cells)
    adjacency = np.zeros((cells, cells))
    for edge in edges:
        adjacency[edge] = 1
    parts = connected_components(adjacency, directed=False)[1]
    if cut_off := np.flatnonzero(parts != parts[0]).tolist():
        raise InputError(
            f"the coupling map does not connect cells {cut_off} to cell 0, in a node of "
            f"{cells} cells. Add pairs that join them."
        )


def _outside(named: list[int], cells: int) -> InputError:
    return InputError(
        f"the coupling map has cells {named}, but the node has only cells 0 to {cells - 1}. "
        "Give a map of the node's size, numbered from 0."
    )
