"""The noisy simulation and tuning of encoders, against Aer."""

import math
from dataclasses import replace

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qiskit_qtel import (
    Apparatus,
    Code,
    Noise,
    NumberConservingGate,
    Source,
    brickwork_code,
    run_telescope,
    solve_recoveries,
)
from qiskit_qtel.coupling.maps import coupling_map
from qiskit_qtel.design.encoders import EncoderSimulator
from qiskit_qtel.design.finals import Finals
from qiskit_qtel.fitting.gate_steps import moved_gates

LINE = coupling_map("line", 3)
CODE = brickwork_code(3, depth=2, charge=1, seed=2)
NOISY = Apparatus(source=Source(mean_photons=0.01), noise=Noise(gate_error=1e-3), read_cells=True)


def splitters(*mixings):
    circuit = QuantumCircuit(3)
    for cell, mixing in enumerate(mixings):
        circuit.append(NumberConservingGate(mixing, 0, 0, 0, 0), [cell, cell + 1])
    return Code.from_circuit(circuit)


@pytest.mark.parametrize("read_cells", [False, True])
def test_the_whole_node_is_what_aer_simulates_and_its_gradient_is_exact(read_cells):
    noise = Noise(
        gate_error=0.01,
        gate_damping=0.02,
        idle_dephasing=0.01,
        idle_flip=0.005,
        storage_layers=2,
        missed_flag=0.05,
        false_flag=0.02,
        readout_error=0.03 if read_cells else 0,
    )
    apparatus = replace(
        NOISY, noise=noise, read_cells=read_cells, fit=False, cell_erasures=[0.2, 0.3, 0.4]
    )
    [row] = run_telescope(CODE, apparatus=apparatus).rows
    present, build = EncoderSimulator(LINE, [0.3], apparatus)._circuits_and_builder(row.compiled[0])
    whole = build(present)
    value, gradient = whole.evaluate(whole.gates)
    assert value == pytest.approx(row.starlight.encoded, abs=1e-6)
    step = np.random.default_rng(0).normal(size=(1, len(gradient)))
    up, down = (
        whole.evaluate(moved_gates(whole.gates[None], x * step)[0])[0] for x in (1e-6, -1e-6)
    )
    assert (up - down) / 2e-6 == pytest.approx(gradient @ step[0], rel=1e-4)


def test_with_ideal_gates_the_estimate_is_the_exact_engines_retention():
    apparatus = replace(NOISY, noise=Noise(missed_flag=0.05, readout_error=0.02), engine="exact")
    estimate = EncoderSimulator(LINE, [0.3], apparatus).estimate(
        CODE.circuit, *solve_recoveries([CODE])
    )
    [ordinary] = run_telescope(CODE, erasures=0.3, apparatus=apparatus).stated
    assert estimate == pytest.approx(ordinary.encoded, abs=1e-6)


@pytest.mark.parametrize("mixings", [(0.9,), (math.pi / 2, 0.4)])
def test_tuning_turns_the_angles_and_drops_a_gate_that_does_not_pay(mixings):
    finals = Finals(LINE, [0.3], NOISY, math.inf, np.random.default_rng(0))
    assert finals.enter(splitters(*mixings)).value < 0.49
    finals.tune()
    assert finals.best.gates == 1
    assert finals.best.value == pytest.approx(0.5009, abs=1e-4)  # the W code on two cells
