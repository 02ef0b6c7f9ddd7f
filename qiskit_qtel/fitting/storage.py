"""A noisy encoder and the wait that follows, with derivatives by the encoder's gates.

States are packed as in :mod:`simulator`. Runs in which a gate's erasure is flagged are left out.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.fitting.layouts import idle_layers
from qiskit_qtel.fitting.node_errors import NodeErrors, node_errors
from qiskit_qtel.fitting.simulator import gate_generators
from qiskit_qtel.fitting.typical_stretch import TypicalStretch
from qiskit_qtel.simulation.errors import mixture
from qiskit_qtel.simulation.superoperators import superoperator
from qiskit_qtel.synthesis.layouts import Layout


@dataclass(frozen=True)
class Storage:
    """One node until its recovery begins.

    Attributes:
        checks: For each cell, what the wait does to it without a flag and with one.
        probabilities: The probability of each pattern of flags.
    """

    errors: NodeErrors
    checks: Array
    probabilities: Array

    @classmethod
    def of(cls, stretch: TypicalStretch, bonds: list[Bond]) -> Storage:
        """The storage during ``stretch``, for an encoder with gates on these pairs."""
        errors = node_errors(stretch.noisy, bonds)
        flagged = superoperator(mixture(1, RESET_KRAUS))
        checks = [[superoperator(mixture(x, RESET_KRAUS)), flagged] for x in stretch.hidden]
        return cls(errors, np.array(checks) @ errors.storage[:, None], stretch.shares)

    def run(self, layout: Layout, gates: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The flat state given each pattern of flags, and a function that takes derivatives back.

        That function takes y, and returns the derivatives of Re Σ y · state along the directions
        of :func:`moved_gates`.
        """
        cells = len(self.checks)
        logical = slice(layout.excited, layout.excited + 2)  # the background, and cell 0 as 0 or 1
        start = np.zeros((2**cells, 2**cells), complex)
        start[logical, logical] = [[1, 1], [0, 1j]]
        state = start.reshape(1, -1)
        before_gates, at_the_end = idle_layers(layout.bonds, cells)
        steps: list[tuple[Array, tuple[int, ...], Array | None]] = []  # a gate keeps its result
        for bond, idle, gate in zip(layout.bonds, before_gates, gates, strict=True):
            for cell, layers in zip(bond, idle, strict=True):
                wait = self._idle(cell, layers)
                state = _apply_on_cells(wait, (cell,), state)
                steps.append((wait, (cell,), None))
            unitary = superoperator(gate[None])
            error = self.errors.after_gate[bond]
            turned = _apply_on_cells(unitary, bond, state)
            state = _apply_on_cells(error, bond, turned)
            steps += [(unitary, bond, turned), (error, bond, None)]
        waits = [x @ self._idle(cell, at_the_end[cell]) for cell, x in enumerate(self.checks)]
        for cell, outcomes in enumerate(waits):
            state = np.concatenate([_apply_on_cells(x, (cell,), state) for x in outcomes])

        def by_gates(adjoint: Array) -> Array:
            for cell in reversed(range(cells)):
                quiet, flagged = waits[cell]
                if_quiet, if_flagged = np.split(adjoint, 2)
                adjoint = _apply_on_cells(quiet.T, (cell,), if_quiet)
                adjoint += _apply_on_cells(flagged.T, (cell,), if_flagged)
            overlaps: list[Array] = []
            for matrix, place, after_gate in reversed(steps):
                if after_gate is not None:
                    entries = _entries_by_cells(cells, place)
                    overlaps.append(adjoint[0, entries] @ after_gate[0, entries].T)
                adjoint = _apply_on_cells(matrix.T, place, adjoint)
            return (np.reshape(overlaps[::-1], (-1, 256)) @ gate_generators()).real.ravel()

        return state, by_gates

    def _idle(self, cell: int, layers: int) -> Array:
        return np.linalg.matrix_power(self.errors.idle[cell], layers)


def _apply_on_cells(matrix: Array, place: tuple[int, ...], states: Array) -> Array:
    """A superoperator on some cells of each flat state."""
    entries = _entries_by_cells(states.shape[1].bit_length() // 2, place)
    result = np.empty_like(states)
    result[:, entries] = matrix @ states.take(entries, axis=1)
    return result


@cache
def _entries_by_cells(cells: int, place: tuple[int, ...]) -> Array:
    """A flat state's entries as ``[ket and bra of these cells, the rest]``."""
    kets = [cells - 1 - cell for cell in reversed(place)]
    axes = [*kets, *(cells + axis for axis in kets)]
    entries = np.arange(4**cells).reshape((2,) * (2 * cells))
    return np.moveaxis(entries, axes, range(len(axes))).reshape(4 ** len(place), -1)
