"""Kernels for many encoders at once: their states, and derivatives by their gates.

``bonds`` are ``[circuit, gate, 2]``, and ``gates`` ``[circuit, gate, 4, 4]``. A circuit has only
its first ``lengths[circuit]`` of them. Every gate leaves ``|00>`` as it is.
"""

from __future__ import annotations

from qiskit_qtel.core.kernels import kernel
from qiskit_qtel.core.types import Array


@kernel
def apply_gates(bonds: Array, gates: Array, lengths: Array, states: Array) -> None:
    """Take each of ``states[circuit]`` through its circuit."""
    for c in range(len(states)):
        for g in range(lengths[c]):
            first, second = 1 << bonds[c, g, 0], 1 << bonds[c, g, 1]
            for empty in range(states.shape[1]):
                if empty & (first | second) == 0:
                    x, y = states[c, empty | first], states[c, empty | second]
                    states[c, empty | first] = gates[c, g, 1, 1] * x + gates[c, g, 1, 2] * y
                    states[c, empty | second] = gates[c, g, 2, 1] * x + gates[c, g, 2, 2] * y
                    states[c, empty | first | second] *= gates[c, g, 3, 3]


@kernel
def add_angle_derivatives(
    bonds: Array, gates: Array, lengths: Array, pairs: Array, derivatives: Array
) -> None:
    """Add the derivatives of Re <y|state> along the directions of ``moved_gates``.

    They are ``[circuit, gate, 3]``. ``pairs[circuit]`` holds the final state and y. Both are taken
    back through the gates.
    """
    for c in range(len(pairs)):
        for g in range(lengths[c] - 1, -1, -1):
            first, second = 1 << bonds[c, g, 0], 1 << bonds[c, g, 1]
            for empty in range(pairs.shape[2]):
                if empty & (first | second):
                    continue
                one, two, both = empty | first, empty | second, empty | first | second
                to_one = pairs[c, 1, one].conjugate() * pairs[c, 0, two]
                to_two = pairs[c, 1, two].conjugate() * pairs[c, 0, one]
                derivatives[c, g, 0] -= to_one.imag + to_two.imag
                derivatives[c, g, 1] += to_one.real - to_two.real
                derivatives[c, g, 2] -= (pairs[c, 1, both].conjugate() * pairs[c, 0, both]).imag
                for k in range(2):
                    x, y = pairs[c, k, one].conjugate(), pairs[c, k, two].conjugate()
                    pairs[c, k, one] = (x * gates[c, g, 1, 1] + y * gates[c, g, 2, 1]).conjugate()
                    pairs[c, k, two] = (x * gates[c, g, 1, 2] + y * gates[c, g, 2, 2]).conjugate()
                    pairs[c, k, both] *= gates[c, g, 3, 3].conjugate()
