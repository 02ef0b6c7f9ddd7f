"""QPY, Qiskit's own format."""

from __future__ import annotations

import io
import struct

from qiskit import QuantumCircuit, qpy

from qiskit_qtel.circuits.sizes import check_bit_count, check_gate_count, checked_size
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import parsing

# From the QPY specification: the magic word, the versions and the number of programs; and a
# circuit's qubits, classical bits and instructions.
_FILE_HEADER = struct.Struct("!6sB3xQ")
_CIRCUIT_HEADER = struct.Struct("!5xII12xQ")
_KNOWN_VERSIONS = range(10, 19)
_FIRST_WITH_OFFSETS = 16
_TYPE_BYTES = 2  # between the headers: the encoding of symbols, and the kind of program
_OFFSET_BYTES = 8  # then, in later versions: where the circuit starts
_ENOUGH_FOR_HEADERS = 64

_NOT_RELOADED = ("Isometry", "UCGate")


def qpy_bytes(circuit: QuantumCircuit) -> bytes:
    """The content of a QPY file, in the oldest version that this Qiskit writes."""
    buffer = io.BytesIO()
    qpy.dump(circuit, buffer, version=qpy.QPY_COMPATIBILITY_VERSION)
    return buffer.getvalue()


def read_qpy(content: bytes, source: str) -> QuantumCircuit:
    """The one circuit in ``content``. An error names ``source``."""
    _check_headers(content, source)
    try:
        with parsing(source, "QPY"):
            circuits = qpy.load(io.BytesIO(content))
    except InputError:
        for gate in _NOT_RELOADED:
            if gate.encode() in content:
                raise InputError(
                    f"{source} holds the gate {gate}, which Qiskit writes to QPY but cannot read "
                    "back. Save the circuit with save_circuit, which writes out its parts."
                ) from None
        raise
    _check_one_circuit(len(circuits), source)
    checked_size(circuits[0], source)
    return circuits[0]


def _check_headers(content: bytes, source: str) -> None:
    """Refuse a large circuit before Qiskit builds it. Other faults are left for Qiskit to name."""
    if len(content) < _ENOUGH_FOR_HEADERS:
        return
    magic, version, circuits = _FILE_HEADER.unpack_from(content)
    if magic != b"QISKIT" or version not in _KNOWN_VERSIONS:
        return
    _check_one_circuit(circuits, source)
    start = _FILE_HEADER.size + _TYPE_BYTES
    if version >= _FIRST_WITH_OFFSETS:
        start += _OFFSET_BYTES
    qubits, clbits, instructions = _CIRCUIT_HEADER.unpack_from(content, start)
    check_bit_count(max(qubits, clbits), source)
    check_gate_count(instructions, source)


def _check_one_circuit(count: int, source: str) -> None:
    if count != 1:
        raise InputError(f"{source} holds {count} circuits. Save one circuit in a file.")
