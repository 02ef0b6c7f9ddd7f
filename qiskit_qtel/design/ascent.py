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
from qiskit_qtel.design.gate_kernels import add_angle_derivatives, apply_gates
from qiskit_qtel.design.landscape import Landscape
from qiskit_qtel.fitting.gate_steps import moved_gates
from qiskit_qtel.instructions.gate import random_gates
from qiskit_qtel.synthesis.encoder import encoder_of_gates
from qiskit_qtel.synthesis.layouts import Layout

DESIGNED = "designed"

_CODEWORD_RATE = 0.1  # about the length of the first step, in amplitudes
_ANGLE_RATE = 0.2  # and in radians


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

    words = normalised(complex_normal(rng, starts, 2**cells))
    codes = []
    for leg in legs:
        step = _adam(_CODEWORD_RATE * leg.stride, leg.steps)
        for _ in range(leg.steps):
            values, gradient = leg.landscape.follow(words)
            gradient -= words * ((words.conj() * gradient).real @ sectors @ sectors.T)
            words = normalised(words + step(gradient))
        words = words[_survivors(values, np.zeros(len(words)), leg.kept)]
        if leg.delivers:
            codes += [Code.from_isometry(word[:, None] * sectors, name=DESIGNED) for word in words]
    return codes


def climb_gates(
    legs: Sequence[Leg], layouts: Sequence[Layout], coupling: CouplingMap, rng: np.random.Generator
) -> list[Code]:
    """The codes that these layouts reach from random gates. All lengths climb as one batch."""
    lengths = np.array([len(layout.bonds) for layout in layouts])
    bonds = np.zeros((len(layouts), lengths.max(), 2), int)
    inputs = np.zeros((len(layouts), 2 ** coupling.size()), complex)
    for index, layout in enumerate(layouts):
        bonds[index, : len(layout.bonds)] = layout.bonds
        inputs[index, [layout.excited, layout.excited | 1]] = 1
    gates = random_gates(rng, *bonds.shape[:2])
    codes = []
    for leg in legs:
        step = _adam(_ANGLE_RATE * leg.stride, leg.steps)
        for _ in range(leg.steps):
            words = inputs.copy()
            apply_gates(bonds, gates, lengths, words)
            values, gradient = leg.landscape.follow(words)
            pairs = np.stack([words, gradient], axis=1)
            by_angle = np.zeros((*gates.shape[:2], 3))
            add_angle_derivatives(bonds, gates, lengths, pairs, by_angle)
            gates = moved_gates(gates, step(by_angle.reshape(len(gates), -1)))
        kept = _survivors(values, lengths, leg.kept)
        bonds, gates, lengths, inputs = (x[kept] for x in (bonds, gates, lengths, inputs))
        layouts = [layouts[index] for index in kept]
        if leg.delivers:
            for layout, own in zip(layouts, gates, strict=True):
                circuit = encoder_of_gates(layout, own[: len(layout.bonds)], coupling)
                codes.append(Code.from_circuit(circuit, name=DESIGNED))
    return codes


def _survivors(values: Array, lengths: Array, count: int | None) -> Array:
    """The positions of the best ``count`` of each length, or of all."""
    order = np.argsort(-values, kind="stable")
    best_of_each = [order[lengths[order] == length][:count] for length in np.unique(lengths)]
    return np.sort(np.concatenate(best_of_each))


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
