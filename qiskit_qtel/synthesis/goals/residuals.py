"""What a recovery circuit must do, as residuals that the fit can drive to zero.

Matching (a, b, λ) alone is slow, because an optimum sits where their gradient vanishes. But the
optimal recoveries are exactly those whose Kraus operators lie in the kernel of the dual slack.
That condition is linear in the circuit, and blind to whatever happens to the discarded cells.
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.linalg import dagger, hermitian_basis, hermitian_power, split_range
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.branch_kraus import amplitudes_of, reachable_kraus
from qiskit_qtel.recovery.choi import (
    choi_of_kraus,
    dual_slack,
    kraus_of_choi,
    nearest_channel,
    transfer_forms,
)
from qiskit_qtel.recovery.recoveries import Recovery, solution_of
from qiskit_qtel.synthesis.goals.recovery import RecoveryGoal

SPECTRAL_MASS = 0.999
"""The share of its Choi matrix's trace that the paper's target keeps."""

_CHOI_TOLERANCE = 2e-6
_NEGLIGIBLE = 1e-7
_FAINT_OPERATOR = 1e-3
_NO_SLOPE = 1e-4  # the slope vanishes at a perfect recovery
_LOOSEST_TOLERANCE = 2e-5
# Faint light magnifies false photons, so a vacuum that is this dark must stay nearly so.
_DARK_VACUUM, _DARK_TOLERANCE = 1e-11, 5e-11


def logical_goal(recovery: Recovery) -> RecoveryGoal:
    """Any circuit with this recovery's a, b and λ."""
    amplitudes = amplitudes_of(recovery)
    choi = choi_of_kraus(reachable_kraus(recovery))
    penalty = _off_support(choi)
    solution = solution_of(recovery)
    slope = solution.slope
    if slope is not None and np.abs(slope).max() > _NO_SLOPE:
        slack = dual_slack(choi, amplitudes, slope / np.abs(slope).max())
        penalty = hermitian_power(penalty @ slack @ penalty, 0.25, floor=_NEGLIGIBLE)
    zero, one, cross = transfer_forms(amplitudes)
    forms = np.array([zero, one, (cross + dagger(cross)) / 2, (cross - dagger(cross)) / 2j])
    embeddings, packed = _coordinates(amplitudes, recovery.code.cells)
    # A branch's information goes as λ², so a faint one is not worth gates for its last digits.
    tolerance = np.full(4, min(solution.accuracy / (recovery.coherence + 1e-9), _LOOSEST_TOLERANCE))
    if recovery.a > 1 - _DARK_VACUUM:
        tolerance[0] = _DARK_TOLERANCE
    return RecoveryGoal(
        recovery.code.cells,
        recovery.pattern,
        packed,
        np.count_nonzero(embeddings, axis=1) > 0,
        _ranks(choi, embeddings),
        dagger(embeddings) @ penalty @ embeddings,
        dagger(embeddings)[:, None] @ forms @ embeddings[:, None],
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
        np.count_nonzero(embeddings, axis=1) > 0,
        _ranks(choi, embeddings),
        dagger(embeddings) @ _off_support(choi) @ embeddings,
        np.stack(forms, axis=1),
        np.array(values),
        np.full(len(values), _CHOI_TOLERANCE * np.maximum(1, np.linalg.norm(choi))),
    )


def compressed_choi(recovery: Recovery) -> Array:
    """The recovery on its reachable states, without its faintest Kraus operators."""
    kraus = kraus_of_choi(choi_of_kraus(reachable_kraus(recovery)))
    mass = np.cumsum(np.sum(np.abs(kraus) ** 2, axis=(1, 2)))
    kept = np.searchsorted(mass, SPECTRAL_MASS * mass[-1]) + 1
    return nearest_channel(choi_of_kraus(kraus[:kept]))


def _ranks(choi: Array, embeddings: Array) -> Array:
    """The number of Kraus operators that leave each charge behind."""
    weights = np.linalg.eigvalsh(dagger(embeddings) @ choi @ embeddings)
    return np.count_nonzero(weights > _FAINT_OPERATOR, axis=1)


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
