"""W and Dicke codes solved by the number of erased cells, against twins that do not do that."""

import math
from fractions import Fraction

import numpy as np
import pytest

import qiskit_qtel as qt
from qiskit_qtel.core.channels import covariant_part, logical_images
from qiskit_qtel.recovery import by_count, fisher_optimal
from qiskit_qtel.recovery.branch_kraus import amplitudes_of
from qiskit_qtel.recovery.objectives import Infidelity, TangentLoss
from qiskit_qtel.recovery.solve import solve_by_count
from qiskit_qtel.simulation.by_count import read_by_count, table_by_count

FAINT = qt.Source(mean_photons=0.01)
KINDS = [("tangent", 128), ("tangent", 1), ("fidelity", 128), ("petz", 128), ("dark-free", 128)]


def values(recoveries):
    return np.array([recoveries.a, recoveries.b, recoveries.coherence])


@pytest.mark.parametrize(("kind", "weight"), KINDS)
@pytest.mark.parametrize(("cells", "charge"), [(1, 0), (4, 3), (7, 1), (11, 0), (11, 5)])
def test_every_branch_against_the_dense_solver(cells, charge, kind, weight):
    code = qt.dicke_code(cells, charge=charge)
    last_cells = [range(cells - count, cells) for count in range(cells + 1)]
    [dense] = qt.solve_recoveries([code], recovery=kind, weight=weight, branches=last_cells)
    found = solve_by_count(code, kind, weight)
    if kind == "fidelity":  # its optimum need not be unique
        losses = [Infidelity().loss(*values(x)) for x in (found, dense)]
        assert losses[0] == pytest.approx(losses[1], abs=1e-9)
    else:
        assert values(found) == pytest.approx(values(dense), abs=1e-7)


def test_the_checked_values_of_five_cells():
    dicke = solve_by_count(qt.dicke_code(5), "tangent")
    assert dicke.a[1:5] == pytest.approx([0.7, 0.675358, 0.6, 0.6], abs=1e-6)
    assert dicke.coherence[1:5] == pytest.approx([0.692820, 0.649997, 0.6, 0.6], abs=1e-6)
    table = table_by_count(dicke, 0.3, qt.Noise())
    assert qt.retention(table, table) == pytest.approx(0.418806, abs=1e-6)
    assert qt.retention(table, table, source=FAINT) == pytest.approx(0.033653, abs=1e-6)
    table = table_by_count(solve_by_count(qt.w_code(5), "tangent"), 0.3, qt.Noise())
    assert qt.retention(table, table, source=FAINT) == pytest.approx(0.659455, abs=1e-6)


def least_loss_in_cvxpy(cells, charge, erased, objective):
    """The SDP, whose Choi matrix has a 2 x 2 block for each charge that the recovery leaves."""
    import cvxpy as cp

    def law(total):
        kept = range(charge + 2)
        ways = [
            math.comb(cells - erased, q) * math.comb(erased, total - q) if q <= total else 0
            for q in kept
        ]
        return np.array([float(Fraction(x, math.comb(cells, total))) for x in ways])

    zero, one = law(charge), law(charge + 1)
    photon, cross = cp.Variable(charge + 2), cp.Variable(charge + 1)
    upper, lower = 1 - photon[:-1], photon[1:]
    is_positive = cp.SOC(upper + lower, cp.vstack([2 * cross, upper - lower]), axis=0)
    channel = (1 - zero @ photon, one @ photon, np.sqrt(zero[:-1] * one[1:]) @ cross)
    constraints = [is_positive, photon >= 0, photon <= 1]
    problem = cp.Problem(cp.Minimize(objective.loss(*channel)), constraints)
    problem.solve(solver="CLARABEL")
    assert problem.status == "optimal"
    return problem.value


@pytest.mark.parametrize(
    ("cells", "charge", "kind", "objective"),
    [
        (500, 249, "tangent", TangentLoss(128)),
        (500, 3, "tangent", TangentLoss(128)),
        (101, 50, "fidelity", Infidelity()),
    ],
)
def test_large_branches_against_the_sdp(cells, charge, kind, objective):
    counts = [1, cells // 3, cells - 7]
    code = qt.dicke_code(cells, charge=charge)
    [solved] = qt.solve_recoveries([code], recovery=kind, branches=map(range, counts))
    least = [least_loss_in_cvxpy(cells, charge, count, objective) for count in counts]
    assert objective.loss(*values(solved)) == pytest.approx(least, rel=1e-6)
    assert solved.gap.max() < 1e-6
    assert solved[range(cells - 7)].erased == tuple(range(cells - 7))


def test_a_small_weight_is_certified():
    [solved] = qt.solve_recoveries([qt.dicke_code(40, charge=1)], weight=0.01)
    assert solved.gap.max() < 1e-6


def test_an_unfinished_solution_is_reported(monkeypatch):
    monkeypatch.setattr(by_count, "_SWEEPS", 1)
    with pytest.warns(qt.QtelWarning, match="only certified"):
        qt.solve_recoveries([qt.dicke_code(31)])


def test_dark_free_keeps_only_the_runs_that_lose_no_excitation():
    [solved] = qt.solve_recoveries([qt.dicke_code(500)], recovery="dark-free")
    kept = [math.comb(500 - k, 250) / math.comb(500, 250) for k in range(501)]
    assert (solved.a == 1).all()
    assert solved.b == pytest.approx(kept, rel=1e-12, abs=0)


def test_the_kraus_operators_of_any_pattern_give_its_channel():
    code = qt.Code.from_isometry(qt.dicke_code(12, charge=4).isometry * [1, 1j])
    recovery = qt.solve_recoveries([code])[0][0, 2, 3, 5, 8, 9, 11]
    assert recovery.retained == (1, 4, 6, 7, 10)
    assert recovery.channel.is_cptp()
    images = logical_images(np.array(recovery.channel.data), amplitudes_of(recovery))
    assert covariant_part(images) == pytest.approx((recovery.a, recovery.b, recovery.coherence))


@pytest.mark.parametrize("kind", ["tangent", "petz", "dark-free"])
@pytest.mark.parametrize(("cells", "charge"), [(4, 0), (5, 2), (4, 3)])
@pytest.mark.parametrize(
    ("erasure", "noise"),
    [
        (0.3, qt.Noise(missed_flag=0.2, false_flag=0.05, check_erasure=0.02, readout_error=0.03)),
        ("unequal", qt.Noise(false_flag=0.05)),
    ],
)
def test_flag_errors_and_read_cells_against_the_dense_engine(cells, charge, kind, erasure, noise):
    erasure = np.linspace(0, 0.6, cells) if erasure == "unequal" else erasure
    code = qt.dicke_code(cells, charge=charge)
    [dense] = qt.solve_recoveries([code], recovery=kind)
    listed = qt.node_instrument(dense, erasure, engine="exact", noise=noise, read_cells=True)
    counts = np.bitwise_count(listed.patterns)
    expected = np.zeros((cells + 1, cells, 2, 2, 2, 2), complex)
    np.add.at(expected, (counts, listed.records[:, 1]), listed.maps)

    solved = solve_by_count(code, kind)
    read, found = read_by_count(solved, erasure, noise), np.zeros_like(expected)
    found[tuple(read.records.T)] = read.maps
    assert found == pytest.approx(expected, abs=1e-7)
    table = table_by_count(solved, erasure, noise)
    assert table.maps == pytest.approx(expected.sum(axis=1), abs=1e-7)


def test_the_fisher_recovery_against_the_dense_search(monkeypatch):
    source = qt.Source(mean_photons=0.5)
    codes = (qt.dicke_code(3), qt.dicke_code(2, charge=1))

    def kept(pair):
        tables = [qt.branch_table(x, 0.3, engine="exact") for x in pair]
        return qt.retention(*tables, source=source)

    start = max(kept(qt.solve_recoveries(codes, recovery=kind)) for kind, _ in KINDS)
    dense = kept(qt.solve_fisher_recoveries(*codes, 0.3, source=source))
    monkeypatch.setattr(fisher_optimal, "MAX_FISHER_CELLS", 1)
    pair = qt.solve_fisher_recoveries(*codes, 0.3, source=source)
    assert len(pair[0]) == 4
    assert kept(pair) == pytest.approx(dense, abs=1e-6)
    assert kept(pair) > start + 1e-5
