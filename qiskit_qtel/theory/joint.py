"""One recovery for both nodes together. It cannot be built, and shows what locality costs.

The paper does not state its loss. Here it is the tangent loss at the work point,
‖Λ(ρ) − ρ‖² + weight·Σ‖Λ(∂ρ) − ∂ρ‖². A loss that ignored the work point would be invariant under
phase rotations, and the three symmetries would then tie exactly.
"""

from __future__ import annotations

import math
from collections.abc import Iterable

import numpy as np
from scipy.optimize import minimize

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.limits import check_size
from qiskit_qtel.core.linalg import complex_normal, dagger, polar
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.matrices import sld_products
from qiskit_qtel.recovery.solve import check_weight
from qiskit_qtel.theory.quantum import source_operators, twirled_blocks
from qiskit_qtel.theory.scrambling import erased_amplitudes

SYMMETRIES = ("local", "global", "none")

_MAX_RETAINED = 8
_ITERATIONS = 300


def joint_recovery_information(
    code_a: Code,
    code_b: Code,
    erased_a: Iterable[int],
    erased_b: Iterable[int],
    visibility: complex,
    *,
    symmetry: str = "local",
    weight: float = 128,
) -> Array:
    """The 2 x 2 SSR-QFI after the best channel from all retained cells to two qubits.

    ``symmetry`` is ``"local"`` (it respects each node's phase), ``"global"`` (only their common
    phase) or ``"none"``. The channel minimises the tangent loss at ``visibility``, by L-BFGS.
    """
    amplitudes = erased_amplitudes(code_a, erased_a), erased_amplitudes(code_b, erased_b)
    outputs = joint_outputs(*amplitudes, visibility, symmetry, weight)
    total = np.zeros((2, 2))
    for rows_a, rows_b, factor in twirled_blocks(np.arange(2), np.arange(2), "reference"):
        rows = rows_a + 2 * rows_b
        block = factor * outputs[:, rows[:, None], rows]
        total += sld_products(block[0], block[1:]).real
    return total


def joint_outputs(
    amplitudes_a: Array, amplitudes_b: Array, visibility: complex, symmetry: str, weight: float
) -> Array:
    """The recovered two-qubit state and its two derivatives."""
    check_choice(symmetry, "the symmetry", SYMMETRIES)
    retained = [x.shape[1].bit_length() - 1 for x in (amplitudes_a, amplitudes_b)]
    check_size(sum(retained), _MAX_RETAINED, "a joint recovery", "Retain fewer cells.")
    targets = source_operators(visibility)
    words = np.array([np.kron(amplitudes_b[j], amplitudes_a[1 - j]) for j in (0, 1)])
    inputs = np.tensordot(targets[:, 1:3, 1:3], words[:, None] @ dagger(words), 2)
    weights = np.array([1 / check_weight(weight), 1, 1])[:, None, None]
    allowed = _selection_rule(*retained, symmetry)

    def outputs(kraus: Array) -> tuple[Array, Array]:
        applied = (kraus @ inputs).reshape(3, 4, -1)
        return applied @ dagger(kraus.reshape(4, -1)), applied

    def unpacked(point: Array) -> Array:
        free = np.zeros(allowed.shape, complex)
        free[allowed] = np.ascontiguousarray(point).view(complex)
        return free

    def loss(point: Array) -> tuple[float, Array]:
        """With the Kraus operators as the polar factor of free numbers."""
        free = unpacked(point)
        values, vectors = np.linalg.eigh(dagger(free) @ free)
        roots, rotated = np.sqrt(values), free @ vectors
        result, applied = outputs(rotated / roots @ dagger(vectors))
        errors = result - targets
        pull = 4 * np.sum(weights * errors @ applied, axis=0).reshape(free.shape) @ vectors
        mixed = dagger(rotated) @ pull / (np.outer(roots, roots) * np.add.outer(roots, roots))
        gradient = (pull / roots - rotated @ (mixed + dagger(mixed))) @ dagger(vectors)
        return float(np.sum(weights * np.abs(errors) ** 2)), gradient[allowed].view(float)

    start = polar(allowed * complex_normal(np.random.default_rng(0), *allowed.shape))
    options = {"maxiter": _ITERATIONS, "ftol": 1e-13, "gtol": 1e-9, "maxcor": 5}
    found = minimize(loss, start[allowed].view(float), jac=True, method="L-BFGS-B", options=options)
    return outputs(polar(unpacked(found.x)))[0]


def _selection_rule(retained_a: int, retained_b: int, symmetry: str) -> Array:
    """Which elements ``[(output, operator), input]`` of the Kraus operators may be non-zero."""
    at_a = np.tile(basis_charges(retained_a), 2**retained_b) - np.array([[0], [1], [0], [1]])
    at_b = np.repeat(basis_charges(retained_b), 2**retained_a) - np.array([[0], [0], [1], [1]])
    left_behind = {"local": 100 * at_a + at_b, "global": at_a + at_b, "none": 0 * at_a}[symmetry]
    kinds, sizes = np.unique(left_behind, return_counts=True)
    # As many operators of each kind as a block has inputs for one output: enough in practice.
    operators = np.repeat(kinds, [math.ceil(size / 4) for size in sizes])
    return (left_behind[:, None] == operators[:, None]).reshape(-1, left_behind.shape[1])
