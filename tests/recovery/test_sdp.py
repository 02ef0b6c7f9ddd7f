"""What becomes of SCS's rounding, and of each status with which it can end."""

import numpy as np
import pytest
import scs
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import Choi

from qiskit_qtel import (
    BranchTable,
    QtelWarning,
    Receiver,
    SolverError,
    Source,
    branch_table,
    brickwork_code,
    charge_haar_code,
    retention,
    solve_recoveries,
    theory,
    w_code,
)
from qiskit_qtel.core.channels import images_of_choi
from qiskit_qtel.recovery import sdp, solve
from qiskit_qtel.recovery.branch_kraus import amplitudes_of
from qiskit_qtel.recovery.choi import choi_of_kraus, input_marginal, transfer_of_choi
from qiskit_qtel.recovery.dark_free import best_dark_kraus
from qiskit_qtel.recovery.objectives import TangentLoss

TURNED = BranchTable(1, [0], [1], images_of_choi(Choi(RXGate(0.6)).data)[None])
CALLERS = {
    "recovery": lambda: solve_recoveries([w_code(2)], solver="sdp", branches=[[0]]),
    "design": lambda: theory.robust_receiver([0.5], candidates=2),
    "diamond norm": lambda: theory.half_diamond_errors(TURNED),
}


def in_faintest_light(recoveries, receiver=None):
    table = branch_table(recoveries, 0.3, engine="exact")
    return retention(table, table, source=Source(mean_photons=1e-9), receiver=receiver)


def end_scs_with(monkeypatch, status, *, after=0):
    """SCS runs as usual, but reports ``status`` from its call number ``after`` on."""
    real, calls = scs.solve, []

    def solve_and_fail(*arguments, **options):
        answer = real(*arguments, **options)
        if len(calls) >= after:
            answer["info"] |= {"status_val": status, "status": "failure"}
        calls.append(answer)
        return answer

    monkeypatch.setattr(scs, "solve", solve_and_fail)
    return calls


@pytest.mark.filterwarnings("ignore:.*only certified")
@pytest.mark.parametrize("recovery", ["tangent", "fidelity"])
def test_rounding_makes_no_false_photons_in_the_w_code(recovery):
    [solved] = solve_recoveries([w_code(4)], solver="sdp", recovery=recovery)
    assert in_faintest_light(solved) == pytest.approx(0.649, abs=5e-4)
    assert solved.a[:-1] == pytest.approx(1, abs=1e-14)
    assert all(branch.channel.is_cptp() for branch in solved)


@pytest.mark.filterwarnings("ignore:.*only certified")
def test_in_faint_light_a_scrambler_keeps_only_its_unerased_branch():
    [solved] = solve_recoveries([charge_haar_code(3)], solver="sdp")
    assert in_faintest_light(solved, Receiver(mixing=0)) == pytest.approx(0.7**6, abs=1e-5)


@pytest.mark.parametrize("code", [brickwork_code(4, seed=1), charge_haar_code(4, charge=1)])
def test_the_dark_candidate_is_a_channel_that_wastes_no_photon(code):
    for dark_free in solve_recoveries([code], recovery="dark-free")[0]:
        amplitudes = amplitudes_of(dark_free)
        choi = choi_of_kraus(best_dark_kraus(amplitudes))
        vacuum, photon = amplitudes
        hidden = vacuum @ np.linalg.pinv(vacuum, rcond=1e-9) @ photon
        expected = (1, 1 - np.linalg.norm(hidden) ** 2, dark_free.coherence)
        assert transfer_of_choi(choi, amplitudes) == pytest.approx(expected, abs=1e-9)
        assert np.allclose(input_marginal(choi), np.eye(len(vacuum)))


def test_a_rough_answer_is_refined_or_else_reported_with_a_true_gap(monkeypatch):
    request = {"codes": [charge_haar_code(4)], "branches": [[0, 1]]}
    monkeypatch.setattr(sdp, "_TOLERANCES", (0.03, 1e-10))
    [[refined]] = solve_recoveries(**request, solver="sdp")
    assert refined.gap <= 1e-6

    calls = end_scs_with(monkeypatch, -4, after=1)
    with pytest.warns(QtelWarning, match="only certified"):
        [[rough]] = solve_recoveries(**request, solver="sdp")
    worse, better = (TangentLoss(128).loss(x.a, x.b, x.coherence) for x in (rough, refined))
    assert len(calls) == 2
    assert 0 < worse - better <= rough.gap


@pytest.mark.parametrize("status", [2, -1, -2, -3, -4, -6, -7])
@pytest.mark.parametrize("name", CALLERS)
def test_every_failure_is_this_packages_error(monkeypatch, name, status):
    end_scs_with(monkeypatch, status)
    with pytest.raises(SolverError, match=f"status {status}, .* the {name} cannot be trusted"):
        CALLERS[name]()


@pytest.mark.parametrize("name", CALLERS)
def test_ctrl_c_inside_scs_is_an_interruption(monkeypatch, name):
    end_scs_with(monkeypatch, -5)
    with pytest.raises(KeyboardInterrupt):
        CALLERS[name]()


def test_data_that_scs_refuses(monkeypatch):
    def refuse(*arguments, **options):
        raise ValueError("ScsWork allocation error!")

    monkeypatch.setattr(scs, "solve", refuse)
    with pytest.raises(SolverError, match="allocation"):
        CALLERS["recovery"]()


def test_the_fallback_survives_a_failure_but_stops_at_ctrl_c(monkeypatch):
    request = {"codes": [charge_haar_code(4)], "branches": [[0, 1]]}
    monkeypatch.setattr(solve, "_SWEEPS", 0)
    monkeypatch.setattr(solve, "MAX_UNKNOWNS", 0)
    end_scs_with(monkeypatch, -4)
    with pytest.warns(QtelWarning, match="only certified"):
        solve_recoveries(**request)
    end_scs_with(monkeypatch, -5)
    with pytest.raises(KeyboardInterrupt):
        solve_recoveries(**request)
