import numpy as np
import pytest
from qiskit import qasm3
from qiskit.circuit import Parameter
from qiskit.primitives import BitArray, DataBin, SamplerPubResult
from qiskit_aer.noise import NoiseModel, depolarizing_error, pauli_error
from qiskit_aer.primitives import SamplerV2

from qiskit_qtel import (
    InputError,
    QtelWarning,
    Receiver,
    Source,
    bare_code,
    branch_table,
    compile_nodes,
    estimate_visibility,
    load_circuit,
    lower_for_aer,
    save_circuit,
    solve_recoveries,
    telescope_circuit,
)

pytestmark = pytest.mark.filterwarnings("error::qiskit_qtel.QtelWarning")

G = 0.3 + 0.4j
PHASES = np.pi / 2 + np.arange(4) * np.pi / 4  # as many as the default receiver has, but others
[NODE] = compile_nodes(solve_recoveries([bare_code()], recovery="dark-free"))
TABLE = branch_table(NODE, 0.1)


def telescope(phase):
    return telescope_circuit(NODE, NODE, 0.1, visibility=G, phase=phase)


def run_apart(circuits, shots=1500, **options):
    """The manual's method."""
    seeds = np.random.SeedSequence(0).generate_state(len(circuits)).tolist()
    return [
        SamplerV2(seed=seed, **options).run([lower_for_aer(circuit)], shots=shots).result()
        for circuit, seed in zip(circuits, seeds, strict=True)
    ]


def assert_finds_g(estimate):
    assert abs(estimate.visibility - G) < 5 * max(estimate.standard_error) < 0.3


def test_the_phase_survives_openqasm(tmp_path):
    circuits = []
    for phase in PHASES:
        save_circuit(telescope(phase), tmp_path / "t.qasm", force=True)
        circuits.append(load_circuit(tmp_path / "t.qasm"))
    assert_finds_g(estimate_visibility(run_apart(circuits), TABLE, TABLE))


def test_a_lost_phase_is_asked_for_and_never_guessed():
    circuits = [telescope(phase) for phase in PHASES]
    for circuit in circuits:
        circuit.metadata = {}
    results = run_apart(circuits)
    for receiver in (None, Receiver(mixing=0)):
        with pytest.raises(InputError, match=r"does not name its reference phase.*phases="):
            estimate_visibility(results, TABLE, TABLE, receiver=receiver)
    assert_finds_g(estimate_visibility(results, TABLE, TABLE, phases=PHASES))
    stated = Receiver(phases=PHASES, mixing=0)
    with pytest.warns(QtelWarning, match="given the receiver's, in order"):
        assert_finds_g(estimate_visibility(results, TABLE, TABLE, receiver=stated))
    for phases, message in ((PHASES[:3], "3 phases .* 4 circuits"), ([0, 45, 90, 135], "radians")):
        with pytest.raises(InputError, match=message):
            estimate_visibility(results, TABLE, TABLE, phases=phases)


def test_phases_that_contradict_the_circuits_are_pointed_out():
    results = run_apart([telescope(0.0), telescope(np.pi / 2)])
    assert_finds_g(estimate_visibility(results, TABLE, TABLE, phases=[2 * np.pi, 1.57]))
    with pytest.warns(QtelWarning, match=r"contradict.*1.57 for circuit 0, which names 0"):
        swapped = estimate_visibility(results, TABLE, TABLE, phases=[1.57, 0])
    plain = estimate_visibility(results, TABLE, TABLE).visibility
    assert swapped.visibility == pytest.approx(complex(plain.imag, plain.real), abs=0.01)


def test_cells_must_be_read_at_all_phases_or_none():
    read = telescope_circuit(NODE, NODE, 0.1, visibility=G, phase=0, read_cells=True)
    with pytest.raises(InputError, match="result 1 has no register work_a"):
        estimate_visibility(run_apart([read, telescope(1.5)], shots=10), TABLE, TABLE)


@pytest.mark.filterwarnings("ignore:The shots of one phase")
def test_a_sweep_is_not_pooled():
    plain = lower_for_aer(telescope(0.0))
    swept = plain.copy_empty_like()
    for step in plain.data:
        if step.is_control_flow() and not swept.parameters:
            swept.p(-Parameter("extra"), plain.qregs[2][1])
        swept.append(step)
    sweep = PHASES.reshape(2, 2)
    result = SamplerV2(seed=5).run([(swept, sweep[..., None])], shots=1500).result()
    with pytest.raises(InputError, match=r"sweep of shape \(2, 2\)"):
        estimate_visibility(result, TABLE, TABLE)
    with pytest.raises(InputError, match="one finite number for each setting"):
        estimate_visibility(result, TABLE, TABLE, phases=[0.0])
    assert_finds_g(estimate_visibility(result, TABLE, TABLE, phases=[sweep]))


def pub(phase, shots):
    sizes = {"flags_a": 1, "flags_b": 1, "clicks_a": 2, "clicks_b": 2}
    registers = {
        name: BitArray.from_samples(values.tolist(), size)
        for (name, size), values in zip(sizes.items(), shots, strict=True)
    }
    return SamplerPubResult(DataBin(**registers), {"circuit_metadata": {"phase": phase}})


@pytest.mark.parametrize("shift", [0, 1, 2113])
def test_shots_that_repeat_at_any_shift_are_noticed(shift):
    [[first], [second]] = run_apart([telescope(0.0)] * 2, shots=3000)
    shots = [first.data[name].array[:, 0] for name in first.data]
    fresh = [second.data[name].array[:shift, 0] for name in first.data]
    replayed = [np.concatenate([old[shift:], new]) for old, new in zip(shots, fresh, strict=True)]
    with pytest.warns(QtelWarning, match="not independent"):
        estimate = estimate_visibility([pub(0.0, shots), pub(1.5, replayed)], TABLE, TABLE)
    assert "its own job" in estimate.warnings[0]


@pytest.mark.parametrize("branching", [False, True])
def test_the_circuits_of_one_aer_job_share_their_random_numbers(branching):
    circuits = [lower_for_aer(telescope(phase)) for phase in (0, np.pi / 2)]
    options = {"backend_options": {"method": "statevector", "shot_branching_enable": branching}}
    result = SamplerV2(seed=7, options=options).run(circuits, shots=3000).result()
    first, second = (x.data.flags_a.array[:, 0] for x in result)
    assert branching or np.array_equal(first[2113:], second[:-2113]), "Aer no longer does this"
    with pytest.warns(QtelWarning, match="not independent"):
        estimate_visibility(result, TABLE, TABLE)
    assert_finds_g(estimate_visibility(run_apart(circuits, 3000, options=options), TABLE, TABLE))


def from_a_release_file(circuit, path):
    """OpenQASM without labels or metadata."""
    save_circuit(circuit, path)
    return qasm3.load(path)


def reloaded(circuit, path):
    save_circuit(circuit, path)
    return load_circuit(path)


@pytest.mark.parametrize("route", [lambda circuit, path: circuit, reloaded, from_a_release_file])
@pytest.mark.parametrize("source", [Source(), Source(mean_photons=0.1)])
def test_memory_noise_strikes_neither_the_light_nor_the_erasures(tmp_path, route, source):
    """A bare cell has no gates, so a model that wrecks every gate must change nothing."""
    model, flip = NoiseModel(), pauli_error([("X", 1)])
    model.add_all_qubit_quantum_error(depolarizing_error(1, 2), ["number_conserving", "cx", "cz"])
    model.add_all_qubit_quantum_error(flip, ["x", "ry", "p"])
    circuit = telescope_circuit(NODE, NODE, 0.0, visibility=G, phase=0.0, source=source)
    model.add_all_qubit_quantum_error(flip, "reset")  # with no flags, no recovery resets a cell
    options = {"backend_options": {"noise_model": model}}
    [[result]] = run_apart([route(circuit, tmp_path / "t.qasm")], shots=3000, options=options)
    data, photon = result.data, source.photon_probability
    assert not data.flags_a.array.any()
    clicks = np.column_stack([data.clicks_a.array, data.clicks_b.array])
    coincidences = np.isin(clicks, (1, 2)).all(axis=1).mean()
    assert coincidences == pytest.approx(photon / 2, abs=5 * np.sqrt(photon / 2 / 3000))
    photons = np.bitwise_count(clicks).sum(axis=1)
    assert set(photons.tolist()) == ({2} if photon == 1 else {1, 2})
