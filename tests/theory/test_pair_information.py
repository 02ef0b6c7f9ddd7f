"""The fast forms of the unrestricted QFI and of a joint recovery, against dense twins."""

import numpy as np
import pytest

from qiskit_qtel import w_code
from qiskit_qtel.core.linalg import complex_normal, dagger, polar
from qiskit_qtel.fisher.matrices import quantum_fisher_information
from qiskit_qtel.theory import channel_descent, erased_information, haar_code, source_information
from qiskit_qtel.theory.quantum import source_operators
from qiskit_qtel.theory.scrambling import erased_amplitudes

VISIBILITY = 0.3 - 0.6j


@pytest.mark.parametrize(("lost_a", "lost_b"), [(0, 0), (1, 1), (1, 3), (2, 1), (3, 3), (4, 0)])
def test_either_side_of_the_cut_gives_the_dense_states_information(lost_a, lost_b):
    codes = haar_code(4, seed=1), haar_code(4, seed=2)
    a, b = map(erased_amplitudes, codes, (range(lost_a), range(lost_b)))
    words = np.array([np.kron(b[0], a[1]), np.kron(b[1], a[0])])
    images = words[:, None] @ dagger(words)
    state, *tangents = np.tensordot(source_operators(VISIBILITY)[:, 1:3, 1:3], images, 2)
    fast = erased_information(
        *codes, range(lost_a), range(lost_b), VISIBILITY, superselection="none"
    )
    assert fast == pytest.approx(quantum_fisher_information(state, tangents), abs=1e-9)


def test_large_sparse_codes_cost_only_the_states_that_they_reach():
    code, lost = w_code(13), range(6)
    kept = erased_information(code, code, lost, lost, VISIBILITY, superselection="none")
    assert kept == pytest.approx(7 / 13 * source_information(VISIBILITY, superselection="none"))


def test_the_descents_value_and_gradient_are_those_of_the_whole_channel(monkeypatch):
    rng = np.random.default_rng(0)
    mask = (np.arange(16) % 3)[:, None] == np.array([0, 1, 1, 2, 0])
    start, mixing = mask * complex_normal(rng, 16, 5), source_operators(VISIBILITY)[:, 1:3, 1:3]
    words, targets = complex_normal(rng, 2, 5, 3), source_operators(0.1)
    seen = []

    def loss(outputs):
        return float(np.sum(np.abs(outputs - targets) ** 2)), 2 * (outputs - targets)

    def looking(function, point, **options):
        step = 1e-6 * rng.normal(size=len(point))
        slope = (function(point + step)[0] - function(point - step)[0]) / 2
        seen.extend([function(point)[0], function(point)[1] @ step / slope])
        return minimize(function, point, **options)

    minimize = channel_descent.minimize
    monkeypatch.setattr(channel_descent, "minimize", looking)
    found = channel_descent.descend(start, mask, channel_descent.Inputs(words, mixing), loss, 5)
    kraus = polar(start).reshape(4, 4, 5)
    inputs = np.tensordot(mixing, words[:, None] @ dagger(words), 2)
    outputs = np.einsum("okx,txy,pky->top", kraus, inputs, kraus.conj())
    assert seen == pytest.approx([loss(outputs)[0], 1], rel=1e-6)
    assert dagger(found) @ found == pytest.approx(np.eye(5), abs=1e-12)
    assert not found[~mask].any()
