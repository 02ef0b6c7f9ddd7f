"""Climb the landscape from many starts at once, over free codewords or over gate angles."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.linalg import complex_normal
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.design.landscape import Landscape
from qiskit_qtel.instructions.gate import random_gates
from qiskit_qtel.synthesis.batch import CircuitBatch, encoder_inputs, moved_gates
from qiskit_qtel.synthesis.encoder import encoder_circuit
from qiskit_qtel.synthesis.fit import Fitted
from qiskit_qtel.synthesis.layouts import Layout

DESIGNED = "designed"

_STEPS = 200


def climb_codewords(
    landscape: Landscape, cells: int, charge: int, starts: int, rng: np.random.Generator
) -> list[Code]:
    """The code that each random start ends at."""
    sectors = basis_charges(cells)[:, None] == [charge, charge + 1]

    def normalised(words: Array) -> Array:
        return words * ((np.abs(words) ** 2 @ sectors) ** -0.5 @ sectors.T)

    words, step = normalised(complex_normal(rng, starts, 2**cells)), _adam(0.1)
    for _ in range(_STEPS):
        landscape.follow(words)
        gradient = landscape.gradient(words)[1]
        gradient -= words * ((words.conj() * gradient).real @ sectors @ sectors.T)
        words = normalised(words + step(gradient))
    return [Code.from_isometry(word[:, None] * sectors, name=DESIGNED) for word in words]


def climb_gates(
    landscape: Landscape, layouts: Sequence[Layout], coupling: CouplingMap, rng: np.random.Generator
) -> list[Code]:
    """The code that each layout ends at, from random gates."""
    circuits = CircuitBatch.of(layouts, encoder_inputs(layouts, coupling.size()))
    gates, step = random_gates(rng, len(layouts), len(layouts[0].bonds)), _adam(0.2)
    for _ in range(_STEPS):
        states = circuits.states(gates)[..., 0]
        landscape.follow(states[:, :, 0])
        gradient = landscape.gradient(states[:, :, 0])[1]
        gates = moved_gates(
            gates, step(np.einsum("cx,cxd->cd", gradient.conj(), states[..., 1:]).real)
        )
    phases = np.zeros(coupling.size() + 1)
    return [
        Code.from_circuit(encoder_circuit(Fitted(layout, own, phases), coupling), name=DESIGNED)
        for layout, own in zip(layouts, gates, strict=True)
    ]


def _adam(rate: float) -> Callable[[Array], Array]:
    """Momentum steps, scaled for each start, which shrink to nothing over the run.

    Unlike a line search, they tolerate a gradient whose recoveries lag a sweep behind.
    """
    momentum: Array = np.zeros(1)
    power, done = 0.0, 0

    def step(gradient: Array) -> Array:
        nonlocal momentum, power, done
        done += 1
        momentum = 0.8 * momentum + 0.2 * gradient
        power = 0.9 * power + 0.1 * np.mean(np.abs(gradient) ** 2, axis=1, keepdims=True)
        size = rate * (1 - done / (_STEPS + 1)) ** 2
        return size * momentum / (np.sqrt(power / (1 - 0.9**done)) + 1e-12)

    return step
