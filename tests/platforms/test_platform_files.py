"""Platform files as people write them, and the devices that they build."""

import math
import pickle
import tomllib

import numpy as np
import pint
import pytest
from hypothesis import given, strategies as st
from scipy.linalg import expm

import qiskit_qtel as qt
from qiskit_qtel.core.quantities import in_unit, quantity_text
from qiskit_qtel.devices.chip import Qubit
from qiskit_qtel.platforms.files import EXAMPLES, example_text
from qiskit_qtel.platforms.hardware import node_device, pairs_of
from qiskit_qtel.platforms.keys import KEYS
from qiskit_qtel.platforms.platform import figures_of, platform_from_settings, platform_settings
from qiskit_qtel.simulation.device_errors import relaxation


@pytest.fixture
def written(tmp_path):
    def load(text, encoding="utf-8"):
        (tmp_path / "lab.toml").write_bytes(text.encode(encoding))
        return qt.load_platform(tmp_path / "lab.toml")

    return load


@pytest.mark.parametrize(
    ("key", "typed", "value"),
    [
        *(("gate.duration", x, 5e-7) for x in ("0.5 us", "0.5µs", "0.5 μs", "500ns", "0,5 us")),
        *(("gate.duration", x, 5e-7) for x in ("5e-7 s", " 500\u00a0ns ", "0.5 microseconds")),
        ("gate.duration", 0, 0),
        ("gate.duration", pint.Quantity(3, "ms"), 0.003),
        *(("gate.erasure", x, 0.005) for x in ("0.5%", "0.5 %", 0.005, "5e-3", "5000 ppm")),
        *(("reference.rate", x, 2000) for x in ("2 kHz", "2000 /s", "2 ms^-1", "120000/min")),
        ("reference.rate", "2000 1/s", 2000),
        ("memory.erasure_time", "2 min", 120),
        ("memory.erasure_time", "inf", math.inf),
        *(("fibre.loss", x, 3) for x in ("3 dB/km", "0.003 dB / m", "3 db/km")),
        *(("memory.cells", x, 12) for x in (12, 12.0, "12")),
        ("memory.coupling", "Ring ", "ring"),
    ],
)
def test_values_as_people_type_them(key, typed, value):
    assert qt.load_platform("ideal").updated({key: typed}).inputs[key].value == value


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_any_editor_may_save_it(written, encoding, line_end):
    text = 'name = "Café"\n[gate]\nduration = "2 µs"\n'.replace("\n", line_end)
    platform = written(text, encoding)
    assert (platform.name, platform.inputs["gate.duration"].value) == ("Café", 2e-6)


def test_a_value_may_carry_its_error_source_and_date(written):
    platform = written("""
        gate.duration = { value = "2 us", error = "10%", source = "run 7", date = 2026-05-01 }
        [gate.erasure]
        value = "0.5%"
        error = "0.1%"
        [node_b.gate]
        erasure = 0.02
        flip = 1e-6
    """)
    assert platform.inputs["gate.duration"] == qt.PlatformInput(
        2e-6, "s", 2e-7, "run 7", "2026-05-01"
    )
    assert platform.inputs["gate.erasure"].error == 0.001
    assert [node["gate.erasure"] for node in figures_of(platform)] == [0.005, 0.02]
    assert "node_a.gate.flip" in platform.left_out
    assert len(platform.left_out) == len(KEYS) - 1
    assert not platform.is_example
    for again in (
        platform_from_settings(platform_settings(platform)),
        pickle.loads(pickle.dumps(platform)),
    ):
        assert again.inputs == platform.inputs


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[memory]\nerasure_tme = "1 s"', "memory.erasure_tme .*Did you mean memory.erasure_time"),
        ('[memroy]\nerasure_time = "1 s"', "Did you mean memory.erasure_time"),
        ('[fiber]\nloss = "1 dB/km"', "Did you mean fibre.loss"),
        ('[memory]\nT1 = "1 s"', "Did you mean memory.damping_time"),
        ('[gate]\ndurration = { value = "1 s" }', "Did you mean gate.duration"),
        ('[node_b.gate]\nerasur = "1%"', "Did you mean node_b.gate.erasure"),
        ("cells = 5", "Did you mean memory.cells"),
        ('[gate]\nduration = { value = "1 s", eror = "1 s" }', "Did you mean error"),
        ('[gate]\nduration = { value = 1, unit = "s" }', "Put it in the value"),
        ('[gate]\nduration = { source = "x" }', "has no value"),
        ("[gate]\nduration = 10", 'gate.duration is 10, which has no unit.*"500 ns"'),
        ('[gate]\nduration = "10"', "no unit"),
        ("[gate]\nduration = 10 ns", "duration = 10 ns.*quotation marks"),
        ('[gate]\nduration = "10 kHz"', "gate.duration .*not a unit of a time"),
        ('[gate]\nduration = "10 mS"', "not a unit of a time"),
        ('[gate]\nduration = "10 s**9**9**9"', "not a unit of a time"),
        ('[gate]\nduration = "-1 ns"', "gate.duration .*negative"),
        ('[gate]\nduration = "1,000 ns"', "decimals or thousands"),
        ('[gate]\nduration = { value = "1 ns", error = 2 }', "error of gate.duration .*no unit"),
        ("[gate]\nduration = true", "no number"),
        ("[gate]\nerasure = 5", "gate.erasure is 5.*from 0"),
        ("[gate]\nerasure = nan", "not a number"),
        ('[gate]\nerasure = "1 ns"', "not a unit of a pure number"),
        ('[reference]\nrate = "1 rad/s"', "not a unit of a rate"),
        ('[reference]\nrate = "0 Hz"', "reference.rate"),
        ("[reference]\nfidelity = 0.4", "towards 0.5"),
        ('[fibre]\nloss = "3 dB"', "not a unit of a loss"),
        ('[memory]\nerasure_time = "0 s"', "memory.erasure_time"),
        ("[memory]\ncells = 2.5", "whole number"),
        ('[memory]\ncoupling = "star"', "memory.coupling.*line"),
        ('[memory]\ndamping_time = "1 ms"\ndephasing_time = "3 ms"', "dephasing_time .*twice"),
        (
            'memory.dephasing_time = "3 ms"\nnode_b.memory.damping_time = "1 ms"',
            "twice node_b.memory.damping_time",
        ),
        ('[node_a.reference]\nrate = "1 Hz"', "both share it"),
        ("format = 2\nmemory.cells = 2", "upgrade"),
        ("", "no figures"),
    ],
)
def test_a_mistake_names_its_key_and_the_remedy(written, text, words):
    with pytest.raises(qt.InputError, match=f"lab.toml: .*{words}"):
        written(text)


def test_an_unknown_name_lists_the_examples():
    with pytest.raises(qt.InputError, match="ideal, dual-rail, long-lived"):
        qt.load_platform("dualrail")


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_value_of_an_example_has_a_source(written, name):
    platform = qt.load_platform(name)
    assert all(x.source == "assumed" or "arXiv:" in x.source for x in platform.inputs.values())
    assert "no real telescope" in str(platform)
    assert written(example_text(name)).is_example
    assert tomllib.loads(example_text(name))["format"] == 1


def test_the_starting_file_has_every_key():
    assert qt.load_platform("dual-rail").left_out == ()


@given(st.floats(1e-14, 1e8), st.sampled_from(["s", "Hz", "m", ""]))
def test_a_shown_value_can_be_read_again(value, unit):
    text = quantity_text(value, unit).replace(",", "")
    assert in_unit(text, unit, "it", "") == pytest.approx(value, rel=0.006)


def test_flips_and_decay_solve_their_master_equation():
    lower, z = np.diag([1.0], 1), np.diag([1.0, -1])
    jumps = [(1 / 2 + 0.3, lower), (0.3, lower.T), ((1 / 1.5 - 1 / 4) / 2, z)]
    generator = sum(
        rate * (np.kron(x, x) - (np.kron(x.T @ x, np.eye(2)) + np.kron(np.eye(2), x.T @ x)) / 2)
        for rate, x in jumps
    )
    assert np.allclose(relaxation(Qubit(2, 1.5, flip_rate=0.3), 0.7), expm(0.7 * generator))


def test_its_cells_decay_as_a_devices_do():
    changes = {"memory.damping_time": "2 ms", "memory.dephasing_time": "1 ms", "gate.duration": 0}
    platform = qt.load_platform("ideal").updated(changes)
    device = node_device("lab", figures_of(platform)[0], 2, pairs_of("line", 2))
    assert device.native_gates == ("number_conserving", "p", "u", "x")
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))
    [image, *_] = qt.branch_table(node, 0.1, device=device, storage_time=1e-4).images
    assert abs(image[0, 1, 0, 1]) == pytest.approx(math.exp(-0.1))


def test_a_bad_reset_excites_the_cells_that_take_no_light():
    platform = qt.load_platform("ideal").updated({"reset.error": 0.01})
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))
    device = node_device("lab", figures_of(platform)[0], 2, pairs_of("line", 2))
    table = qt.branch_table(node, 1e-9, device=device)
    # With cell 0 erased, half of the stray excitation is left. That cell's own reset adds nothing.
    assert table.images[1, 0, 0, 1, 1].real == pytest.approx(0.005, rel=1e-6)
