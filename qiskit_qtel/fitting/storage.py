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
from qiskit_qtel.fitting.node_errors import NodeErrors, node_errors
from qiskit_qtel.fitting.simulator import gate_generators
from qiskit_qtel.fitting.typical_stretch import TypicalStretch
from qiskit_qtel.simulation.errors import mixture
from qiskit_qtel.simulation.superoperators import superoperator
from qiskit_qtel.synthesis.layouts import Layout, layer_of_each


@dataclass(frozen=True)
class Storage:
    """One node until its recovery begins.

    Attributes:
        checks: For each cell, what the wait does to it without a flag and with one.
        probabilities: That of each pattern of flags.
    """

    errors: NodeErrors
    checks: Array
    probabilities: Array

    @classmethod
    def of(cls, stretch: TypicalStretch, bonds: list[Bond]) -> Storage:
        """For an encoder with gates on these pairs."""
        errors, hidden = node_errors(stretch.noisy, bonds), stretch.hidden
        checks = [[superoperator(mixture(x, RESET_KRAUS)) for x in (own, 1)] for own in hidden]
        return cls(errors, np.array(checks) @ errors.storage[:, None], stretch.shares)

    def run(self, layout: Layout, gates: Array) -> tuple[Array, Callable[[Array], Array]]:
        """The flat state given each pattern of flags, and a function that takes derivatives back.

        That function takes y, and returns the derivatives of Re Σ y · state along the directions
        of :func:`moved_gates`.
        """
        cells, empty = len(self.checks), layout.excited
        start = np.zeros((2**cells, 2**cells), complex)
        start[empty : empty + 2, empty : empty + 2] = [[1, 1], [0, 1j]]
        state, finished = start.reshape(1, -1), [0] * cells
        layers = layer_of_each(layout.bonds)
        steps: list[tuple[Array, tuple[int, ...], Array | None]] = []  # a gate keeps its result
        for bond, layer, gate in zip(layout.bonds, layers, gates, strict=True):
            for cell in bond:
                wait = self._idle(cell, layer - 1 - finished[cell])
                state, finished[cell] = _applied(wait, (cell,), state), layer
                steps.append((wait, (cell,), None))
            unitary, error = superoperator(gate[None]), self.errors.after_gate[bond]
            turned = _applied(unitary, bond, state)
            state = _applied(error, bond, turned)
            steps += [(unitary, bond, turned), (error, bond, None)]
        end = max(layers, default=0)
        waits = [x @ self._idle(cell, end - finished[cell]) for cell, x in enumerate(self.checks)]
        for cell, outcomes in enumerate(waits):
            state = np.concatenate([_applied(x, (cell,), state) for x in outcomes])

        def by_gates(adjoint: Array) -> Array:
            for cell in reversed(range(cells)):
                halves = zip(waits[cell], np.split(adjoint, 2), strict=True)
                adjoint = np.add(*(_applied(x.T, (cell,), half) for x, half in halves))
            overlaps: list[Array] = []
            for matrix, place, after_gate in reversed(steps):
                if after_gate is not None:
                    entries = _in_front(cells, place)
                    overlaps.append(adjoint[0, entries] @ after_gate[0, entries].T)
                adjoint = _applied(matrix.T, place, adjoint)
            return (np.reshape(overlaps[::-1], (-1, 256)) @ gate_generators()).real.ravel()

        return state, by_gates

    def _idle(self, cell: int, layers: int) -> Array:
        return np.linalg.matrix_power(self.errors.idle[cell], layers)


def _applied(matrix: Array, place: tuple[int, ...], states: Array) -> Array:
    """A superoperator on some cells of each flat state."""
    entries = _in_front(states.shape[1].bit_length() // 2, place)
    result = np.empty_like(states)
    result[:, entries] = matrix @ states.take(entries, axis=1)
    return result


@cache
def _in_front(cells: int, place: tuple[int, ...]) -> Array:
    """A flat state's entries as ``[ket and bra of these cells, the rest]``."""
    kets = [cells - 1 - cell for cell in reversed(place)]
    axes = [*kets, *(cells + axis for axis in kets)]
    entries = np.arange(4**cells).reshape((2,) * 2 * cells)
    return np.moveaxis(entries, axes, range(len(axes))).reshape(4 ** len(place), -1)
