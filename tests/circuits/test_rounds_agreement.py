"""Shots of the dynamic circuit in three rounds, against the composed instrument.

Aer follows each shot through the circuit's own gates and conditions, so the two share no algebra.
"""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import ClassicalRegister
from qiskit.quantum_info import Operator
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error
from qiskit_aer.primitives import SamplerV2
from scipy.stats import binom, chi2

import qiskit_qtel as qt

ROUNDS, ERASURE = 3, 0.45
FALSE_ALARM = 1e-6
BRANCHING = {"method": "statevector", "shot_branching_enable": True}

# The turns before the input and after the output: two for the populations, two for the coherence.
SETTINGS = [((), ()), (("x",), ()), (("h",), ("h",)), (("h",), ("sdg", "h"))]


@dataclass(frozen=True)
class Case:
    node: qt.CompiledNode
    noise: qt.Noise
    read_cells: bool

    def instrument(self, table=None, **changes):
        return qt.node_instrument(
            changes.pop("node", self.node),
            ERASURE,
            rounds=changes.pop("rounds", ROUNDS),
            noise=replace(self.noise, **changes),
            read_cells=self.read_cells,
            history_table=table,
        )


def gate_noise():
    model = NoiseModel()
    dephasing = pauli_error([("II", 0.97), ("ZI", 0.03)])
    error = depolarizing_error(0.04, 2).compose(dephasing)
    model.add_all_qubit_quantum_error(error, "number_conserving")
    return model


def compiled(code):
    return qt.with_re_encoders(qt.compile_nodes(qt.solve_recoveries([code]))[0])


def with_corrections(node, scale):
    """Large angles, which differ from reading to reading."""
    branches = []
    for branch in node:
        readings = [x for x in range(2 ** node.coupling.size()) if not x >> branch.output_cell & 1]
        branches.append(replace(branch, corrections={x: scale * (0.5 + 0.3 * x) for x in readings}))
    return replace(node, branches=tuple(branches))


def w_with_check_errors():
    errors = {"check_erasure": 0.06, "check_dephasing": 0.09, "false_flag": 0.02}
    return Case(
        compiled(qt.w_code(3)), qt.Noise(model=gate_noise(), missed_flag=0.3, **errors), False
    )


def background_with_read_cells():
    node = with_corrections(compiled(qt.brickwork_code(3, depth=3, seed=1)), 1)
    return Case(node, qt.Noise(model=gate_noise(), missed_flag=0.3, readout_error=0.04), True)


def turns(names):
    circuit = QuantumCircuit(1)
    for name in names:
        getattr(circuit, name)(0)
    return circuit


def circuit_of(case, before, after):
    names = ("missed_flag", "false_flag", "readout_error", "check_erasure", "check_dephasing")
    errors = {name: getattr(case.noise, name) for name in names}
    circuit = qt.node_circuit(
        case.node, ERASURE, rounds=ROUNDS, read_cells=case.read_cells, **errors
    )
    circuit.compose(turns(before), [0], front=True, inplace=True)
    last_flags, result = circuit.cregs[ROUNDS - 1], ClassicalRegister(1, "result")
    circuit.add_register(result)
    for pattern, branch in enumerate(case.node):
        with circuit.if_test((last_flags, pattern)):
            circuit.compose(turns(after), [branch.output_cell], inplace=True)
            circuit.measure(branch.output_cell, result)
    return circuit


def sampled(case, table, shots, seed=0):
    """Counts ``[setting, class, result]``."""
    counts = np.zeros((len(SETTINGS), table.histories, 2))
    options = {"backend_options": BRANCHING | {"noise_model": case.noise.model}}
    seeds = np.random.SeedSequence(seed).generate_state(len(SETTINGS)).tolist()
    for own, setting, own_seed in zip(counts, SETTINGS, seeds, strict=True):
        circuit = qt.lower_for_aer(circuit_of(case, *setting))
        data = (
            SamplerV2(seed=own_seed, options=options).run([circuit], shots=shots).result()[0].data
        )
        names = [f"{x}_{number}" for number in range(1, ROUNDS + 1) for x in table.fields]
        rows = np.hstack([data[name].array for name in (*names, "result")])
        for row, count in zip(*np.unique(rows, axis=0, return_counts=True), strict=True):
            own[table.history_of(row[:-1].reshape(ROUNDS, -1).tolist()), row[-1]] += count
    return counts


def predicted(instrument):
    """Probabilities ``[setting, class, result]``."""
    chances = []
    for before, after in SETTINGS:
        state, turn = Operator(turns(before)).data[:, 0], Operator(turns(after)).data
        outputs = np.einsum("i,j,kijrs->krs", state, state.conj(), instrument.maps)
        chances.append(np.einsum("or,krs,os->ko", turn, outputs, turn.conj()).real)
    return np.clip(chances, 0, 1)


def pearson(counts, chances):
    """The statistic and its degrees of freedom. Each setting's rare entries are pooled."""
    statistic, freedom = 0.0, 0
    for seen, shares in zip(counts, chances, strict=True):
        due = seen.sum() * shares
        ample = due >= 20
        statistic += np.sum((seen - due)[ample] ** 2 / due[ample])
        statistic += (seen - due)[~ample].sum() ** 2 / max(due[~ample].sum(), 20)
        freedom += ample.sum()
    return statistic, freedom


def chance_of(counts, instrument):
    """The least chance of such counts: entry by entry, and by Pearson's test of three groupings."""
    chances, shots = predicted(instrument), counts[0].sum()
    tails = np.minimum(binom.cdf(counts, shots, chances), binom.sf(counts - 1, shots, chances))
    tests = [pearson(counts, chances)]
    tests += [pearson(counts.sum(axis=axis), chances.sum(axis=axis)) for axis in (1, 2)]
    return min(2 * tails.size * tails.min(), *(chi2.sf(*test) for test in tests))


@pytest.mark.filterwarnings("ignore:there are 2 rounds")
@pytest.mark.parametrize("make", [w_with_check_errors, background_with_read_cells])
@pytest.mark.slow
def test_sampling_three_rounds_agrees_with_the_composed_instrument(make):
    case = make()
    instrument = case.instrument()
    counts = sampled(case, instrument.table, 2000)
    assert chance_of(counts, instrument) > FALSE_ALARM

    mistakes = [{"model": None}, {"missed_flag": 0}, {"rounds": 2}]
    if case.read_cells:
        mistakes += [{"readout_error": 0}, {"node": with_corrections(case.node, -1)}]
    else:
        mistakes += [{"check_erasure": 0}, {"check_dephasing": 0}]
    for mistake in mistakes:
        assert chance_of(counts, case.instrument(instrument.table, **mistake)) < 1e-9, mistake
