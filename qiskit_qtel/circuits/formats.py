"""QPY and OpenQASM, read back as this package's own instructions."""

from __future__ import annotations

import contextlib
import io
import os
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from qiskit import qasm2, qasm3, qpy
from qiskit.circuit import Gate, Operation, QuantumCircuit
from qiskit.quantum_info import Operator

from qiskit_qtel.circuits.rewriting import expand_erasure, rewritten
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import read_bytes, write_files
from qiskit_qtel.core.text import read_text
from qiskit_qtel.instructions.erasure import ERASURE_NAME, Erasure
from qiskit_qtel.instructions.gate import GATE_NAME, NumberConservingGate

_MAX_QPY_BYTES = 2**28
_MAX_QASM_QUBITS = 10_000
_INCLUDE = 'include "stdgates.inc";\n'

# The importer binds a gate's arguments in alphabetical order, hence p0 to p4.
_DEFINITION = f"""gate {GATE_NAME}(p0, p1, p2, p3, p4) a, b {{
  p(p1) a;
  cx a, b;
  crx(p0) b, a;
  cx a, b;
  p(p2 - p1) a;
  p(p3) b;
  cp(p4) a, b;
}}
"""


def save_circuit(
    circuit: QuantumCircuit, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Write a ``.qpy`` or OpenQASM 3 ``.qasm`` file that plain Qiskit loads.

    OpenQASM has no erasure, so there it becomes resets. Only ``force`` replaces an old file.
    """
    check_type(circuit, QuantumCircuit, "the first argument", "Call save_circuit(circuit, path).")
    path = Path(path)
    content = qpy_bytes(circuit) if _format_of(path) == ".qpy" else qasm_text(circuit)
    write_files(path.parent, {path.name: content}, force=force)


def load_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Read one circuit from QPY, OpenQASM 2 or OpenQASM 3, and restore this package's classes."""
    if _format_of(Path(path)) == ".qpy":
        content = read_bytes(path, most=_MAX_QPY_BYTES)
        with parsing(path, "QPY"):
            circuits = qpy.load(io.BytesIO(content))
        if len(circuits) != 1:
            raise InputError(f"{path} holds {len(circuits)} circuits. Save one circuit in a file.")
        circuit = circuits[0]
    else:
        circuit = _parsed_qasm(read_text(path), path)
    return rewritten(circuit, _restored)


def qpy_bytes(circuit: QuantumCircuit) -> bytes:
    """The content of a QPY file, in the oldest version that this Qiskit writes."""
    buffer = io.BytesIO()
    qpy.dump(circuit, buffer, version=qpy.QPY_COMPATIBILITY_VERSION)
    return buffer.getvalue()


def qasm_text(circuit: QuantumCircuit) -> str:
    """OpenQASM 3 with one definition of the gate, and with the global phase."""
    plain = rewritten(circuit, expand_erasure)
    text = qasm3.dumps(plain, basis_gates=("U", GATE_NAME), disable_constants=True)
    phase = f"gphase({plain.global_phase});\n" if plain.global_phase != 0 else ""
    return text.replace(_INCLUDE, _INCLUDE + _DEFINITION, 1) + phase


@contextlib.contextmanager
def parsing(path: str | os.PathLike[str], kind: str) -> Iterator[None]:
    """Report whatever a library's parser raises on a damaged file as bad input."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Qiskit's Rust code is not an Exception
        cause = " ".join(str(error).split())[:200] or "a syntax error"
        raise InputError(
            f"{path} cannot be read as {kind} ({cause}). It is damaged, or of another format: "
            "save it again."
        ) from error


def _format_of(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in (".qpy", ".qasm", ".qasm3"):
        raise InputError(f"the format of {path} is unknown. End its name in .qpy or .qasm.")
    return suffix


def _parsed_qasm(text: str, path: str | os.PathLike[str]) -> QuantumCircuit:
    code = re.sub(r"//.*", "", text)
    if not code.strip():
        raise InputError(f"{path} is empty. Save the circuit again.")
    sizes = re.findall(r"(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*(\d+)", code)
    if any(float(size) > _MAX_QASM_QUBITS for size in sizes):
        raise InputError(f"{path} declares over {_MAX_QASM_QUBITS} bits. Use a smaller register.")
    with parsing(path, "OpenQASM"):
        if re.match(r"\s*OPENQASM\s+2", code):
            custom = qasm2.LEGACY_CUSTOM_INSTRUCTIONS
            return qasm2.loads(text, include_path=(), custom_instructions=custom)
        return qasm3.loads(text)


def _restored(operation: Operation) -> Operation:
    if operation.name == ERASURE_NAME and not isinstance(operation, Gate):
        fields = dict(zip(("missed_flag", "false_flag"), operation.params[1:], strict=False))
        return Erasure(*operation.params[:1], **fields, label=operation.label)
    if operation.name == GATE_NAME and len(operation.params) == 5:
        gate = NumberConservingGate(*operation.params, label=operation.label)
        # Someone else's gate may have this name, so trust it only if it does the same.
        if gate.is_parameterized() or operation.definition is None:
            return gate
        if np.allclose(Operator(operation.definition).data, gate.to_matrix(), rtol=0, atol=1e-9):
            return gate
    return operation
