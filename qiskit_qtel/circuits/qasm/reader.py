"""Read OpenQASM 2 or 3, in one pass over its statements."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from qiskit.circuit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.exceptions import QiskitError

from qiskit_qtel.circuits.qasm import control, declarations, gates, operations
from qiskit_qtel.circuits.qasm.reading import Reading
from qiskit_qtel.circuits.qasm.scope import Scope
from qiskit_qtel.circuits.qasm.tokens import END, Tokens, Unreadable
from qiskit_qtel.circuits.sizes import check_gate_count
from qiskit_qtel.core.errors import InputError

_Statement = Callable[[Reading, Scope], None]

# Each reads what follows its keyword.
_DECLARATIONS: dict[str, _Statement] = {
    "OPENQASM": declarations.read_version,
    "include": declarations.read_include,
    "qreg": partial(declarations.read_old_register, kind=QuantumRegister),
    "creg": partial(declarations.read_old_register, kind=ClassicalRegister),
    "qubit": partial(declarations.read_register, kind=QuantumRegister),
    "bit": partial(declarations.read_register, kind=ClassicalRegister),
    "input": declarations.read_input,
    "const": declarations.read_constant,
    "let": declarations.read_alias,
}
_KEYWORDS: dict[str, _Statement] = {
    **_DECLARATIONS,
    "gate": gates.read_definition,
    "opaque": gates.read_opaque,
    "measure": operations.read_measure,
    "reset": operations.read_reset,
    "barrier": operations.read_barrier,
    "if": control.read_if,
    "while": control.read_while,
    "for": control.read_for,
    "box": control.read_box,
    "break": control.read_break,
    "continue": control.read_continue,
}


def read_qasm(text: str, source: str) -> QuantumCircuit:
    """The circuit in ``text``. An error names ``source``, the line and the statement."""
    tokens = Tokens(text, source)
    if tokens.peek() == END:
        raise InputError(f"{source} is empty. Save the circuit again.")
    check_gate_count(_least_size(tokens), source)
    reading = Reading(tokens, _statement)
    scope = Scope(QuantumCircuit(), {})
    for note in tokens.notes.values():
        if isinstance(note.get("metadata"), dict):
            scope.circuit.metadata |= note["metadata"]
    declarations.add_physical_qubits(reading, scope)
    while tokens.peek() != END:
        _statement(reading, scope)
    return scope.circuit


def _least_size(tokens: Tokens) -> int:
    """The statements outside all braces, less the declarations."""
    words = np.array(tokens.words, dtype=object)
    depth = np.cumsum(words == "{") - np.cumsum(words == "}")
    statements = int(np.count_nonzero((words == ";") & (depth == 0)))
    return statements - sum(tokens.words.count(keyword) for keyword in _DECLARATIONS)


def _statement(reading: Reading, scope: Scope) -> None:
    tokens = reading.tokens
    start, word = tokens.position, tokens.peek()
    following = tokens.words[start + 1] if word != END else END
    try:
        if word in _KEYWORDS and word not in reading.defined:
            _KEYWORDS[tokens.take()](reading, scope)
        elif word in declarations.NUMBER_TYPES and word not in reading.defined:
            declarations.read_constant(reading, scope)
        elif word == "delay" and following == "[":
            operations.read_delay(reading, scope)
        elif following in ("=", "["):
            operations.read_assignment(reading, scope)
        else:
            gates.read_call(reading, scope)
    except InputError:
        raise
    except Unreadable as fault:
        raise reading.tokens.error(start, str(fault)) from None
    except RecursionError:
        raise reading.tokens.error(start, "it is nested too deeply. Flatten it") from None
    except (QiskitError, ArithmeticError, TypeError, ValueError) as error:
        cause = str(error).strip("'\".")
        raise reading.tokens.error(start, f"{cause}. Correct the statement") from None
