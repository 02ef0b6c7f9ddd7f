import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import null_space

from qiskit_qtel import (
    Receiver,
    Source,
    brickwork_code,
    charge_haar_code,
    compile_nodes,
    retention,
    solve_fisher_recoveries,
    solve_recoveries,
)
from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.fisher.direction import aligned_transfers, worst_direction
from qiskit_qtel.recovery.branch_kraus import amplitudes_of
from qiskit_qtel.recovery.gain import BranchGain
from qiskit_qtel.recovery.solve import BRANCH_RECOVERIES
from qiskit_qtel.recovery.tables import solved_table


def kept(pair, source):
    return retention(*(solved_table(recoveries, 0.3) for recoveries in pair), source=source)


def dark_free_sdp(amplitudes):
    """The best λ when output 1 is confined to the null space of the vacuum's retained state."""
    size, bright = amplitudes.shape[1], null_space(amplitudes[0].T, rcond=1e-9)
    if not bright.size:
        return 0.0
    block = cp.Variable((size + bright.shape[1],) * 2, hermitian=True)
    cross = amplitudes[0] @ amplitudes[1].conj().T @ bright.conj()
    upper = block[:size, size:]
    coherence = cp.sum(
        cp.multiply(cross.real, cp.real(upper)) - cp.multiply(cross.imag, cp.imag(upper))
    )
    marginal = block[:size, :size] + bright @ block[size:, size:] @ bright.conj().T
    problem = cp.Problem(cp.Maximize(coherence), [block >> 0, marginal == np.eye(size)])
    problem.solve(solver=cp.SCS, eps=1e-9)
    assert problem.status == cp.OPTIMAL
    return problem.value


@pytest.mark.parametrize(
    "code", [brickwork_code(5, seed=1), charge_haar_code(5, seed=2), charge_haar_code(4, charge=1)]
)
def test_dark_free_is_dark_and_optimal(code):
    [recoveries] = solve_recoveries([code], recovery="dark-free")
    assert np.abs(recoveries.a - 1).max() < 1e-10
    for recovery in list(recoveries)[1::2]:
        assert recovery.coherence == pytest.approx(dark_free_sdp(amplitudes_of(recovery)), abs=1e-6)


def test_dark_free_retention_does_not_depend_on_the_flux():
    pair = solve_recoveries(family_pair("brickwork"), recovery="dark-free")
    for photons in (0.1, 1e-3, 1e-5):
        assert kept(pair, Source(mean_photons=photons)) == pytest.approx(
            kept(pair, Source()), abs=1e-9
        )


@pytest.mark.parametrize(
    ("family", "cells", "photons", "margin"),
    [
        ("brickwork", 5, 0.01, 1e-3),
        ("brickwork", 3, None, 0),
        ("charge-haar", 4, 1e-3, 0),
        ("w", 3, 0.01, 0),
    ],
)
def test_fisher_is_never_worse_than_any_other_recovery(family, cells, photons, margin):
    codes, source = family_pair(family, cells=cells, seed=2), Source(mean_photons=photons)
    pair = solve_fisher_recoveries(*codes, 0.3, source=source)
    others = [kept(solve_recoveries(codes, recovery=name), source) for name in BRANCH_RECOVERIES]
    assert kept(pair, source) >= max(others) + margin - 1e-12  # a tie may round either way
    assert all(recovery.channel.is_cptp() for recovery in pair[0])


@pytest.mark.parametrize("node", [0, 1])
def test_the_gain_is_the_retention_and_its_slope_is_its_derivative(node):
    source, receiver = Source(mean_photons=0.02, fraction_at_a=0.3), Receiver(dark_count=1e-3)
    tables = [
        solved_table(x, 0.3)
        for x in solve_recoveries(family_pair("charge-haar", cells=3), recovery="petz")
    ]
    gain, own = (
        BranchGain(
            worst_direction(*tables, source, receiver),
            aligned_transfers(tables[1 - node].maps),
            node,
        ),
        tables[node],
    )
    total = -gain.loss(own.a, own.b, own.coherence) @ own.probabilities
    assert total == pytest.approx(retention(*tables, source=source, receiver=receiver))
    point = np.array([[0.9], [0.6], [0.5]])
    differences = [
        gain.loss(*point - step) - gain.loss(*point + step) for step in 1e-6 * np.eye(3)[..., None]
    ]
    assert gain.slope(point) * [[1], [1], [2]] == pytest.approx(
        np.array(differences) / 2e-6, rel=1e-6
    )


def test_both_compile_like_the_others():
    codes, source = family_pair("brickwork", cells=4), Source(mean_photons=0.01)
    dark = solve_recoveries(codes[:1], recovery="dark-free")[0]
    nodes = compile_nodes([dark, solve_fisher_recoveries(*codes, 0.3, source=source)[0]])
    assert not any(node.missed for node in nodes)
    assert min(branch.compiled.a for branch in nodes[0]) > 1 - 1e-10
