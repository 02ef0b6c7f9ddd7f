"""One recovery for both nodes together. It cannot be built, and shows what locality costs.

The paper does not say what its joint recovery optimises. Here it is the recovered information
itself, at the work point. The tangent loss would not do: it is invariant under phase rotations, so
all three symmetries would tie, and its optimum can hold less information than a product recovery.
It only provides the start of the climb. The result is a local maximum, so a lower bound.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.linalg import eigh

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.defaults import DEFAULT_WEIGHT
from qiskit_qtel.core.limits import check_size
from qiskit_qtel.core.linalg import complex_normal, hermitian_power, polar
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.matrices import (
    quantum_fisher_information,
    symmetric_logarithmic_derivatives,
)
from qiskit_qtel.theory.channel_descent import Inputs, descend
from qiskit_qtel.theory.quantum import source_information, source_operators
from qiskit_qtel.theory.scrambling import erased_amplitudes

SYMMETRIES = ("local", "global", "none")

_MAX_RETAINED = 6
_START_STEPS = 40
_STEPS = 200
_SHARPNESS = 200  # of the smooth minimum over directions
_NUDGE = 0.003  # a symmetric recovery is a stationary point once the symmetry is lifted


def joint_recovery_information(
    code_a: Code,
    code_b: Code,
    erased_a: Iterable[int],
    erased_b: Iterable[int],
    visibility: complex,
    *,
    symmetry: str = "none",
) -> dict[str, Array]:
    """The QFI after the best channel found from all retained cells to two qubits.

    The QFI is unrestricted: after a local recovery the SSR-QFI is exactly half of it, whereas the
    others could evade the superselection rule by measuring g themselves.

    Args:
        code_a: The code of node A.
        code_b: The code of node B.
        erased_a: The erased cells of node A, counted from 0.
        erased_b: The erased cells of node B. The two nodes may retain at most 6 cells in all.
        visibility: The complex visibility g, of magnitude below 1.
        symmetry: The weakest symmetry to try: ``"local"`` (the channel respects each node's phase),
            ``"global"`` (only their common phase) or ``"none"``.

    Returns:
        A 2 x 2 matrix about (Re g, Im g) under the name of each symmetry, in that order and as far
        as ``symmetry``. Each is a local maximum, so a lower bound on the best.
    """
    last = SYMMETRIES.index(check_choice(symmetry, "the symmetry", SYMMETRIES))
    a, b = erased_amplitudes(code_a, erased_a), erased_amplitudes(code_b, erased_b)
    retained = [x.shape[1].bit_length() - 1 for x in (a, b)]
    check_size(sum(retained), _MAX_RETAINED, "a joint recovery", "Retain fewer cells.")
    ideal_outputs = source_operators(visibility)
    lossless = source_information(visibility, superselection="none")
    words = np.array([np.kron(b[0], a[1]), np.kron(b[1], a[0])])
    inputs = Inputs(words, ideal_outputs[:, 1:3, 1:3])
    masks = _selection_rules(*retained)
    rng = np.random.default_rng(0)
    shortfall = partial(_shortfall, hermitian_power(lossless, -0.5))

    kraus = polar(masks[0] * complex_normal(rng, *masks[0].shape))
    kraus = descend(kraus, masks[0], inputs, partial(_tangent_loss, ideal_outputs), _START_STEPS)
    found: dict[str, Array] = {}
    best = np.zeros((2, 2))
    for name, mask in zip(SYMMETRIES[: last + 1], masks, strict=False):
        nudged = kraus + _NUDGE * mask * complex_normal(rng, *mask.shape)
        kraus = descend(nudged, mask, inputs, shortfall, _STEPS)
        state, *tangents = inputs.outputs(kraus @ inputs.columns)
        information = quantum_fisher_information(state, tangents)
        # A recovery with more symmetry is also one with less.
        best = max(best, information, key=lambda x: eigh(x, lossless)[0][0])
        found[name] = best
    return found


def _shortfall(whitening: Array, outputs: Array) -> tuple[float, Array]:
    """Minus a smooth worst-direction ratio. QFI = max over L of 2·Tr(L·∂ρ) − Tr(ρ·L²)."""
    slds = symmetric_logarithmic_derivatives(outputs[0], outputs[1:])
    information = np.einsum("mij,nji->mn", slds, outputs[1:]).real
    ratios, directions = np.linalg.eigh(whitening @ information @ whitening)
    directions = whitening @ directions
    weights = np.exp(-_SHARPNESS * (ratios - ratios[0]))
    mixed = np.einsum("mn,nij->mij", directions * (weights / weights.sum()) @ directions.T, slds)
    slope = np.concatenate([(slds @ mixed).sum(axis=0, keepdims=True), -2 * mixed])
    return float(np.log(weights.sum()) / _SHARPNESS - ratios[0]), slope


def _tangent_loss(ideal_outputs: Array, outputs: Array) -> tuple[float, Array]:
    weighted = np.array([1 / DEFAULT_WEIGHT, 1, 1])[:, None, None] * (outputs - ideal_outputs)
    return float(np.vdot(outputs - ideal_outputs, weighted).real), 2 * weighted


def _selection_rules(retained_a: int, retained_b: int) -> list[Array]:
    """For each symmetry, the elements ``[(output, operator), input]`` that may be non-zero."""
    at_a = np.tile(basis_charges(retained_a), 2**retained_b) - np.array([[0], [1], [0], [1]])
    at_b = np.repeat(basis_charges(retained_b), 2**retained_a) - np.array([[0], [0], [1], [1]])
    left_behind = np.stack([at_a, at_b], axis=2)
    kinds, sizes = np.unique(left_behind.reshape(-1, 2), axis=0, return_counts=True)
    counts = np.ceil(sizes / 4).astype(int)  # one operator for every four pairs that it can join
    operators = np.repeat(kinds, counts, axis=0)
    change = (left_behind[:, None] - operators[:, None]).reshape(-1, at_a.shape[1], 2)
    return [~change.any(axis=2), change.sum(axis=2) == 0, np.ones(change.shape[:2], bool)]
