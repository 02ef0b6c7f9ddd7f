"""Blocks that store many time bins in few cells, each bin with its own short circuit."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.circuit import QuantumCircuit, QuantumRegister
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap

from qiskit_qtel.blocks.moves import Move, gate_count, gates_of, routed
from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_integer, check_type
from qiskit_qtel.core.display import ShownAsTable, Table, cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import (
    MAX_BLOCK_SIDE,
    MAX_CELLS,
    MAX_LOADED_BINS,
    MAX_LOADING_GATES,
    check_size,
)
from qiskit_qtel.coupling.maps import Coupling, coupling_map, reusable_coupling
from qiskit_qtel.drawing.circuit import drawn_compactly
from qiskit_qtel.instructions.labels import CELL_REGISTER
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.synthesis.assembly import in_map_direction

PORT, PARK = 0, 1


@dataclass(frozen=True, eq=False, repr=False)
class BinBlock(ShownAsTable):
    """One node's cells for many time bins, from :func:`address_block` or :func:`unary_block`.

    Cell 0 is the port, in which each bin arrives. In an address block, cell 1 is the park cell, and
    the rows and the columns follow. Bin ``i * columns + j`` is stored in row i and column j.

    Attributes:
        rows: The number of rows. A unary block has none, and no park cell.
        columns: The number of columns. In a unary block, each holds one bin.
        coupling: The map that every gate obeys, as it was given.
    """

    rows: int
    columns: int
    coupling: Coupling = "full"

    @property
    def bins(self) -> int:
        """The number of time bins."""
        return max(self.rows, 1) * self.columns

    @property
    def cells(self) -> int:
        """The number of cells, with the port."""
        return self.column_cells.stop

    @property
    def port(self) -> int:
        """The cell by which light comes and goes."""
        return PORT

    @property
    def excited(self) -> tuple[int, ...]:
        """The cells that start in ``|1>``: the park cell, whose excitation is the token."""
        return (PARK,) if self.rows else ()

    @property
    def row_cells(self) -> range:
        """The cell of each row."""
        return range(2, 2 + self.rows)

    @property
    def column_cells(self) -> range:
        """The cell of each column."""
        first = self.row_cells.stop if self.rows else 1
        return range(first, first + self.columns)

    @property
    def name(self) -> str:
        """The kind and the shape, in words."""
        if self.rows:
            return f"{self.rows} × {self.columns} address block"
        return f"unary block of {counted(self.columns, 'bin')}"

    @cached_property
    def gates(self) -> int:
        """The gates that load all bins. Unloading them takes as many."""
        if self._map is None:
            return self.bins * gate_count(self._unrouted_moves(0))
        return sum(map(gate_count, self._moves))

    @cached_property
    def code(self) -> Code:
        """The states that the loaders leave, as a code. The block must have at most 15 cells."""
        check_size(self.cells, MAX_CELLS, "a block as a Code", "Use circuit_throughput on it.")
        states = [Statevector.from_int(sum(1 << x for x in self.excited), 2**self.cells)]
        arrival = QuantumCircuit(1)
        arrival.x(0)
        for loader in map(self.loader, range(self.bins)):
            states.append(states[0].evolve(arrival, [PORT]))
            states = [state.evolve(loader) for state in states]
        return Code.from_isometry(np.array([x.data for x in states]).T, name=self.name)

    def cells_of(self, time_bin: int) -> tuple[int, ...]:
        """The cells that must survive for a bin to keep its coherence.

        Args:
            time_bin: The bin, from 0.

        Returns:
            The park cell, the bin's row and its column. In a unary block, only the bin's own cell.
        """
        row, column = divmod(self._checked_bin(time_bin), self.columns)
        if not self.rows:
            return (self.column_cells[column],)
        return PARK, self.row_cells[row], self.column_cells[column]

    def loader(self, time_bin: int) -> QuantumCircuit:
        """The gates that take a bin from the port, and leave it empty. Bins are loaded in order.

        Args:
            time_bin: The bin, from 0.

        Returns:
            Number-conserving gates on the register ``cells``, which obey the block's map. The
            circuit does not prepare the :attr:`excited` cells.
        """
        return self._circuit(self._moves[self._checked_bin(time_bin)], f"load_{time_bin}")

    def unloader(self, time_bin: int) -> QuantumCircuit:
        """The inverse of :meth:`loader`. With at most one photon, bins can leave in any order.

        Args:
            time_bin: The bin, from 0.

        Returns:
            Number-conserving gates on the register ``cells``, which move that bin into the empty
            port.
        """
        return self._circuit(self._moves[self._checked_bin(time_bin)][::-1], f"unload_{time_bin}")

    @cached_property
    def _map(self) -> CouplingMap | None:
        is_full = isinstance(self.coupling, str) and self.coupling == "full"
        return None if is_full else coupling_map(self.coupling, self.cells)

    @cached_property
    def _moves(self) -> list[list[Move]]:
        loaders = []
        gates = 0
        for moves in map(self._unrouted_moves, range(self.bins)):
            loaders.append([part for move in moves for part in routed(move, self._map)])
            gates += gate_count(loaders[-1])
            if gates > MAX_LOADING_GATES:
                raise InputError(
                    f"on this coupling map, the first {len(loaders)} bins of the {self.name} "
                    f"already take over {MAX_LOADING_GATES:,} gates, which is the limit. Use fewer "
                    "bins, or a map with more pairs."
                )
        return loaders

    def _unrouted_moves(self, time_bin: int) -> list[Move]:
        if not self.rows:
            return [(PORT, *self.cells_of(time_bin))]
        park, row, column = self.cells_of(time_bin)
        return [(PORT, park, row), (row, PORT, column)]

    def _checked_bin(self, time_bin: int) -> int:
        return check_integer(time_bin, f"the bin of the {self.name}", most=self.bins - 1)

    def _circuit(self, moves: list[Move], name: str) -> QuantumCircuit:
        circuit = QuantumCircuit(QuantumRegister(self.cells, CELL_REGISTER), name=name)
        for move in moves:
            for gate, cells in oriented_gates(self, move):
                circuit.append(gate, cells)
        return drawn_compactly(circuit)

    def _table(self) -> Table:
        figures = (self.bins, self.cells, PORT, cell_list(self.excited), self.gates)
        return Table(
            f"BinBlock: {self.name}",
            ("bins", "cells", "port", "excited", "gates to load"),
            [list(map(str, figures))],
        )


def address_block(rows: int, columns: int, *, coupling: Coupling = "full") -> BinBlock:
    """A block that stores ``rows * columns`` bins in ``rows + columns + 2`` cells.

    A bin is loaded by two controlled swaps. If the port is excited, the token moves from the park
    cell to the bin's row. If that row is excited, the photon moves from the port to its column.

    Args:
        rows: From 1 to 1,024.
        columns: From 1 to 1,024, and such that there are at most 4,096 bins.
        coupling: A map of all the cells, as in :func:`compile_nodes`. On a full one, a bin takes
            six gates. On any other, swaps bring its cells together and take them back.

    Returns:
        The block, whose bin ``i * columns + j`` is stored in row i and column j.

    >>> block = address_block(32, 32)
    >>> block.bins, block.cells, block.loader(5).size()
    (1024, 66, 6)
    """
    rows = check_integer(rows, "the number of rows", least=1, most=MAX_BLOCK_SIDE)
    most = min(MAX_BLOCK_SIDE, MAX_LOADED_BINS // rows)
    what = f"the number of columns beside {counted(rows, 'row')}"
    return _checked_block(rows, check_integer(columns, what, least=1, most=most), coupling)


def unary_block(bins: int, *, coupling: Coupling = "full") -> BinBlock:
    """A block with a port and one cell for each bin, which is loaded by one swap.

    Args:
        bins: The number of time bins, from 1 to 1,024.
        coupling: A map of all ``bins + 1`` cells, as in :func:`compile_nodes`. On any but a full
            one, further swaps bring a bin's cell to the port and take it back.

    Returns:
        The block, whose bin ``j`` is stored in cell ``j + 1``.

    >>> unary_block(8).cells
    9
    """
    what = "the number of bins in a unary block"
    return _checked_block(0, check_integer(bins, what, least=1, most=MAX_BLOCK_SIDE), coupling)


def check_block(block: object) -> BinBlock:
    """Require a block, and not a code."""
    return check_type(block, BinBlock, "the block", "Call address_block or unary_block.")


def moves_of(block: BinBlock) -> list[list[Move]]:
    """The moves that load each bin. In reverse, they unload it."""
    return block._moves


def oriented_gates(block: BinBlock, move: Move) -> list[Step]:
    """The gates of a move, each in a direction that the block's map allows."""
    steps = gates_of(move)
    if block._map is None:
        return steps
    return [
        Step(*in_map_direction(gate, (first, second), block._map))
        for gate, (first, second) in steps
    ]


def _checked_block(rows: int, columns: int, coupling: Coupling) -> BinBlock:
    block = BinBlock(rows, columns, reusable_coupling(coupling))
    block.gates  # noqa: B018  (a map that does not suit is refused now)
    return block
