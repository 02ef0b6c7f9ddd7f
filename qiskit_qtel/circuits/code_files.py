"""Users' own codes, from files."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from qiskit_qtel.circuits.formats import load_circuit, parsing
from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.isometries import BIT_ORDERS
from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import check_readable

CODE_SUFFIXES = (".npy", ".qpy", ".qasm", ".qasm3")


def load_code(path: str | os.PathLike[str], *, bit_order: str = "qiskit") -> Code:
    """The code in a ``.npy`` isometry, or in a ``.qpy`` or ``.qasm`` encoder.

    ``bit_order`` applies to an isometry, as in :meth:`Code.from_isometry`. Nothing in the file is
    ever executed or unpickled.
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
            return Code.from_isometry(content, name=path.name, bit_order=bit_order)
        return Code.from_circuit(content, name=path.name)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
