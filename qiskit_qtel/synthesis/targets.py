"""What a recovery circuit must do, as residuals that the fit can drive to zero.

Matching (a, b, λ) alone is slow, because an optimum sits where their gradient vanishes. But the
optimal recoveries are exactly those whose Kraus operators lie in the kernel of the dual slack.
That condition is linear in the circuit, and blind to whatever happens to the discarded cells.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qiskit_qtel.core.linalg import dagger, hermitian_basis, hermitian_power, split_range
from qiskit_qtel.core.patterns import place_states
from qiskit_qtel.core.sectors import basis_charges, bits, sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.choi import (
    choi_of_kraus,
    dual_slack,
    kraus_of_choi,
    nearest_channel,
    transfer_forms,
)
from qiskit_qtel.recovery.recoveries import Recovery, amplitudes_of, reachable_kraus
from qiskit_qtel.synthesis.layouts import Layout

SPECTRAL_MASS = 0.999
"""The share of its Choi matrix's trace that the paper's target keeps."""

_CHOI_TOLERANCE = 1e-5
_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class RecoveryGoal:
    """Conditions on a circuit's Kraus operators, one for each state of the discarded cells.

    An operator is a vector over (output, column of ``packed``). The first axis of ``forbidden``
    and of ``forms`` is the charge that it leaves behind, plus the number of cells.

    Attributes:
        packed: The reachable states of the retained cells; each column has one of every charge.
        forbidden: Matrices that must annihilate each operator.
        forms: Hermitian matrices whose expectations, summed over operators, must be ``values``.
    """

    cells: int
    pattern: int
    packed: Array
    forbidden: Array
    forms: Array
    values: Array
    tolerance: Array

    def inputs(self, layouts: Sequence[Layout]) -> Array:
        rows = place_states(np.arange(len(self.packed)), ~np.array([self.pattern]), self.cells)
        excited = np.array([[layout.excited] for layout in layouts])
        states = np.zeros((len(layouts), 2**self.cells, self.packed.shape[1]), complex)
        states[np.arange(len(layouts))[:, None], rows | excited] = self.packed
        return states

    def phase_generators(self, layouts: Sequence[Layout]) -> Array:
        occupied = bits(np.arange(2**self.cells), self.cells).T
        return occupied[[layout.output for layout in layouts], :, None]

    def residuals(self, states: Array, outputs: Array, excited: Array) -> tuple[Array, Array]:
        count, size, terms, columns = states.shape
        rest, output = np.arange(size // 2), outputs[:, None]
        low = rest & (1 << output) - 1
        rows = ((rest - low) << 1 | low) + size * np.arange(count)[:, None]
        flat = states.reshape(count * size, terms, columns)
        kraus = np.concatenate([flat[rows], flat[rows + (1 << output)]], axis=3)
        shifts = basis_charges(self.cells - 1) + self.cells - np.bitwise_count(excited)[:, None]

        linear = (kraus @ self.forbidden[shifts].swapaxes(2, 3)).swapaxes(1, 2)
        pulled = (self.forms[shifts] @ kraus[:, :, 0, :, None]).reshape(
            *rows.shape, -1, 2 * columns
        )
        pulled = pulled.swapaxes(1, 2).reshape(count, len(self.values), -1).view(float)
        by_term = np.ascontiguousarray(kraus.swapaxes(1, 2)).reshape(count, terms, -1).view(float)
        quadratic = 2 * by_term @ pulled.swapaxes(1, 2)
        quadratic[:, 0] = quadratic[:, 0] / 2 - self.values
        linear = np.ascontiguousarray(linear).reshape(count, terms, -1).view(float)
        error = np.linalg.norm(quadratic[:, 0] / self.tolerance, axis=1)
        return np.concatenate([linear, quadratic], axis=2), error


def logical_goal(recovery: Recovery) -> RecoveryGoal:
    """Any circuit with this recovery's a, b and λ."""
    amplitudes = amplitudes_of(recovery)
    choi = choi_of_kraus(reachable_kraus(recovery))
    penalty = _off_support(choi)
    slope = recovery._solution.slope
    if slope is not None and np.abs(slope).max() > 1e-4:  # it vanishes at a perfect recovery
        slack = dual_slack(choi, amplitudes, slope / np.abs(slope).max())
        penalty = hermitian_power(penalty @ slack @ penalty, 0.25, floor=_NEGLIGIBLE)
    zero, one, cross = transfer_forms(amplitudes)
    forms = np.array([zero, one, (cross + dagger(cross)) / 2, (cross - dagger(cross)) / 2j])
    embeddings, packed = _coordinates(amplitudes, recovery.code.cells)
    # A branch's information goes as λ², so a faint one is not worth gates for its last digits.
    tolerance = np.full(4, min(recovery._solution.accuracy / (recovery.coherence + 1e-9), 2e-5))
    if recovery.a > 1 - 1e-11:
        tolerance[0] = 5e-11  # faint light magnifies false photons, so a dark vacuum stays dark
    return RecoveryGoal(
        recovery.code.cells,
        recovery.pattern,
        packed,
        dagger(embeddings) @ penalty @ embeddings,
        _stacked(dagger(embeddings)[:, None] @ forms @ embeddings[:, None]),
        np.array([recovery.a, recovery.b, recovery.coherence, 0]),
        tolerance,
    )


def paper_goal(recovery: Recovery) -> RecoveryGoal:
    """Any circuit with the compressed recovery's whole Choi matrix on the reachable states."""
    embeddings, packed = _coordinates(amplitudes_of(recovery), recovery.code.cells)
    choi = compressed_choi(recovery)
    blocks = dagger(embeddings) @ choi @ embeddings
    forms, values = [], []
    for shift, embedding in enumerate(embeddings):
        used = np.eye(embedding.shape[1])[embedding.any(axis=0)]
        for element in used.T @ hermitian_basis(len(used)) @ used:
            forms.append(np.zeros_like(blocks))
            forms[-1][shift] = element
            values.append(np.trace(element @ blocks[shift]).real)
    return RecoveryGoal(
        recovery.code.cells,
        recovery.pattern,
        packed,
        dagger(embeddings) @ _off_support(choi) @ embeddings,
        _stacked(np.stack(forms, axis=1)),
        np.array(values),
        np.array(_CHOI_TOLERANCE * np.maximum(1, np.linalg.norm(choi))),
    )


def compressed_choi(recovery: Recovery) -> Array:
    """The recovery on its reachable states, without its faintest Kraus operators."""
    kraus = kraus_of_choi(choi_of_kraus(reachable_kraus(recovery)))
    mass = np.cumsum(np.sum(np.abs(kraus) ** 2, axis=(1, 2)))
    kept = np.searchsorted(mass, SPECTRAL_MASS * mass[-1]) + 1
    return nearest_channel(choi_of_kraus(kraus[:kept]))


def _off_support(choi: Array) -> Array:
    return np.eye(len(choi)) - hermitian_power(choi, 0, floor=1e-13)


def _coordinates(amplitudes: Array, cells: int) -> tuple[Array, Array]:
    """For each charge left behind, the map from packed operators to Choi vectors; and the pack."""
    reached = np.hstack(list(amplitudes))
    retained = len(reached).bit_length() - 1
    states = [sector_states(retained, charge) for charge in range(retained + 1)]
    bases = [split_range(reached[rows])[0] for rows in states]
    columns = max(basis.shape[1] for basis in bases)
    packed = np.zeros((len(reached), columns), complex)
    embeddings = np.zeros((2 * cells + 1, len(reached), 2, 2, columns), complex)
    for charge, (rows, basis) in enumerate(zip(states, bases, strict=True)):
        packed[rows, : basis.shape[1]] = basis
        for output in (0, 1):
            embeddings[cells + charge - output, rows, output, output] = packed[rows].conj()
    return embeddings.reshape(len(embeddings), 2 * len(reached), 2 * columns), packed


def _stacked(forms: Array) -> Array:
    """``[shift, form, row, column]`` with the forms' rows joined, for one product with all."""
    return forms.reshape(len(forms), -1, forms.shape[-1])
