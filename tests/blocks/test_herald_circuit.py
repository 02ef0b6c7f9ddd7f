"""The herald as one dynamic circuit: what Aer finds with it, its files, and its refusals."""

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy, transpile
from qiskit.quantum_info import DensityMatrix, partial_trace
from qiskit_aer.noise import NoiseModel, depolarizing_error
from qiskit_aer.primitives import SamplerV2
from scipy import stats

from qiskit_qtel import (
    InputError,
    Noise,
    Receiver,
    Source,
    address_block,
    estimate_visibility,
    herald_circuit,
    herald_instrument,
    herald_record,
    heralded_bins,
    load_circuit,
    lower_for_aer,
    node_pass_manager,
    node_target,
    retention,
    save_circuit,
    unary_block,
)
from qiskit_qtel.blocks import herald_circuit as writing
from qiskit_qtel.blocks.check_circuits import bell_pair
from qiskit_qtel.circuits.sizes import checked_size

SQUARE, PAIR = address_block(2, 2), unary_block(2)
ERASURE, VISIBILITY, PHASES = 0.05, 0.4 + 0.7j, (0, np.pi / 2)
NEAR_THE_BOUNDARY = pytest.mark.filterwarnings("ignore:The estimate has")
IDEAL = Receiver(mixing=0)
ERRORS = {
    "missed_flag": 0.1,
    "false_flag": 0.05,
    "pair_fidelity": 0.9,
    "readout_error": 0.02,
    "check_erasure": 0.01,
    "check_dephasing": 0.02,
}


def herald(block=PAIR, erasure=0.0, **options):
    return herald_circuit(block, erasure, **{"visibility": 1, "phase": 0, "time_bin": 0, **options})


def sampled(circuits, shots, model=None):
    """Each circuit is a job of its own, with its own seed."""
    results, seeds = [], np.random.SeedSequence(0).generate_state(len(circuits)).tolist()
    for circuit, seed in zip(circuits, seeds, strict=True):
        options = {"method": "statevector", "shot_branching_enable": True}
        if circuit.num_qubits > 11:
            options = {"method": "matrix_product_state"}
        sampler = SamplerV2(
            seed=seed, options={"backend_options": {**options, "noise_model": model}}
        )
        results.append(sampler.run([lower_for_aer(circuit)], shots=shots).result())
    return results


def register(result, name):
    return result[0].data[name].array[:, 0].astype(int)


def signs(result):
    """Of each coincidence: 1 if both nodes' detectors agree, or else -1. Other shots have 0."""
    a, b = (np.array([0, 1, -1, 0])[register(result, f"clicks_{x}")] for x in "ab")
    return a * b


def assert_share(events, chance):
    assert stats.binomtest(int(np.sum(events)), len(events), chance).pvalue > 2 * stats.norm.sf(5)


def sigmas(estimate, visibility):
    miss = estimate.visibility - visibility
    return max(np.abs([miss.real, miss.imag]) / estimate.cramer_rao)


def every_setting(block, erasure, **options):
    return [
        herald(block, erasure, visibility=VISIBILITY, phase=phase, time_bin=time_bin, **options)
        for time_bin in range(block.bins)
        for phase in PHASES
    ]


@pytest.fixture(scope="module")
def square_results():
    return sampled(every_setting(SQUARE, ERASURE), 90)


def test_a_photon_is_found_in_its_bin_exactly_if_that_survives(square_results):
    for index, result in enumerate(square_results):
        time_bin = index // len(PHASES)
        row, column = divmod(time_bin, 2)
        flags = register(result, "flags_a") | register(result, "flags_b")
        is_lost = flags & (1 << 1 | 1 << 2 + row | 1 << 4 + column)
        assert np.array_equal(heralded_bins(result, SQUARE), np.where(is_lost, -1, time_bin))
        assert set(register(result, "address")[is_lost == 0]) == {time_bin}
    assert_share(heralded_bins(square_results, SQUARE) >= 0, (1 - ERASURE) ** 6)


@NEAR_THE_BOUNDARY
def test_the_estimator_recovers_a_complex_visibility(square_results):
    table, record = herald_instrument(SQUARE, ERASURE, samples=1000), herald_record(square_results)
    estimate = estimate_visibility(record, table, table, receiver=IDEAL)
    assert retention(table, table) == pytest.approx(1)
    assert estimate.shots == np.sum(heralded_bins(square_results, SQUARE) >= 0)
    assert sigmas(estimate, VISIBILITY) < 5
    assert sigmas(estimate, VISIBILITY.conjugate()) > 10


@NEAR_THE_BOUNDARY
def test_with_the_circuits_noise_the_instrument_recovers_the_visibility():
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.05, 2), "number_conserving")
    record = herald_record(sampled(every_setting(PAIR, 0.1, **ERRORS), 600, model))
    rates = {name: rate for name, rate in ERRORS.items() if name != "pair_fidelity"}
    noise = Noise(gate_error=0.05, **rates)
    table = herald_instrument(PAIR, 0.1, noise=noise, pair_fidelity=0.9)
    assert sigmas(estimate_visibility(record, table, table, receiver=IDEAL), VISIBILITY) < 5
    lossless = herald_instrument(PAIR, 0.1, samples=1000)
    with pytest.raises(InputError, match="impossible outcome"):
        estimate_visibility(record, lossless, lossless, receiver=IDEAL)


def test_a_dark_block_heralds_nothing_and_spends_one_pair():
    [result] = sampled([herald(SQUARE, 0.2, time_bin=None, missed_flag=0.5, false_flag=0.1)], 100)
    assert set(heralded_bins(result, SQUARE)) == {-1}
    for name in ("herald", "address", "unloaded", "clicks_a", "clicks_b"):
        assert not register(result, name).any()
    assert set(register(result, "halves_a")) == {0, 1}
    with pytest.raises(InputError, match="none of the 100 shots unloaded a bin"):
        herald_record(result)


@pytest.mark.parametrize(
    "block",
    [
        unary_block(1),
        unary_block(5),
        unary_block(3, coupling="line"),
        address_block(1, 1),
        address_block(2, 3),
        address_block(3, 1, coupling="line"),
    ],
    ids=lambda block: f"{block.rows}x{block.columns}-{block.coupling}",
)
def test_every_bin_of_any_shape_is_found_with_its_whole_fringe(block):
    results = sampled([herald(block, time_bin=x) for x in range(block.bins)], 24 // block.bins + 1)
    found = heralded_bins(results, block).reshape(block.bins, -1)
    assert np.all(np.arange(block.bins) == found.T)
    assert set(np.concatenate([signs(x) for x in results])) == {0, 1}


def test_each_cell_has_its_own_erasure_probability():
    results = sampled([herald(PAIR, [0, 1, 0], time_bin=x) for x in (0, 1)], 10)
    assert heralded_bins(results, PAIR).tolist() == 10 * [-1] + 10 * [1]


def test_faint_light_is_heralded_as_often_as_it_comes():
    [result] = sampled([herald(source=Source(mean_photons=0.3), time_bin=1)], 2000)
    assert_share(heralded_bins(result, PAIR) == 1, 0.3)
    assert_share(signs(result) == 1, 0.15)


@pytest.mark.parametrize("fidelity", [0, 0.25, 0.9, 1])
def test_a_pair_is_a_werner_state(fidelity):
    state, bell = DensityMatrix(bell_pair(fidelity)), np.outer([1, 0, 0, 1], [1, 0, 0, 1]) / 2
    werner = fidelity * bell + (1 - fidelity) / 3 * (np.eye(4) - bell)
    np.testing.assert_allclose(partial_trace(state, [2]).data, werner, atol=1e-12)
    assert state.probabilities([2])[0] == pytest.approx(1)


@pytest.mark.parametrize(("fidelity", "readout_error"), [(0.7, 0), (1, 0.1), (0.8, 0.05)])
def test_wrong_checks_and_the_fringe_have_their_closed_forms(fidelity, readout_error):
    other, misread = (1 - fidelity) / 3, 2 * readout_error * (1 - readout_error)
    wrong = 2 * other * (1 - misread) + (1 - 2 * other) * misread
    errors = {"pair_fidelity": fidelity, "readout_error": readout_error}
    dark, *lit = sampled([herald(time_bin=x, **errors) for x in (None, 0, 1)], 2000)
    assert_share(register(dark, "herald"), wrong)
    for time_bin, result in enumerate(lit):
        found = heralded_bins(result, PAIR)
        assert_share(found == time_bin, (1 - wrong) ** 2)
        assert_share(found == 1 - time_bin, (1 - wrong) * wrong)
        # A flip of the pair is a sign only in a check on the photon's cell: one in bin 0, two in 1.
        fringe = ((fidelity - other) * (1 - misread) / (1 - wrong)) ** (1 + time_bin)
        assert_share(signs(result)[signs(result) != 0] == 1, (1 + fringe) / 2)


def test_flags_have_their_closed_forms():
    errors = {"missed_flag": 0.5, "false_flag": 0.1, "check_erasure": 0.25}
    [result] = sampled([herald(unary_block(1), 0.2, check_dephasing=0.1, **errors)], 3000)
    lost, good = 0.4, 0.6 * 0.9
    assert_share(register(result, "flags_a") >> 1, lost / 2 + 0.06)
    assert_share(register(result, "unloaded"), good * (good + lost / 2))
    assert_share(signs(result) == -1, good * (good + lost / 2) / 4 - good**2 * 0.8**2 / 4)


@pytest.mark.parametrize("suffix", ["qpy", "qasm"])
def test_a_saved_circuit_gives_the_same_shots_and_keeps_its_phase(suffix, tmp_path):
    block, path = address_block(1, 2), tmp_path / f"herald.{suffix}"
    circuit = herald(block, 0.1, visibility=VISIBILITY, phase=0.3, time_bin=1, **ERRORS)
    save_circuit(circuit, path)
    model = NoiseModel()
    model.add_all_qubit_quantum_error(depolarizing_error(0.02, 2), "number_conserving")
    [before], [after] = (sampled([x], 50, model) for x in (circuit, load_circuit(path)))
    for name in before[0].data:
        assert after[0].data[name] == before[0].data[name]
    assert np.array_equal(heralded_bins(after, block), heralded_bins(before, block))
    assert set(herald_record(after).phases) == {0.3}


def test_plain_qiskit_loads_the_qpy_file(tmp_path):
    save_circuit(herald(), tmp_path / "herald.qpy")
    with (tmp_path / "herald.qpy").open("rb") as file:
        [circuit] = qpy.load(file)
    assert circuit.count_ops() == herald().count_ops()


def test_a_standard_basis_keeps_the_bin_and_the_fringe():
    block, basis = address_block(1, 1), ["cx", "rz", "sx", "x", "reset", "measure", "if_else"]
    circuit = herald(block, visibility=1j, phase=np.pi / 2)
    [result] = sampled([transpile(circuit, basis_gates=basis, seed_transpiler=0)], 40)
    assert set(heralded_bins(result, block)) == {0}
    assert set(signs(result)) == {0, 1}


def test_routing_keeps_the_bin_and_the_fringe():
    circuit = herald(time_bin=1)
    routed = node_pass_manager(node_target(PAIR.cells)).run(circuit)
    [result] = sampled([routed], 40)
    assert routed.size() > circuit.size()
    assert set(heralded_bins(result, PAIR)) == {1}
    assert set(signs(result)) == {0, 1}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": 4}, "address_block or unary_block"),
        ({"erasure": 1.5}, "not a probability"),
        ({"erasure": [0.1]}, "for 3 cells"),
        ({"time_bin": 2}, "from 0 to 1"),
        ({"time_bin": -1}, "from 0 to 1"),
        ({"time_bin": True}, "must be an integer"),
        ({"visibility": 2}, "magnitude 2"),
        ({"phase": np.nan}, "finite number"),
        ({"source": 0.1}, "a Source is needed"),
        ({"receiver": Receiver()}, "detectors are ideal"),
        *(({name: -0.1}, name.replace("_", " ")) for name in ERRORS),
    ],
)
def test_a_mistaken_circuit_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        herald(**options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"block": 4}, "address_block or unary_block"),
        ({"erasure": 1}, "no sample"),
        ({"noise": 0.1}, "a Noise is needed"),
        ({"pair_fidelity": 2}, "not a probability"),
        ({"pair_fidelity": 0.1}, "no fringe, or an inverted one"),
        ({"samples": 3}, "number of samples"),
        ({"samples": 10**9}, "number of samples"),
    ],
)
def test_a_mistaken_instrument_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        herald_instrument(**{"block": unary_block(1), "erasure": 0.1, "samples": 1000, **options})


def test_results_are_refused_with_another_block():
    results = sampled([herald(address_block(2, 3), time_bin=3)], 1)
    with pytest.raises(InputError, match="7 cells and 3 address bits"):
        heralded_bins(results, SQUARE)
    with pytest.raises(InputError, match=r"rows and columns \[2, 3\]"):
        heralded_bins(results, address_block(3, 2))


def test_results_of_other_circuits_are_refused():
    other = QuantumCircuit(1)
    other.measure_all()
    with pytest.raises(InputError, match="no register unloaded"):
        herald_record(sampled([other], 1))
    with pytest.raises(InputError, match="of type int"):
        heralded_bins(3, PAIR)


def test_results_that_lost_their_metadata_need_only_their_phase():
    circuit = herald(time_bin=1)
    circuit.metadata = {}
    results = sampled([circuit], 5)
    assert heralded_bins(results, PAIR).tolist() == 5 * [1]
    assert set(herald_record(results, phases=[0.4]).phases) == {0.4}
    with pytest.raises(InputError, match="does not name its reference phase"):
        herald_record(results)


def test_too_long_a_circuit_is_refused():
    with pytest.raises(InputError, match="the limit of one circuit is 200,000"):
        herald(unary_block(256, coupling="line"))


@pytest.mark.parametrize(
    "block", [unary_block(1), unary_block(17), address_block(5, 3)], ids=lambda x: x.name
)
def test_no_circuit_that_is_accepted_is_too_long_for_a_file(block, monkeypatch):
    size = checked_size(lower_for_aer(herald(block, 0.1, **ERRORS)), "the herald")
    monkeypatch.setattr(writing, "MAX_FILE_GATES", size - 1)
    with pytest.raises(InputError, match="the limit of one circuit"):
        herald(block, 0.1, **ERRORS)


def test_the_unloading_of_a_bin_holds_only_its_own_qubits():
    """With all cells in each bin's conditions, a large block would take many gigabytes."""
    body = herald(address_block(3, 3))
    for _ in ("columns", "rows"):
        body = max((x for x in body.data if x.name == "if_else"), key=lambda x: len(x.clbits))
        [body] = body.operation.blocks
    widths = [len(x.qubits) for x in body.data if x.name == "if_else"]
    assert widths[-9:] == 9 * [2 * 4 + 1]
