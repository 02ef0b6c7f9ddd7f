"""Saving and loading circuits, in QPY and OpenQASM."""

from __future__ import annotations

import contextlib
import json
import os
from pathlib import Path
from typing import Any

from qiskit.circuit import Operation, QuantumCircuit, Reset

from qiskit_qtel.circuits.comparison import first_difference
from qiskit_qtel.circuits.lowering import is_ideal_reset
from qiskit_qtel.circuits.qasm.reader import read_qasm
from qiskit_qtel.circuits.qasm.writer import qasm_text
from qiskit_qtel.circuits.qpy_files import qpy_bytes, read_qpy
from qiskit_qtel.circuits.sizes import checked_size
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import json_text, read_bytes, write_files
from qiskit_qtel.core.text import read_text
from qiskit_qtel.drawing.circuit import drawn_compactly
from qiskit_qtel.instructions.rewriting import rewritten
from qiskit_qtel.instructions.unrolling import unrolled, with_own_class

CIRCUIT_SUFFIXES = (".qpy", ".qasm", ".qasm2", ".qasm3")

_MAX_QPY_BYTES = 2**28
_QUOTED_CHARACTERS = 200  # of an error from Qiskit
_COPY_NAME = "the saved copy"


def save_circuit(
    circuit: QuantumCircuit, path: str | os.PathLike[str], *, force: bool = False
) -> None:
    """Write a ``.qpy`` or OpenQASM 3 ``.qasm`` file that plain Qiskit loads.

    The content is read back first. Unless :func:`load_circuit` would give the same operator, noise
    roles and reference phase, nothing is written and an :class:`InputError` says why.

    Args:
        circuit: Any circuit. In OpenQASM, its subcircuits and erasures are written out, and its
            labels and metadata go into comments.
        path: The file, whose suffix chooses the format.
        force: Replace an old file.
    """
    check_type(circuit, QuantumCircuit, "the first argument", "Call save_circuit(circuit, path).")
    path = Path(path)
    if path.suffix.lower() == ".qasm2":
        raise InputError(f"{path} would hold OpenQASM 3. End its name in .qasm or .qasm3.")
    export = _verified_qpy if _format_of(path) == ".qpy" else verified_qasm
    checked_size(circuit, f"the circuit for {path}")
    try:
        content = export(circuit)
    except (KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic in Qiskit's Rust code is not an Exception
        cause = str(error) if isinstance(error, InputError) else _export_failure(error)
        raise InputError(f"{path} was not written: {cause}") from error
    write_files(path.parent, {path.name: content}, force=force)


def load_circuit(path: str | os.PathLike[str]) -> QuantumCircuit:
    """Read one circuit, and restore this package's classes, its labels and its metadata.

    Args:
        path: A ``.qpy`` file, or OpenQASM 2 or 3 in a ``.qasm`` file.

    Returns:
        The circuit. Pass it through :func:`lower_for_aer` to run it.
    """
    if _format_of(Path(path)) == ".qpy":
        return drawn_compactly(_from_qpy(read_bytes(path, most=_MAX_QPY_BYTES), str(path)))
    return drawn_compactly(read_qasm(read_text(path), str(path)))


def _from_qpy(content: bytes, source: str) -> QuantumCircuit:
    return rewritten(read_qpy(content, source), with_own_class)


def _verified_qpy(circuit: QuantumCircuit) -> bytes:
    """The circuit as it is if QPY keeps it, and otherwise unrolled."""

    def verified(form: QuantumCircuit) -> bytes:
        form.metadata = _plain_metadata(circuit)
        content = qpy_bytes(form)
        if len(content) > _MAX_QPY_BYTES:
            raise InputError(f"it takes over {_MAX_QPY_BYTES // 2**20} MiB. Use a shorter circuit.")
        _check_same(circuit, _from_qpy(content, _COPY_NAME))
        return content

    with contextlib.suppress(Exception):
        return verified(circuit.copy())
    return verified(unrolled(circuit))


def verified_qasm(circuit: QuantumCircuit) -> str:
    """OpenQASM 3 that has been read back as the same circuit."""
    circuit = rewritten(circuit, _as_reset)
    text = qasm_text(circuit, _plain_metadata(circuit))
    _check_same(circuit, read_qasm(text, _COPY_NAME))
    return text


def _as_reset(operation: Operation) -> Operation:
    """Undo the one step of :func:`lower_for_aer` for which OpenQASM has no word."""
    return Reset(label=operation.label) if is_ideal_reset(operation) else operation


def _check_same(circuit: QuantumCircuit, loaded: QuantumCircuit) -> None:
    if (difference := first_difference(circuit, loaded)) is not None:
        raise InputError(
            f"{difference} would not load again as it is now. Try the other format, or write that "
            "part with standard gates."
        )


def _plain_metadata(circuit: QuantumCircuit) -> dict[str, Any]:
    """The entries that have a JSON form, which is all that either format can hold."""
    entries: dict[str, Any] = {}
    for key, value in circuit.metadata.items():
        with contextlib.suppress(TypeError, ValueError):
            entries |= json.loads(json_text({key: value}))
    return entries


def _export_failure(error: BaseException) -> str:
    cause = " ".join(str(error).split())[:_QUOTED_CHARACTERS]
    return f"Qiskit cannot export this circuit ({cause}). Try the other format."


def _format_of(path: Path) -> str:
    suffix = path.suffix.lower()
    if suffix not in CIRCUIT_SUFFIXES:
        raise InputError(f"the format of {path} is unknown. End its name in .qpy or .qasm.")
    return suffix
