"""Climb the landscape from many starts at once, over free codewords or over gate angles."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.linalg import complex_normal
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.design.landscape import Landscape
from qiskit_qtel.instructions.gate import random_gates
from qiskit_qtel.synthesis.batch import CircuitBatch, encoder_inputs, moved_gates
from qiskit_qtel.synthesis.encoder import encoder_of_gates
from qiskit_qtel.synthesis.layouts import Layout

DESIGNED = "designed"


@dataclass(frozen=True)
class Leg:
    """One part of a climb, which goes on from where the last ended.

    Attributes:
        stride: The length of its first step, as a share of the usual.
        kept: If given, only so many of each length of circuit go on.
        delivers: Whether the codes at its end are candidates.
    """

    landscape: Landscape
    steps: int
    stride: float = 1.0
    kept: int | None = None
    delivers: bool = True


def climb_codewords(
    legs: Sequence[Leg], cells: int, charge: int, starts: int, rng: np.random.Generator
) -> list[Code]:
    """The codes that random starts reach."""
    sectors = basis_charges(cells)[:, None] == [charge, charge + 1]

    def normalised(words: Array) -> Array:
        return words * ((np.abs(words) ** 2 @ sectors) ** -0.5 @ sectors.T)

    words, codes = normalised(complex_normal(rng, starts, 2**cells)), []
    for leg in legs:
        step = _adam(0.1 * leg.stride, leg.steps)
        for _ in range(leg.steps):
            leg.landscape.follow(words)
            values, gradient = leg.landscape.gradient(words)
            gradient -= words * ((words.conj() * gradient).real @ sectors @ sectors.T)
            words = normalised(words + step(gradient))
        words = words[_survivors(values, np.zeros(len(words)), leg.kept)]
        if leg.delivers:
            codes += [Code.from_isometry(word[:, None] * sectors, name=DESIGNED) for word in words]
    return codes


def climb_gates(
    legs: Sequence[Leg], layouts: Sequence[Layout], coupling: CouplingMap, rng: np.random.Generator
) -> list[Code]:
    """The codes that these layouts reach from random gates.

    Shorter layouts are filled up with identities that never move, so that all climb as one batch.
    """
    longest = max(len(layout.bonds) for layout in layouts)
    filled = [Layout((x.bonds * longest)[:longest], x.excited) for x in layouts]
    circuits = CircuitBatch.of(filled, encoder_inputs(layouts, coupling.size()))
    used = np.array([np.arange(longest) < len(layout.bonds) for layout in layouts])
    gates = np.where(used[..., None, None], random_gates(rng, *used.shape), np.eye(4))
    codes = []
    for leg in legs:
        step = _adam(0.2 * leg.stride, leg.steps)
        for _ in range(leg.steps):
            states = circuits.states(gates)[..., 0]
            leg.landscape.follow(states[:, :, 0])
            values, gradient = leg.landscape.gradient(states[:, :, 0])
            by_angle = np.einsum("cx,cxd->cd", gradient.conj(), states[..., 1:]).real
            gates = moved_gates(gates, step(by_angle * used.repeat(3, axis=1)))
        kept = _survivors(values, used.sum(axis=1), leg.kept)
        circuits, gates, used = circuits.select(kept), gates[kept], used[kept]
        layouts = [layouts[index] for index in kept]
        if leg.delivers:
            for layout, own in zip(layouts, gates, strict=True):
                circuit = encoder_of_gates(layout, own[: len(layout.bonds)], coupling)
                codes.append(Code.from_circuit(circuit, name=DESIGNED))
    return codes


def _survivors(values: Array, lengths: Array, count: int | None) -> Array:
    """The positions of the best ``count`` of each length, or of all."""
    order = np.argsort(-values, kind="stable")
    return np.sort(np.concatenate([order[lengths[order] == x][:count] for x in np.unique(lengths)]))


def _adam(rate: float, steps: int) -> Callable[[Array], Array]:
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
        size = rate * (1 - done / (steps + 1)) ** 2
        return size * momentum / (np.sqrt(power / (1 - 0.9**done)) + 1e-12)

    return step
