"""The quick estimate of a heralded block, against its sampled circuits."""

import math

import pytest

import qiskit_qtel as qt
from qiskit_qtel.planning import heralded
from qiskit_qtel.planning.herald_cycle import HeraldCycle
from qiskit_qtel.planning.request import Request

CLEAN = qt.load_platform("ideal").updated({"memory.erasure_time": None, "gate.duration": "1 us"})
BLOCKS = [qt.address_block(5, 5), qt.unary_block(12)]


def cycle(block, changes):
    return HeraldCycle(block, 1, Request(CLEAN.updated(changes), 1e-3, 0j, 0.0, 0.0, 0))


@pytest.mark.parametrize("block", BLOCKS, ids=lambda x: x.name)
@pytest.mark.parametrize(
    "changes",
    [
        {"gate.erasure": 4e-3},
        {"gate.dephasing": 1e-3},
        {"gate.damping": 2e-3},
        {"gate.flip": 4e-4},
        {"gate.depolarising": 4e-4},
        {"memory.dephasing_time": "0.1 s"},
        {"memory.damping_time": "50 ms"},
        {"memory.flip_time": "0.5 s"},
        {"memory.erasure_time": "50 ms", "check.missed_flag": 0.3},
        {"check.dephasing": 0.01, "check.erasure": 0.02, "check.false_flag": 0.01},
        {"reset.error": 0.01, "readout.error": 0.01},
        {"reference.fidelity": 0.97},
    ],
    ids=lambda x: next(iter(x)),
)
def test_the_estimate_follows_each_error_within_a_third(block, changes, monkeypatch):
    monkeypatch.setattr(heralded, "default_samples", lambda _: 2**14)
    clean, noisy = heralded.estimated_outcome(cycle(block, {})), cycle(block, changes)
    sampled, estimated = heralded.sampled_outcome(noisy), heralded.estimated_outcome(noisy)
    loss, guess = (math.log(clean.rate / x.rate) for x in (sampled, estimated))
    assert loss > 0.08
    assert abs(guess - loss) < loss / 3 + 3 * sampled.sampling_error / sampled.information


@pytest.mark.parametrize("block", BLOCKS, ids=lambda x: x.name)
def test_on_ideal_parts_a_plan_has_the_throughputs_information_per_pair(block):
    outcome = heralded.sampled_outcome(cycle(block, {"reference.rate": "1 Hz"}))
    setting = {"receiver": qt.Receiver(mixing=0), "work_points": [0], "samples": 1024}
    [row] = qt.circuit_throughput(block, erasures=0, herald=True, **setting).rows
    assert outcome.rate == pytest.approx(row.per_pair * 1e-3 / 4, rel=1e-6)
    assert outcome.settings["pairs_per_block"] == pytest.approx(row.pairs)


def test_the_parity_checks_gates_have_errors():
    """The one bin meets two swaps and a check at each node. The pair's half meets the check."""
    block, error = qt.unary_block(1), 0.01
    clean, noisy = (
        heralded.sampled_outcome(cycle(block, x)) for x in ({}, {"gate.dephasing": error})
    )
    right = (1 + (1 - 2 * error) ** 2) / 2
    expected = clean.information * (1 - 2 * error) ** 12 * right
    assert noisy.information == pytest.approx(expected, abs=5 * noisy.sampling_error)
