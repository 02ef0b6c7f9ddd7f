"""Users' own codes, from files."""

from __future__ import annotations

import os
import warnings
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit

from qiskit_qtel.circuits.formats import CIRCUIT_SUFFIXES, load_circuit
from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.isometries import BIT_ORDERS, DEFAULT_TOLERANCE
from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.files import check_readable, parsing

CODE_SUFFIXES = (".npy", *CIRCUIT_SUFFIXES)


def load_code(
    path: str | os.PathLike[str], *, bit_order: str = "qiskit", tolerance: float = DEFAULT_TOLERANCE
) -> Code:
    """The code in a ``.npy`` isometry, or in a ``.qpy`` or ``.qasm`` encoder.

    Nothing in the file is ever executed or unpickled.

    Args:
        path: The file. An encoder is read as by :meth:`Code.from_circuit`.
        bit_order: The row order of an isometry, as in :meth:`Code.from_isometry`.
        tolerance: The largest error in an amplitude that counts as rounding. Raise it for a file
            whose angles have few digits.

    Returns:
        The code, named after the file.
    """
    path = Path(path)
    check_choice(bit_order, "the bit order", BIT_ORDERS)
    if path.suffix.lower() not in CODE_SUFFIXES:
        raise InputError(f"the format of {path} is unknown. Give a .npy, .qpy or .qasm file.")
    if path.suffix.lower() == ".npy":
        check_readable(path)
        with parsing(path, "an array of numbers"):
            # Mapped and not read, so that its shape is checked before any memory is spent.
            content = np.lib.format.open_memmap(path, mode="r")
    elif bit_order == "qiskit":
        content = load_circuit(path)
    else:
        raise InputError(f"{path} is a circuit, which has no bit order. Leave that option out.")
    try:
        if isinstance(content, np.ndarray):
            return Code.from_isometry(
                content, name=path.name, bit_order=bit_order, tolerance=tolerance
            )
        code = Code.from_circuit(content, name=path.name, tolerance=tolerance)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    _warn_if_input_is_idle(content, path)
    return code


def _warn_if_input_is_idle(circuit: QuantumCircuit, path: Path) -> None:
    """An idle qubit 0 suggests that a transpiler moved the input, and the file lost the layout."""
    joined = {
        qubit
        for step in circuit.data
        if len(step.qubits) > 1 and step.name != "barrier"
        for qubit in step.qubits
    }
    if joined and circuit.qubits[0] not in joined:
        warnings.warn(
            f"{path} joins other qubits but never acts on qubit 0 with them, so the photon is "
            "stored bare. If the input is on another qubit, move it to qubit 0.",
            QtelWarning,
            stacklevel=3,
        )
