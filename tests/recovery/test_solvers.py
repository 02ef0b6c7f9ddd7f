import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Operator
from scipy.linalg import fractional_matrix_power

from qiskit_qtel import (
    Code,
    InputError,
    QtelWarning,
    SolverError,
    brickwork_code,
    charge_haar_code,
    dicke_code,
    hamiltonian_code,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.core.channels import covariant_images, logical_images
from qiskit_qtel.core.sectors import basis_charges, sector_states
from qiskit_qtel.recovery import scs, solve
from qiskit_qtel.recovery.barrier import solve_dual
from qiskit_qtel.recovery.branch_kraus import amplitudes_of, kraus_operators
from qiskit_qtel.recovery.certificate import choi_gap, optimality_gap
from qiskit_qtel.recovery.choi import choi_of_kraus
from qiskit_qtel.recovery.objectives import Infidelity, TangentLoss
from qiskit_qtel.recovery.sectors import cut_into_sectors, outputs_of, transfer
from qiskit_qtel.recovery.sweep import petz_maps
from qiskit_qtel.theory import haar_code

SHAPES = [(cells, charge) for cells in range(2, 6) for charge in range(cells)]
ROUNDING = 1e-11  # of a loss of up to 257
OBJECTIVES = [
    ({"recovery": "fidelity"}, Infidelity()),
    *(({"weight": weight}, TangentLoss(weight)) for weight in (1, 2, 8, 128)),
]


def codes_of(cells, charge):
    """A generic code and a rank-deficient one."""
    return [
        build(cells, charge=charge, seed=10 * cells + charge)
        for build in (charge_haar_code, brickwork_code)
    ]


def losses(recoveries, objective):
    return objective.loss(recoveries.a, recoveries.b, recoveries.coherence)


def assert_same_optimum(first, second, objective):
    """Each loss lies above the optimum by no more than its own certified gap."""
    excess = losses(first, objective) - losses(second, objective)
    assert np.all(excess <= first.gap + ROUNDING)
    assert np.all(-excess <= second.gap + ROUNDING)
    assert max(first.gap.max(), second.gap.max()) < 1e-3  # or the gaps would allow anything


@pytest.mark.parametrize(("cells", "charge"), SHAPES)
@pytest.mark.parametrize("method", solve.BRANCH_RECOVERIES)
def test_every_recovery_is_a_covariant_channel_with_its_stated_values(cells, charge, method):
    rng = np.random.default_rng(cells)
    for recoveries in solve_recoveries(codes_of(cells, charge), recovery=method):
        for recovery in recoveries:
            channel, kept = recovery.channel, len(recovery.retained) or 1
            assert channel.is_cptp(atol=1e-10)
            vector = rng.normal(size=2**kept) + 1j * rng.normal(size=2**kept)
            turned = DensityMatrix(vector * np.exp(0.7j * basis_charges(kept))).evolve(channel)
            expected = (
                DensityMatrix(vector).evolve(channel).evolve(Operator(np.diag([1, np.exp(0.7j)])))
            )
            assert np.allclose(turned.data, expected.data, rtol=0, atol=1e-9)
            amplitudes = amplitudes_of(recovery)
            images = logical_images(np.array(channel.data)[:, :, : amplitudes.shape[1]], amplitudes)
            stated = covariant_images(recovery.a, recovery.b, recovery.coherence)
            assert np.abs(images - stated).max() < 1e-10


@pytest.mark.parametrize(("cells", "charge"), SHAPES)
@pytest.mark.filterwarnings("ignore:.*only certified")
@pytest.mark.slow
def test_both_solvers_reach_the_same_objective(cells, charge):
    rng = np.random.default_rng([cells, charge])
    for options, objective in OBJECTIVES:
        erased = [rng.permutation(cells)[:count].tolist() for count in range(1, cells)]
        fast, slow = (
            solve_recoveries(codes_of(cells, charge), solver=solver, branches=erased, **options)
            for solver in solve.SOLVERS
        )
        for swept, reference in zip(fast, slow, strict=True):
            assert_same_optimum(swept, reference, objective)


@pytest.mark.parametrize("weight", [1, 1.5, 2, 3, 4, 8, 16, 32, 64, 128])
@pytest.mark.filterwarnings("error")
def test_every_branch_is_certified_at_every_weight(weight):
    codes = [code for shape in SHAPES for code in codes_of(*shape)]
    codes += [dicke_code(5), w_code(5), brickwork_code(5, depth=0), brickwork_code(6, depth=1)]
    codes += [hamiltonian_code(5, time=time) for time in (0.01, 0.1, 1)]  # nearly product states
    assert (
        max(recoveries.gap.max() for recoveries in solve_recoveries(codes, weight=weight)) <= 1e-6
    )


@pytest.mark.parametrize(("options", "objective"), OBJECTIVES)
def test_the_certificates_bound_the_true_excess_of_a_poor_recovery(options, objective):
    code, patterns = charge_haar_code(5, seed=1), sector_states(5, 2)
    sectors = cut_into_sectors(code.isometry[None], 2, patterns)
    best = losses(solve_recoveries([code], **options)[0], objective)[patterns]
    petz = solve_recoveries([code], recovery="petz")[0]
    excess = losses(petz, objective)[patterns] - best
    assert excess.min() > 1e-4
    assert np.all(optimality_gap(sectors, petz_maps(sectors), objective) >= excess)
    first = petz[0, 1]
    assert (
        choi_gap(choi_of_kraus(kraus_operators(first)), amplitudes_of(first), objective)
        >= excess[0]
    )


@pytest.mark.parametrize(("options", "objective"), OBJECTIVES)
def test_newtons_method_brackets_the_optimum(options, objective):
    code = brickwork_code(5, depth=4, seed=3)
    [swept] = solve_recoveries([code], branches=[[1, 2]], **options)
    [best], [gap] = losses(swept, objective), swept.gap
    sectors, maps, bound = solve_dual(
        cut_into_sectors(code.isometry[None], 2, np.array([0b00110])), objective
    )
    found = objective.loss(*transfer(sectors, outputs_of(sectors, maps)))[0]
    assert bound <= min(best, found) + ROUNDING
    assert best - gap <= found + ROUNDING
    assert found - bound <= solve.GAP_TOLERANCE


def test_an_uncertified_branch_goes_to_the_sdp_or_is_reported(monkeypatch):
    code, erased = charge_haar_code(4, seed=5), [[0, 1]]
    [swept] = solve_recoveries([code], recovery="fidelity", branches=erased)
    monkeypatch.setattr(solve, "_SWEEPS", 0)
    monkeypatch.setattr(solve, "MAX_UNKNOWNS", 0)
    [rescued] = solve_recoveries([code], recovery="fidelity", branches=erased)
    assert_same_optimum(swept, rescued, Infidelity())
    monkeypatch.setattr(solve, "MAX_SDP_CELLS", 0)
    with pytest.warns(QtelWarning, match="only certified"):
        solve_recoveries([code], branches=erased)


def test_a_failed_fallback_keeps_the_valid_recovery_and_reports_its_gap(monkeypatch):
    code, branches = charge_haar_code(4, seed=5), [[0, 1]]
    monkeypatch.setattr(solve, "_SWEEPS", 0)
    monkeypatch.setattr(solve, "MAX_UNKNOWNS", 0)
    monkeypatch.setattr(scs, "_ITERATIONS", 5)
    with pytest.raises(SolverError, match="status"):
        solve_recoveries([code], solver="sdp", branches=branches)
    with pytest.warns(QtelWarning, match="only certified"):
        [[recovery]] = solve_recoveries([code], branches=branches)
    assert recovery.gap > 1e-6
    assert recovery.channel.is_cptp()


def test_petz_is_the_transpose_channel():
    recovery = solve_recoveries([charge_haar_code(4, seed=2)], recovery="petz")[0][0, 3]
    amplitudes = amplitudes_of(recovery)
    whiten = fractional_matrix_power(
        np.sum(amplitudes @ amplitudes.conj().swapaxes(1, 2), axis=0), -0.5
    )
    kraus = (amplitudes.conj().swapaxes(1, 2) @ whiten).swapaxes(0, 1)
    assert np.allclose(choi_of_kraus(kraus), choi_of_kraus(kraus_operators(recovery)))


def test_known_branches():
    dicke, w = solve_recoveries([dicke_code(5), w_code(6)])
    for k, (a, coherence) in enumerate(
        [(0.7, 0.692820), (0.675358, 0.649997), (0.6, 0.6), (0.6, 0.6)], start=1
    ):
        branch = dicke[range(k)]
        assert (branch.a, branch.b, branch.coherence) == pytest.approx((a, a, coherence), abs=1e-6)
        branch, share = w[range(k)], (6 - k) / 6
        assert (branch.a, branch.b, branch.coherence) == pytest.approx((1, share, share**0.5))


def test_batching_changes_nothing(monkeypatch):
    codes = [*codes_of(4, 1), *codes_of(5, 2), *codes_of(4, 1)]
    together = solve_recoveries(codes)
    monkeypatch.setattr(solve, "_BATCH_AMPLITUDES", 50)
    for code, batched in zip(codes, together, strict=True):
        assert_same_optimum(solve_recoveries([code])[0], batched, TangentLoss(128))


@pytest.mark.parametrize(
    ("codes", "options", "message"),
    [
        (w_code(2), {}, "a list is needed"),
        ([np.eye(2)], {}, "Code is needed"),
        ([haar_code(3)], {}, "covariant=False"),
        ([Code.from_isometry(np.eye(4)[:, :3])], {}, "3 codewords"),
        ([charge_haar_code(12)], {}, "limit is 11"),
        ([w_code(8)], {"solver": "sdp"}, "limit is 7"),
        ([w_code(2)], {"recovery": "best"}, "Choose one of"),
        ([w_code(2)], {"recovery": "fisher"}, "solve_fisher_recoveries"),
        ([w_code(2)], {"weight": 0}, "weight"),
        ([w_code(2)], {"branches": [[2]]}, "from 0 to 1"),
        ([w_code(2)], {"branches": [0, 1]}, "for each branch"),
    ],
)
def test_bad_requests_are_refused(codes, options, message):
    with pytest.raises(InputError, match=message):
        solve_recoveries(codes, **options)
