import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from qiskit.circuit.library import RZGate
from qiskit_aer.noise import (
    NoiseModel,
    amplitude_damping_error,
    coherent_unitary_error,
    depolarizing_error,
)
from scipy.optimize import least_squares

from qiskit_qtel import (
    Apparatus,
    Code,
    InputError,
    Noise,
    Receiver,
    Source,
    brickwork_code,
    dicke_code,
    load_node,
    run_telescope,
    w_code,
)
from qiskit_qtel.core.sectors import bits, sector_states
from qiskit_qtel.fisher.covariant import Transfers, transfers_of
from qiskit_qtel.fitting.ascent import batch_of
from qiskit_qtel.fitting.gate_steps import moved_gates
from qiskit_qtel.fitting.search import NodeSearch
from qiskit_qtel.simulation.engines import node_outcomes
from qiskit_qtel.simulation.schedule import NoisySite

EVERY_ERROR = Noise(
    gate_error=0.01,
    gate_dephasing=0.02,
    gate_damping=0.03,
    gate_flip=0.04,
    gate_erasure=0.05,
    idle_dephasing=0.06,
    idle_damping=0.07,
    idle_flip=0.02,
    missed_flag=0.1,
    false_flag=0.05,
    readout_error=0.03,
)
LAB = Source(mean_photons=0.01)


def uneven_model():
    model = NoiseModel()
    one_sided = amplitude_damping_error(0.1).tensor(depolarizing_error(0.05, 1))
    for bond in ([0, 1], [2, 1]):
        model.add_quantum_error(one_sided, "number_conserving", bond)
    model.add_quantum_error(amplitude_damping_error(0.2), "id", [2])
    model.add_quantum_error(coherent_unitary_error(RZGate(0.3).to_matrix()), "id", [0])
    return Noise(model=model)


def search_of(node, noise, read_cells):
    erasure = np.array([0.1, 0.2, 0.3])
    options = {"read_cells": read_cells, "attenuation": 0.02, "output_cell": None}
    return erasure, NodeSearch.of(node, erasure, NoisySite.of(3, noise), **options)


@pytest.mark.parametrize("read_cells", [False, True])
@pytest.mark.parametrize("noise", [EVERY_ERROR, uneven_model()], ids=["built in", "model"])
def test_the_fast_simulator_equals_aer(small_nodes, noise, read_cells):
    node = small_nodes[0]
    erasure, search = search_of(node, noise, read_cells)
    [outcome] = node_outcomes(node, [erasure], NoisySite.of(3, noise), read_cells=read_cells)
    outcome = outcome.attenuated(np.array([branch.gates for branch in node]), 0.02)
    assert max(len(x.gates) for x in search.circuits) >= 2
    for circuit in search.circuits:
        ours = batch_of(search.noisy_node, [circuit]).run(circuit.gates).maps
        maps = outcome.maps[circuit.pattern, 0]
        if read_cells:
            maps = maps[bits(np.arange(8), 3)[:, circuit.layout.output] == 0]
        expected = transfers_of(maps)
        assert np.abs(ours.populations[0] - expected.populations).max() < 1e-12
        assert np.abs(np.abs(ours.coherence[0]) - np.abs(expected.coherence)).max() < 1e-12


@pytest.mark.parametrize("read_cells", [False, True])
def test_its_derivatives_against_finite_differences(small_nodes, read_cells):
    search, rng = search_of(small_nodes[1], EVERY_ERROR, read_cells)[1], np.random.default_rng(0)
    circuit = max(search.circuits, key=lambda x: len(x.gates))
    batch = batch_of(search.noisy_node, [circuit])
    gates = moved_gates(circuit.gates[None], rng.normal(size=(1, 3 * len(circuit.gates))))
    run = batch.run(gates[0])
    slopes = Transfers(*(rng.normal(size=part.shape) for part in run.maps))

    def value(step):
        populations, coherence = batch.run(moved_gates(gates, step[None])[0]).maps
        return np.sum(slopes.populations * populations) + np.sum(slopes.coherence * abs(coherence))

    steps = 1e-6 * np.eye(3 * len(circuit.gates))
    expected = [(value(step) - value(-step)) / 2e-6 for step in steps]
    assert run.by_gates(slopes).ravel() == pytest.approx(expected, abs=1e-7)


def stated(code, p, **settings):
    return run_telescope(code, erasures=p, apparatus=Apparatus(**settings)).stated[0]


@pytest.mark.parametrize(
    ("cells", "unread", "read"), [(2, 0.4618, 0.5009), (3, 0.4192, 0.476), (5, 0.354, 0.430)]
)
def test_independently_computed_records(cells, unread, read):
    """Only the two-cell values are the same for any circuits. The others are floors."""
    kept = [
        stated(w_code(cells), 0.3, source=LAB, noise=Noise(gate_error=1e-3), read_cells=x).encoded
        for x in (False, True)
    ]
    assert np.all(np.array(kept) > np.array([unread, read]) - 1e-4)
    assert cells > 2 or kept == pytest.approx([unread, read], abs=1e-4)


def balanced_code():
    """Four cells of charge 1, in which one erasure reveals nothing but a little of the charge."""
    states = [sector_states(4, charge) for charge in (1, 2)]

    def isometry(x):
        columns = np.zeros((16, 2), complex)
        columns[states[0], 0], columns[states[1], 1] = 0.5, x[:6] + 1j * x[6:]
        return columns

    def conditions(x):
        zero, one = isometry(x).T
        lowered = [
            np.sum(zero[np.arange(16) & ~(1 << i)] * one * bits(np.arange(16), 4)[:, i])
            for i in range(4)
        ]
        return [
            *np.real(lowered),
            *np.imag(lowered),
            *(abs(one) ** 2 @ bits(np.arange(16), 4) - 0.5),
        ]

    fits = (
        least_squares(conditions, x, xtol=1e-15, ftol=1e-15, gtol=1e-15)
        for x in np.random.default_rng(0).normal(size=(20, 12))
    )
    return Code.from_isometry(isometry(next(fit.x for fit in fits if fit.cost < 1e-20)))


@pytest.mark.slow
def test_reading_rescues_a_code_from_missed_flags_whatever_the_seed():
    code = balanced_code()
    setting = {"source": Source(mean_photons=1e-4), "noise": Noise(missed_flag=0.02)}
    read = [stated(code, 0.1, read_cells=True, seed=seed, **setting) for seed in range(3)]
    assert min(x.encoded for x in read) > 0.69
    assert np.ptp([x.encoded for x in read]) < 0.02
    assert stated(code, 0.1, **setting).encoded < 0.1


@pytest.mark.parametrize("read_cells", [False, True])
def test_a_fitted_node_is_never_worse_and_here_is_better(read_cells):
    code, noise = brickwork_code(3, depth=3, seed=1), Noise(gate_error=0.003, missed_flag=0.05)
    apparatus = Apparatus(noise=noise, source=LAB, read_cells=read_cells)
    fitted, plain = (
        run_telescope(code, erasures=[0.05, 0.3, 0.8], apparatus=replace(apparatus, fit=fit))
        for fit in (None, False)
    )
    assert [x.unfitted for x in fitted.stated] == [x.encoded for x in plain.stated]
    assert all(x.encoded >= x.unfitted for x in fitted.stated)
    assert fitted.stated[1].encoded > 1.05 * fitted.stated[1].unfitted
    assert "then fitted" in str(fitted)
    assert "fitted" not in str(plain)


def test_a_fit_that_aer_does_not_confirm_is_dropped(monkeypatch):
    def spoilt(searches, direction, rng):
        [node] = [search.node for search in searches]
        worse = replace(node.branches[0], output_cell=1 - node.branches[0].output_cell, fitted=True)
        return [replace(node, branches=(worse, *node.branches[1:]))]

    monkeypatch.setattr("qiskit_qtel.workflow.tuning.fitted_nodes", spoilt)
    kept = stated(w_code(2), 0.3, source=LAB, noise=Noise(gate_error=1e-3))
    assert kept.encoded == kept.unfitted == pytest.approx(0.4618, abs=1e-4)


def test_a_gate_that_costs_more_than_it_brings_is_dropped():
    def gates_without_erasure(x):
        apparatus = Apparatus(noise=Noise(gate_dephasing=x))
        return (
            run_telescope(w_code(2), erasures=0.3, apparatus=apparatus)
            .rows[0]
            .compiled[0][[]]
            .gates
        )

    assert (gates_without_erasure(0.02), gates_without_erasure(0.2)) == (1, 0)


def test_the_output_moves_off_a_bad_cell_unless_it_is_fixed():
    def output(bad, **settings):
        model = NoiseModel()
        errors = [amplitude_damping_error(0.2 if cell == bad else 0.001) for cell in (1, 0)]
        model.add_quantum_error(errors[0].tensor(errors[1]), "number_conserving", [0, 1])
        apparatus = Apparatus(noise=Noise(model=model), **settings)
        return (
            run_telescope(w_code(2), erasures=0.3, apparatus=apparatus)
            .rows[0]
            .compiled[0][[]]
            .output_cell
        )

    assert (output(bad=0), output(bad=1), output(bad=0, output_cell=0)) == (1, 0, 0)


def test_without_noise_nothing_is_fitted():
    result = run_telescope(brickwork_code(3), erasures=0.3, apparatus=Apparatus(read_cells=True))
    assert result.stated[0].unfitted is None
    assert not any(branch.fitted for branch in result.rows[0].compiled[0])


def test_a_fit_that_is_asked_for_is_continuous_at_zero_noise():
    clean, noisy = (
        stated(dicke_code(3), 0.3, source=LAB, noise=Noise(gate_dephasing=x), fit=True)
        for x in (0, 1e-9)
    )
    assert clean.encoded == pytest.approx(noisy.encoded, abs=2e-3)
    assert clean.encoded > 1.5 * clean.unfitted


def test_neither_column_depends_on_which_light_is_stated():
    apparatus = Apparatus(noise=Noise(gate_dephasing=1e-3), recovery="dark-free")
    first, second = (
        run_telescope(dicke_code(3), erasures=0.3, apparatus=replace(apparatus, source=x)).rows[0]
        for x in (Source(), LAB)
    )
    assert (first.heralded, first.starlight) == (second.heralded, second.starlight)
    assert first.false_photons == second.false_photons
    assert first.starlight.encoded >= first.starlight.unfitted
    assert second.heralded.encoded > second.heralded.unfitted


@pytest.mark.filterwarnings("error::qiskit_qtel.QtelWarning")
def test_compile_writes_the_circuits_that_run_simulates(cli):
    options = "--erasure 0.2 --mean-photons 0.01 --gate-flip 0.001 --missed-flag 0.05 --read-cells"
    [direct] = cli(f"run --cells 3 --depth 3 {options} --json")["retention"]
    for node in "AB":
        cli(f"compile --cells 3 --depth 3 {options} --node {node} --out {node}")
    [saved] = cli(f"run --code A --code-b B {options} --json")["retention"]
    assert saved["encoded"] == pytest.approx(direct["encoded"], abs=1e-12)
    assert direct["encoded"] > direct["unfitted"]
    entries = json.loads(Path("A/manifest.json").read_text())["branches"]
    assert any(entry["fitted"] for entry in entries)
    assert all(entry["accepted"] for entry in entries)
    loaded = [len(branch.corrections) for branch in load_node("A")]
    assert loaded == [len(entry["corrections"]) for entry in entries]
    assert any(loaded)
    assert "Use the Aer engine" in cli("run --code A --engine exact", status=2)
    assert "logical target" in cli(f"compile --cells 3 {options} --target paper", status=2)


@pytest.mark.parametrize(
    ("option", "section", "value"),
    [
        *(
            (f"--{x} 0.01", "noise", 0.01)
            for x in ("gate-dephasing", "gate-damping", "gate-flip", "gate-erasure")
        ),
        *((f"--idle-{x} 0.01", "noise", 0.01) for x in ("dephasing", "damping", "flip")),
        ("--storage-layers 9 --idle-flip 0.01", "noise", 9),
        ("--readout-error 0.2 --read-cells --gate-error 0.01", "noise", 0.2),
        ("--capture-efficiency 0.5 --gate-error 0.01", "source", 0.5),
        ("--reference-purity 0.5", "receiver", 0.5),
        ("--reference-efficiency 0.5 --gate-error 0.01", "receiver", 0.5),
        ("--phases 0,pi/4,90deg", "receiver", [0, np.pi / 4, np.pi / 2]),
    ],
)
def test_each_option_reaches_the_settings_and_the_result(cli, option, section, value):
    name, _, *others = option.split()
    line = "run --code w --cells 2 --erasure 0.3 --json " + " ".join(others)
    changed = cli(f"{line} {name} {option.split()[1]}")
    assert changed["settings"][section][name[2:].replace("-", "_")] == value
    assert abs(changed["retention"][0]["encoded"] - cli(line)["retention"][0]["encoded"]) > 1e-5


def test_each_cell_may_have_its_own_erasure_probability(cli):
    [row] = cli("run --code w --cells 2 --cell-erasures 0.5,0.1 --json")["retention"]
    assert (row["erasure"], row["bare"]) == pytest.approx((0.3, 0.81))
    assert row["bare_parallel"] == pytest.approx(0.25 + 0.81)
    assert row["ceiling"] == pytest.approx(20 / 24)
    assert row["encoded"] != pytest.approx(0.5969, abs=1e-3)  # W with 0.3 on both
    assert "Choose one" in cli("run --cell-erasures 0.5,0.1 --erasure 0.3", status=2)
    assert "for 5 cells" in cli("run --cell-erasures 0.5,0.1", status=2)


def test_the_ceiling_stands_beside_ideal_detectors_only():
    assert stated(w_code(2), 0.3).ceiling == pytest.approx(0.7)
    assert stated(w_code(2), 0.3, receiver=Receiver(dark_count=1e-6)).ceiling is None
    assert "ceiling" in str(run_telescope(w_code(2), erasures=0.3))


@pytest.mark.parametrize(
    ("cells", "settings", "message"),
    [
        (3, {"fit": True, "engine": "exact"}, "fitting needs"),
        (3, {"read_cells": True, "samples": 50}, "reading the work cells"),
        (3, {"read_cells": "yes"}, "bool is needed"),
        (3, {"cell_erasures": [0.1] * 3, "samples": 50}, "for each cell"),
        (9, {"read_cells": True}, "limit is 8"),
        (8, {"fit": True}, "limit is 7"),
    ],
)
def test_what_cannot_be_combined_is_refused(cells, settings, message):
    with pytest.raises(InputError, match=message):
        run_telescope(brickwork_code(cells), apparatus=Apparatus(**settings))


def test_the_help_groups_its_options(cli):
    text = cli("run --help")
    gates = text[text.index("Gates and idle cells:") :].split("\n\n")[0]
    assert "--gate-erasure" in gates
    assert "--dark-count" not in gates
