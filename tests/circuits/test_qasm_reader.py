import contextlib
import resource

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3, qpy
from qiskit.circuit.library import RXGate
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator

from qiskit_qtel import InputError, load_circuit, load_code, w_code
from qiskit_qtel.circuits.qasm.reader import read_qasm

TWO, THREE = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n', 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'

PROGRAM = """qubit[4] q;
bit[2] c;
let pair = q[0:1];
let ends = q[{3, 0}] ++ q[1:1];
gate turn(a) x, y { ctrl @ rx(a / 2) x, y; gphase(a); inv @ s y; }
h q;
turn(0.3) pair, q[2:3];
negctrl @ turn(-tau / 3) ends[0], ends[1], ends[2];
ctrl(2) @ pow(0.5) @ x q[-1], q[0], q[2];
/* a comment; of two
lines */ U(1, 2, 3e-1) q[1];
pow(2) @ inv @ t q[3:-2:1];
"""


def operator(text):
    return Operator(read_qasm(text, "test"))


@given(seed=st.integers(0, 10**6))
@settings(max_examples=30)
def test_it_agrees_with_qiskit_on_qiskits_exports(seed):
    circuit = random_circuit(4, 4, seed=seed)
    assert operator(qasm2.dumps(circuit)).equiv(circuit)
    assert operator(qasm3.dumps(circuit)).equiv(circuit)


def test_it_agrees_with_qiskits_reader_on_modifiers_slices_and_phases():
    assert operator(THREE + PROGRAM) == Operator(qasm3.loads(THREE + PROGRAM))


@given(names=st.permutations(["theta", "phi", "a", "Z", "p10", "p2", "_x"]), two=st.booleans())
@settings(max_examples=20)
def test_arguments_bind_in_declared_order(names, two):
    used = names[1:]  # the first is declared but never used
    body = "".join(f"rx({name}) w; h w; t w; " for name in used)
    text = (TWO if two else THREE) + (
        f"gate inner({', '.join(names)}) w {{ {body}}}\n"
        f"gate outer({', '.join(names[::-1])}) w {{ inner({', '.join(names[::-1])}) w; }}\n"
        "qreg q[1]; outer(0.0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6) q[0];"
    )
    expected = QuantumCircuit(1)
    for angle in np.arange(1, 7) / 10:
        expected.rx(angle, 0)
        expected.h(0)
        expected.t(0)
    assert operator(text) == Operator(expected)


@pytest.mark.parametrize(
    ("header", "angle", "value"),
    [
        (TWO, "3/4*pi", 0.75 * np.pi),
        (TWO, "-2^2 + ln(2) - 2^-1", np.log(2) - 4.5),
        (THREE, "2 * arccos(1 / sqrt(3))", 2 * np.arccos(3**-0.5)),
        (THREE, "2 ** 3 ** 0.5 - 4 / 2 - 1 - .5e0", 2**3**0.5 - 3.5),
        (THREE, "π*-0.5", -np.pi / 2),
        (THREE + "const int n = 3; float[64] x = 1.0 / n;", "x + n", 10 / 3),
    ],
)
def test_expressions(header, angle, value):
    assert operator(f"{header}qreg q[1]; rx({angle}) q[0];") == Operator(RXGate(value))


def test_a_w_encoder_as_one_would_type_it(tmp_path):
    (tmp_path / "w.qasm").write_text(
        THREE + "const int n = 4; qubit[n] q;\n"
        "gate hop(theta, phi) a, b { cx a, b; crx(theta) b, a; cx a, b; p(phi) b; }\n"
        "for int i in [0:n - 2] { hop(2 * arccos(sqrt(1.0 / (n - i))), pi / 2) q[i], q[i + 1]; }"
    )
    code = load_code(tmp_path / "w.qasm")
    assert np.allclose(code.isometry, w_code(4).isometry)
    assert dict(code.circuit.count_ops()) == {"number_conserving": 3}


@pytest.mark.parametrize("header", [TWO, THREE])
@pytest.mark.parametrize("name", ["rzz", "cp", "unitary", "box"])
def test_a_files_own_definition_beats_a_known_name(header, name):
    text = f"{header}gate {name}(t) a, b {{ rx(t) b; }} qreg q[2]; {name}(0.4) q[0], q[1];"
    assert operator(text) == Operator(RXGate(0.4)).tensor(np.eye(2))


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("hop(1) q[0], q[1];", "'hop' is not defined"),
        ("cx q[0];", "takes 0 angles and 2 qubits"),
        ("cx q[0], q[0];", "duplicate"),
        ("x q[2];", "no index 2"),
        ("x r[0];", "'r' is not a declared register"),
        ("x c[0];", "where qubits are needed"),
        ("x q[0]\nx q[1];", "where ';' is needed"),
        ("rx(theta) q[0];", "'theta' is not a known number"),
        ("rx(3/4*pi) q[0];", "Write 3.0/4"),
        ("rx(1.0/0) q[0];", "division by zero"),
        ("rx(arccos(2)) q[0];", "nan"),
        ("rx(9**9**9) q[0];", "range"),
        ("def f(qubit a) { x a; }", "construct 'def'"),
        ("switch (c) { case 0 { x q[0]; } }", "construct 'switch'"),
        ("if (c > 1) x q[0];", "condition"),
        ("c[0] = 1;", "only a measurement"),
        ('include "mine.inc";', "no other file is opened"),
        ("qubit q;", "declared twice"),
        ("x $0;", None),
        ("gate f a { f a; } f q[0];", "uses itself"),
        ("rx(" + "(" * 5000 + "1" + ")" * 5000 + ") q[0];", "nested too deeply"),
        ("if (c == 1) { x q[0];", "cut short"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_fault_gets_its_line_and_its_construct(statement, words):
    with pytest.raises(InputError) as caught:
        read_qasm(f"{THREE}qubit[2] q;\nbit[2] c;\n\n{statement}\n", "e.qasm")
    expected = ("line 3", "physical qubits") if words is None else ("line 6", words, statement[:5])
    assert all(part in str(caught.value) for part in expected), caught.value


@given(data=st.data())
@settings(max_examples=300)
def test_a_mangled_file_loads_or_is_refused_but_never_crashes(data):
    dynamic = "c = measure pair; if (c[0]) { reset q; } else x q; for int i in [0:2] { h q[i]; }"
    words = (THREE + PROGRAM + dynamic + " delay[4ns] q; box { barrier; }").split(" ")
    for _ in range(2):
        at = data.draw(st.integers(0, len(words) - 1))
        words[at] = data.draw(
            st.sampled_from([*words, "", "{", "}", "-1", "$0", "break;", "[", ";"])
        )
    with contextlib.suppress(InputError):
        assert isinstance(read_qasm(" ".join(words), "test"), QuantumCircuit)


def doubling_definitions():
    lines = [f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(60)]
    return "\n".join(["gate g0 a { z a; }", *lines, "g60 q[0];"])


@pytest.mark.parametrize(
    "body",
    [
        lambda: "cz q[0], q[1];\n" * 200_001,
        lambda: "cz q[0], q[1];\n" * 5_000_000,
        doubling_definitions,
        lambda: "for int i in [0:1000000000000] { z q[0]; }",
        lambda: "for int i in [0:9999] { for int j in [0:9999] { for int k in [0:9999] { } } }",
        lambda: "qubit[2 ** 40] more;",
    ],
)
@pytest.mark.slow
def test_a_file_past_a_cap_is_refused_under_a_memory_limit(launch, tmp_path, body):
    (tmp_path / "long.qasm").write_text(f"{THREE}qubit[2] q;\n{body()}")

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    process = launch("run --code long.qasm", preexec_fn=cap)
    error = process.communicate(timeout=120)[1]
    assert process.returncode == 2
    assert " over " in error


@pytest.mark.parametrize("version", [qpy.QPY_COMPATIBILITY_VERSION, qpy.QPY_VERSION])
def test_a_long_qpy_file_is_refused_by_its_header(tmp_path, monkeypatch, version):
    monkeypatch.setattr("qiskit_qtel.circuits.sizes.MAX_FILE_GATES", 10)
    long, looped = QuantumCircuit(2), QuantumCircuit(2)
    for _ in range(11):
        long.cz(0, 1)
    with looped.for_loop(range(11)):
        looped.cz(0, 1)
    for name, circuit in (("long.qpy", long), ("looped.qpy", looped)):
        with open(tmp_path / name, "wb") as file:
            qpy.dump(circuit, file, version=version)
    with pytest.raises(InputError, match="over 10 gates"):
        load_circuit(tmp_path / "looped.qpy")
    monkeypatch.delattr(qpy, "load")
    with pytest.raises(InputError, match="over 10 gates"):
        load_circuit(tmp_path / "long.qpy")
