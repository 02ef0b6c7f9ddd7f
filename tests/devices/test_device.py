"""What a device reads from a backend, and what it refuses."""

import json
from dataclasses import FrozenInstanceError

import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

import qiskit_qtel as qt

LINE = [(0, 1), (1, 2), (2, 3)]


def test_the_figures_are_the_backends_and_count_in_cells(offline):
    backend = offline("FakeLimaV2")
    device, report = qt.Device(backend, [3, 1, 0]), backend.properties()
    assert device.t1 == tuple(map(report.t1, (3, 1, 0)))
    assert device.t2 == tuple(map(report.t2, (3, 1, 0)))
    assert sorted(device.coupling_map) == [(0, 1), (1, 0), (1, 2), (2, 1)]
    assert device.native_gates == ("cx", "rz", "sx", "x")
    assert device.gate_errors["sx", (0,)] == report.gate_error("sx", 3)
    assert device.gate_errors["cx", (2, 1)] == report.gate_error("cx", [0, 1])
    assert device.durations["cx", (2, 1)] == report.gate_length("cx", [0, 1])  # the quicker way
    assert device.durations["measure", (1,)] == report.readout_length(1)
    figures = report.qubit_property(3)
    both = (figures["prob_meas1_prep0"][0], figures["prob_meas0_prep1"][0])
    assert device.readout_errors[0] == both
    assert qt.Device(backend.target, [3]).readout_errors == ((report.readout_error(3),) * 2,)
    assert "fake_lima, qubits [3, 1, 0]" in str(device)
    assert "none chosen yet" in str(qt.Device(backend))
    with pytest.raises(FrozenInstanceError):
        device.qubits = (0,)


def test_a_device_keeps_the_figures_that_it_was_made_with(make_target):
    target = make_target(error=0.01)
    device = qt.Device(target, [0, 1])
    target.update_instruction_properties("cx", (0, 1), InstructionProperties(0.0, 0.5))
    assert device.gate_errors["cx", (0, 1)] == 0.01


@pytest.mark.parametrize(
    ("qubits", "words"),
    [
        ([0, 7], r"\[7\] are absent"),
        ([1, 0, 1], r"\[1\] are repeated"),
        ([0, 1, 3], r"\[3\] are not connected to qubit 0"),
        ([0, -1], "-1"),
        ([0, 1.5], "1.5"),
        ([], "empty"),
        ({0, 1}, "cells' order"),
        (2, "a list is needed"),
    ],
)
def test_bad_qubits_are_named(make_target, qubits, words):
    with pytest.raises(qt.InputError, match=words):
        qt.Device(make_target(LINE), qubits)


def test_what_is_marked_faulty_is_named(make_target):
    target = make_target([*LINE, (0, 2)], error=[0.0, 1.0, 0.0, 0.0])
    with pytest.raises(qt.InputError, match=r"\(1, 2\)\] are marked faulty"):
        qt.Device(target, [1, 2])
    with pytest.warns(qt.QtelWarning, match=r"\(1, 2\)\] are marked faulty"):
        assert (1, 2) not in qt.Device(target, [0, 1, 2]).coupling_map
    target.update_instruction_properties("sx", (3,), InstructionProperties(0.0, 1.0))
    with pytest.raises(qt.InputError, match=r"\[3\] .* marked faulty"):
        qt.Device(target, [2, 3])


def test_a_qubit_that_the_backends_report_calls_faulty_is_refused_and_never_chosen():
    class Report:
        def faulty_qubits(self):
            return [1]

    backend = GenericBackendV2(4, coupling_map=[list(pair) for pair in LINE], seed=1)
    backend.properties = Report
    with pytest.raises(qt.InputError, match=r"\[1\] .* marked faulty"):
        qt.Device(backend, [0, 1])
    apparatus = qt.Apparatus(device=backend, storage_time=1e-5, fit=False)
    result = qt.run_telescope(qt.w_code(2), erasures=0.3, apparatus=apparatus)
    assert set(result.devices[0].qubits) == {2, 3}
    assert 1 not in result.bare_qubits[0]
    with pytest.raises(qt.InputError, match="no 3 free qubits"):
        qt.run_telescope(qt.w_code(3), apparatus=apparatus)


@pytest.mark.parametrize(
    ("figures", "words"),
    [
        ({"t1": [1.0, None]}, r"no T1 for \[1\]"),
        ({"t2": [None, 1.0], "t1": 1.0}, r"no T2 for \[0\]"),
        ({"error": None}, r"cx error for \[\(0, 1\)\]"),
        ({"error": float("nan")}, r"cx error for \[\(0, 1\)\]"),
        ({"duration": None}, r"cx duration for \[\(0, 1\)\]"),
        ({"measure": (0.0, [0.0, None])}, r"measure error for \[1\]"),
        ({"t1": 1e-4, "t2": [1e-4, 3e-4]}, r"\[1\] have T2 above 2·T1"),
    ],
)
def test_missing_calibrations_are_named_whoever_chose_the_qubits(make_target, figures, words):
    target = make_target(**figures)
    with pytest.warns(qt.QtelWarning, match=words):
        qt.Device(target, [0, 1])
    with pytest.warns(qt.QtelWarning, match=words):
        result = qt.run_telescope(qt.w_code(2), erasures=0.3, apparatus=qt.Apparatus(device=target))
    assert "Here, " in str(result)


@pytest.mark.parametrize("ideal", [AerSimulator(method="density_matrix"), qt.node_target(3)])
def test_a_backend_without_calibrations_is_ideal_and_says_so(ideal):
    with pytest.warns(qt.QtelWarning, match="taken as perfect"):
        result = qt.run_telescope(qt.w_code(3), erasures=0.3, apparatus=qt.Apparatus(device=ideal))
    assert result.stated[0].encoded == pytest.approx(0.6313, abs=1e-4)


@pytest.mark.parametrize(
    ("given", "words"),
    [("lima", "of type str"), (GenericBackendV2, "Make one first"), (Target(), "no qubits")],
)
def test_what_is_no_backend_is_refused(given, words):
    with pytest.raises(qt.InputError, match=words):
        qt.Device(given)


@pytest.mark.parametrize("figures", [{"error": 1.5}, {"duration": -1e-9}, {"t1": -1.0}])
def test_an_impossible_figure_is_refused(make_target, figures):
    with pytest.raises(qt.InputError, match="in the target"):
        qt.Device(make_target(**figures))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"coupling": "ring"}, "a device has its own"),
        ({"noise": qt.Noise(model=NoiseModel())}, "its own errors"),
        ({"noise": qt.Noise(idle_damping=0.1)}, "idle_damping, by the layer"),
        ({"noise": qt.Noise(storage_layers=5)}, "give storage_time"),
        ({"cell_erasures": [0.1, 0.2]}, "qubits are not named"),
        ({"storage_time": -1.0}, "at least 0"),
        ({"storage_time": "5us"}, "in seconds"),
        ({"engine": "exact"}, "Aer engine"),
        ({"compile": False}, "need circuits"),
        ({"samples": 10}, "cannot be combined"),
    ],
)
def test_options_that_a_device_would_ignore_are_refused(make_target, settings, words):
    with pytest.raises(qt.InputError, match=words):
        qt.run_telescope(qt.w_code(2), apparatus=qt.Apparatus(device=make_target(), **settings))


def test_mistaken_places_for_a_device(make_target):
    target, solved = make_target(LINE), qt.solve_recoveries([qt.w_code(3)])
    [node] = qt.compile_nodes(solved)
    for words, call in {
        "device=": lambda: qt.Apparatus(coupling=target),
        "without a device": lambda: qt.Apparatus(storage_time=1e-6),
        "a list of 3": lambda: qt.Apparatus(device=[target] * 3),
        "not chosen": lambda: qt.branch_table(node, 0.3, device=target),
        "has 3 cells": lambda: qt.branch_table(node, 0.3, device=qt.Device(target, [0, 1])),
        "no working gate": lambda: qt.branch_table(node, 0.3, device=qt.Device(target, [0, 2, 1])),
        "compile_nodes": lambda: qt.branch_table(solved[0], 0, device=qt.Device(target, [0, 1, 2])),
    }.items():
        with pytest.raises(qt.InputError, match=words):
            call()


def test_gates_that_are_not_universal_are_refused(make_target):
    with pytest.raises(qt.InputError, match="universal"):
        qt.run_telescope(qt.w_code(2), apparatus=qt.Apparatus(device=make_target(turns=["rz"])))


def test_the_choice_says_why_it_finds_no_qubits(make_target):
    for words, target in {
        "1 are marked faulty": make_target(error=1.0),
        "needs one of": make_target(gate="cp"),
    }.items():
        with pytest.raises(qt.InputError, match=words):
            qt.run_telescope(qt.w_code(2), apparatus=qt.Apparatus(device=target))


def test_an_unsupported_gate_and_a_time_in_the_wrong_unit_are_pointed_out(make_target):
    with pytest.warns(qt.QtelWarning, match=r"\['xx_plus_yy'\] are not supported"):
        qt.Device(make_target([(0, 1), (1, 0)], gate=["cz", "xx_plus_yy"]), [0, 1])
    with pytest.warns(qt.QtelWarning, match="nothing survives"):
        qt.Apparatus(device=make_target(t1=1e-4, t2=1e-4), storage_time=5)


def test_saved_settings_hold_the_rates(make_target):
    target = make_target(LINE, error=[0.02, 1e-11, 0.03], t1=[1.0, 2.0, 3.0, float("inf")], t2=1.0)
    apparatus = qt.Apparatus(device=target, storage_time=1e-3, fit=False)
    content = qt.run_telescope(qt.w_code(2), erasures=0.3, apparatus=apparatus).to_dict()
    settings = json.loads(json.dumps(content, allow_nan=False))["settings"]
    saved = settings["device"][1]
    assert saved["t1"] == [qubit + 1.0 for qubit in saved["qubits"]]
    assert {"name": "cx", "qubits": [1, 2], "duration": 0.0, "error": 1e-11} in saved[
        "instructions"
    ]
    assert settings["storage_time"] == 1e-3
    assert settings["bare_qubits"][0]["t2"] == [1.0, 1.0]
