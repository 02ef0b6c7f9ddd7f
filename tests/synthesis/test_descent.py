"""The compiled descent against a NumPy twin that takes its states from Qiskit."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_qtel import NumberConservingGate, charge_haar_code, solve_recoveries
from qiskit_qtel.synthesis.angles import plain_angles, smallest_angles
from qiskit_qtel.synthesis.descent import descend
from qiskit_qtel.synthesis.fit import random_starts
from qiskit_qtel.synthesis.goals.balance import BalanceGoal
from qiskit_qtel.synthesis.goals.encoder import EncoderGoal
from qiskit_qtel.synthesis.goals.residuals import logical_goal, paper_goal
from qiskit_qtel.synthesis.layouts import Layout

BONDS = ((0, 1), (3, 2), (1, 2), (0, 3), (2, 1))
CODE = charge_haar_code(4, seed=1)


def unitary(bonds, angles, phases=()):
    circuit = QuantumCircuit(4)
    for bond, (mixing, axis, both) in zip(bonds, angles, strict=True):
        circuit.append(NumberConservingGate(mixing, axis, 0, 0, both), bond)
    for cell, phase in enumerate(phases):
        circuit.p(phase, cell)
    return Operator(circuit).data


def residuals(conditions, inputs, parameters):
    dense = np.zeros((conditions.size, conditions.width), complex)
    dense[conditions.states, conditions.columns] = inputs
    angles, phases = np.split(parameters, [3 * len(BONDS)])
    state = (unitary(BONDS, angles.reshape(-1, 3)) @ dense)[conditions.states, conditions.columns]
    state = np.append(state * np.exp(1j * phases @ conditions.phased), 1)
    terms = conditions.weights * state[conditions.amplitudes].conj() * state[conditions.partners]
    rows = np.repeat(np.arange(len(conditions.values)), np.diff(conditions.starts))
    return np.bincount(rows, terms.real, len(conditions.values)) - conditions.values


def twin(conditions, inputs, parameters, free, damping, steps):
    present = residuals(conditions, inputs, parameters)
    for _ in range(steps):
        nudges = 1e-6 * np.diag(free)
        ahead = [residuals(conditions, inputs, parameters + x) for x in nudges]
        behind = [residuals(conditions, inputs, parameters - x) for x in nudges]
        slopes = np.subtract(ahead, behind) / 2e-6
        damped = slopes @ slopes.T + damping * np.eye(len(slopes))
        trial = parameters - np.linalg.solve(damped, slopes @ present)
        tried = residuals(conditions, inputs, trial)
        if tried @ tried < present @ present:
            parameters, present, damping = trial, tried, 0.3 * damping
        else:
            damping *= 5
    return parameters, present @ present, np.linalg.norm(present / conditions.tolerances), damping


def recovery():
    return solve_recoveries([CODE], branches=[[1]])[0][1]


@pytest.mark.parametrize(
    ("make_goal", "layout"),
    [
        (lambda: logical_goal(recovery()), Layout(BONDS, 0b10, 2)),
        (lambda: paper_goal(recovery()), Layout(BONDS, 0, 0)),
        (lambda: EncoderGoal.of(CODE), Layout(BONDS, 0b100, 3)),
        (lambda: BalanceGoal(4, 1), Layout(BONDS, 0b1000)),
    ],
    ids=["logical", "paper", "encoder", "balance"],
)
def test_the_kernel_takes_the_steps_of_its_twin(make_goal, layout):
    goal, rng = make_goal(), np.random.default_rng(0)
    start = random_starts(goal, [layout], rng)[0].parameters
    free = rng.random(len(start)) < 0.8
    conditions, inputs, moved = goal.conditions(layout), goal.inputs(layout), start.copy()
    outcome = descend(conditions, inputs, np.array(BONDS), moved, free, 0.05, 3, 0.0)
    expected, *expected_outcome = twin(conditions, inputs, start, free, 0.05, 3)
    assert np.abs(moved - start).max() > 0.1
    assert moved == pytest.approx(expected, abs=1e-6)
    assert np.array_equal(moved[~free], start[~free])
    assert outcome == pytest.approx(expected_outcome, rel=1e-5)


def test_plain_angles_are_the_same_circuit():
    gates = [NumberConservingGate.random(seed) for seed in range(4)] + [NumberConservingGate.swap()]
    circuit = QuantumCircuit(4)
    for gate, bond in zip(gates, BONDS, strict=True):
        circuit.append(gate, bond)
    angles, phases = plain_angles(BONDS, np.array([gate.to_matrix() for gate in gates]), 4)
    smallest = smallest_angles(angles)
    assert np.abs(smallest[:, 1]).max() <= np.pi / 2 + 1e-9
    assert unitary(BONDS, smallest, phases) == pytest.approx(Operator(circuit).data, abs=1e-12)
