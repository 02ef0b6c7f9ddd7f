"""The edges that pairs, neighbour lists, adjacency matrices and graphs describe."""

from __future__ import annotations

import reprlib
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from numbers import Real
from typing import Any, TypeAlias

import rustworkx

from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.limits import MAX_SWEEP_VALUES
from qiskit_qtel.core.sweeps import is_several, list_within_limit

Bond: TypeAlias = tuple[int, int]
Rows: TypeAlias = Sequence[Sequence[Any]]

PAIRS_OR_NEIGHBOURS = (
    "the coupling map may be pairs, or the two neighbours of each cell in turn, and these give "
    "different bonds."
)

_EXAMPLES = "Give pairs such as [[0, 1], [1, 2]], or neighbours such as {0: [1], 1: [0, 2]}."


def edges_of(coupling: Any) -> list[Bond]:
    """The directed edges of a graph, a dictionary of neighbours, or a list of rows."""
    if isinstance(coupling, rustworkx.PyGraph | rustworkx.PyDiGraph):
        return _graph_edges(coupling.edge_list(), isinstance(coupling, rustworkx.PyDiGraph))
    if hasattr(coupling, "is_directed") and hasattr(coupling, "edges"):  # as in networkx
        return _graph_edges(coupling.edges(), coupling.is_directed())
    if isinstance(coupling, Mapping) and not all(map(is_several, coupling)):
        return neighbour_edges(coupling.items())
    rows = rows_of(coupling)
    given_as_tuples = isinstance(coupling, Sequence) and all(isinstance(x, tuple) for x in coupling)
    if not given_as_tuples and is_pairs_or_neighbours(rows):
        warnings.warn(
            f"{PAIRS_OR_NEIGHBOURS} It is read as pairs. Give neighbours as a dictionary, "
            "and pairs as tuples.",
            QtelWarning,
            stacklevel=2,
        )
    return row_edges(rows)


def rows_of(rows: Any) -> list[list[Any]]:
    """Any iterable of iterables as a list of lists."""
    if isinstance(rows, str) or not isinstance(rows, Iterable):
        raise InputError(
            f"the coupling map is {reprlib.repr(rows)}, but a list is needed. {_EXAMPLES}"
        )
    listed = list_within_limit(rows, "pairs in the coupling map")
    for row in listed:
        if not is_several(row):
            raise _not_a_pair(row)
    return [list_within_limit(row, "cells in a row of the coupling map") for row in listed]


def neighbour_edges(lists: Iterable[tuple[Any, Any]]) -> list[Bond]:
    """The edges from each cell to each of its neighbours."""
    pairs = ((cell, other) for cell, neighbours in lists for other in _one_or_several(neighbours))
    return list(map(checked_edge, list_within_limit(pairs, "pairs in the coupling map")))


def row_edges(rows: Rows) -> list[Bond]:
    """Rows of two are pairs. Others are read only if they can be nothing but one kind of map."""
    if all(len(row) == 2 for row in rows):
        return list(map(checked_edge, rows))
    if _is_matrix(rows):
        return _matrix_edges(rows)
    if all(len(row) in (2, 3) for row in rows) and _third_is_never_a_cell(rows):
        return _weighted_edges(rows)
    in_turn, labelled = neighbours_in_turn(rows), _labelled_neighbours(rows)
    if in_turn and labelled and _bonds(in_turn) != _bonds(labelled):
        raise InputError(
            "each row of the coupling map may or may not begin with the cell whose neighbours it "
            "lists. Give pairs, or put a colon after that cell, as in '0: 1 4'."
        )
    if in_turn or labelled:
        return in_turn or labelled
    if all(len(row) == 3 for row in rows):
        _check_only_weights(rows)
        return _weighted_edges(rows)
    widths = Counter(map(len, rows))
    not_pairs = [row for row in rows if len(row) != 2]
    of_rarest_width = min(not_pairs, key=lambda row: widths[len(row)])
    raise _not_a_pair(of_rarest_width)


def is_pairs_or_neighbours(rows: Rows) -> bool:
    """Whether rows of two are also the neighbour lists of another map, as those of a ring are."""
    if any(len(row) != 2 for row in rows):
        return False
    in_turn = neighbours_in_turn(rows)
    return bool(in_turn) and _bonds(in_turn) != _bonds(map(checked_edge, rows))


def checked_edge(pair: Sequence[Any]) -> Bond:
    """Two different cells."""
    first, second = map(cell_in, pair)
    if first is None or second is None or first == second:
        raise _not_a_pair(pair)
    return first, second


def cell_in(value: object) -> int | None:
    """The cell that a whole number or a JSON key names, or ``None``."""
    if isinstance(value, str) and value.isdecimal() and len(value) < 9:
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Real):
        return None
    number: Any = value
    return int(number) if 0 <= number < MAX_SWEEP_VALUES and number == int(number) else None


def _one_or_several(neighbours: Any) -> Iterable[Any]:
    if is_several(neighbours) or isinstance(neighbours, Mapping):
        return neighbours
    return [neighbours]


def _graph_edges(pairs: Iterable[Sequence[Any]], directed: bool) -> list[Bond]:
    edges = list(map(checked_edge, list_within_limit(pairs, "pairs in the coupling map")))
    return edges if directed else edges + [(second, first) for first, second in edges]


def _is_matrix(rows: Rows) -> bool:
    if len(rows) < 3 or any(len(row) != len(rows) for row in rows):
        return False
    only_bits = all(entry in (0, 1) for row in rows for entry in row)
    return only_bits or all(row[cell] == 0 for cell, row in enumerate(rows))


def _matrix_edges(rows: Rows) -> list[Bond]:
    if any(entry not in (0, 1) for row in rows for entry in row):
        raise InputError(
            "the coupling map is a matrix with entries other than 0 and 1, which may be strengths "
            "or distances. Give 1 for each coupled pair and 0 elsewhere, or list the pairs."
        )
    return [(a, b) for a, row in enumerate(rows) for b, entry in enumerate(row) if entry and a != b]


def _third_is_never_a_cell(rows: Rows) -> bool:
    """Whether what follows each pair is data, or written as 1.0 where cells are written as 1."""
    triples = [row for row in rows if len(row) == 3]
    if all(not isinstance(row[2], Real) and cell_in(row[2]) is None for row in triples):
        return True
    return len(triples) == len(rows) and any(
        cell_in(weight) is None or (isinstance(weight, float) and not isinstance(cell, float))
        for cell, _, weight in triples
    )


def _weighted_edges(rows: Rows) -> list[Bond]:
    edges = [checked_edge(row[:2]) for row in rows]
    for row in rows:
        if len(row) == 3 and isinstance(row[2], Real) and not row[2]:
            raise InputError(
                f"the coupling map holds {reprlib.repr(row)}, a pair of weight 0, which may or may "
                "not be coupled. List the coupled pairs only, without weights."
            )
    return edges


def _check_only_weights(rows: Rows) -> None:
    """Refuse rows of three whole numbers that also make a map if the third is a cell."""
    heads = [cell_in(row[0]) for row in rows]
    if len(set(heads)) < len(heads):
        return
    as_neighbours = _edges_if_valid((row[0], cell) for row in rows for cell in row[1:])
    numbered = heads in (list(range(len(rows))), list(range(1, len(rows) + 1)))
    as_numbered = _edges_if_valid(row[1:] for row in rows) if numbered else []
    if _leaves_no_cell_out(as_neighbours) or _leaves_no_cell_out(as_numbered):
        raise InputError(
            f"the coupling map holds {reprlib.repr(rows[0])}, which may be a pair with its weight "
            "or its number, or a cell with two neighbours. Give pairs alone, or write a weight as "
            "2.0, or put a colon before the neighbours, as in '0: 1 2'."
        )


def neighbours_in_turn(rows: Rows) -> list[Bond]:
    """The edges if row i lists the neighbours of cell i, and each lists i in return."""
    edges = _edges_if_valid((cell, other) for cell, row in enumerate(rows) for other in row)
    return edges if _is_mutual(edges) else []


def _labelled_neighbours(rows: Rows) -> list[Bond]:
    """The edges if every cell begins one row, and its neighbours follow."""
    if not all(rows):
        return []
    heads = {cell_in(row[0]) for row in rows}
    edges = _edges_if_valid((row[0], other) for row in rows for other in row[1:])
    if len(heads) < len(rows) or heads != {cell for edge in edges for cell in edge}:
        return []
    # networkx lists each bond once, so its last cell stands alone.
    return edges if _is_mutual(edges) or min(map(len, rows)) == 1 else []


def _edges_if_valid(pairs: Iterable[Sequence[Any]]) -> list[Bond]:
    try:
        edges = list(map(checked_edge, pairs))
    except InputError:
        return []
    return edges if len(set(edges)) == len(edges) else []


def _is_mutual(edges: list[Bond]) -> bool:
    return set(edges) == {(second, first) for first, second in edges}


def _leaves_no_cell_out(edges: list[Bond]) -> bool:
    cells = {cell for edge in edges for cell in edge}
    return bool(cells) and max(cells) < len(cells)


def _bonds(edges: Iterable[Bond]) -> set[frozenset[int]]:
    return set(map(frozenset, edges))


def _not_a_pair(entry: object) -> InputError:
    return InputError(
        f"the coupling map holds {reprlib.repr(entry)}, which is not a pair of two different "
        f"cells, counted from 0. {_EXAMPLES}"
    )
