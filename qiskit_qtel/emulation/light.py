"""The star, the reference and the beam splitters as native gates, and what those really do.

A mixed state is drawn beforehand, from pure ones that differ only in a virtual phase. So the light
is affine in g even under the device's errors, as the estimator needs it to be.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qiskit.circuit import Reset
from qiskit.circuit.library import PhaseGate, XGate

from qiskit_qtel.circuits.optics import splitter_gate
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.timing import Schedule, scheduled, waiting
from qiskit_qtel.instructions.gate import NumberConservingGate, angle_for_probability
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.aer import evolution, final_states
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import in_sequence

_QUARTERS = (0.0, math.pi / 2, math.pi, -math.pi / 2)
_NEVER = 1e-15


@dataclass(frozen=True)
class SharedPhoton:
    """One photon that is split on a chain of qubits, and moved to its two ends.

    Attributes:
        site: The chain, from node A's end to node B's.
        arrival: The probability that there is a photon.
        at_a: The probability that it is at A.
        is_reused: Whether the chain must be reset first.
    """

    site: Site
    arrival: float
    at_a: float
    is_reused: bool

    def variants(self, coherence: complex) -> list[tuple[float, float | None]]:
        """The shares and phases that mix to this coherence. ``None`` is the vacuum."""
        size, phase = abs(coherence), cmath.phase(coherence)
        shares = [self.arrival * (1 + size) / 2, self.arrival * (1 - size) / 2, 1 - self.arrival]
        phases = (phase, phase + math.pi, None)
        return [(x, angle) for x, angle in zip(shares, phases, strict=True) if x > _NEVER]

    @cached_property
    def ticks(self) -> int:
        """The time that every variant is given: a photon's, whose gates suit any phase."""
        return self._gates(0.0).ticks

    def schedule(self, phase: float | None) -> Schedule:
        gates = self._gates(phase)
        return waiting(range(self.site.cells), self.ticks - gates.ticks).then(gates)

    def states(self) -> Array:
        """The state of both ends at no coherence, and its slopes by the coherence's two parts."""
        noisy = NoisySite(self.site, Noise(), storage=0)
        empty = np.zeros((2**self.site.cells, 2**self.site.cells))
        empty[0, 0] = 1
        ends = [0, self.site.cells - 1]
        schedules = [self.schedule(phase) for phase in (*_QUARTERS, None)]
        *lit, vacuum = final_states([evolution(empty, noisy.channels(x), ends) for x in schedules])
        steady = self.arrival * np.mean(lit, axis=0) + (1 - self.arrival) * vacuum
        by_real_part = self.arrival * (lit[0] - lit[2]) / 2
        by_imaginary_part = self.arrival * (lit[1] - lit[3]) / 2
        return np.array([steady, by_real_part, by_imaginary_part])

    def _gates(self, phase: float | None) -> Schedule:
        last = self.site.cells - 1
        middle = (last - 1) // 2
        steps = []
        if self.is_reused:
            steps += [Step(Reset(), (cell,)) for cell in range(self.site.cells)]
        if phase is not None:
            steps.append(Step(XGate(), (middle,)))
        steps.append(Step(_transfer(1 - self.at_a), (middle, middle + 1)))
        steps += [Step(_transfer(1), (cell, cell - 1)) for cell in range(middle, 0, -1)]
        steps += [Step(_transfer(1), (cell, cell + 1)) for cell in range(middle + 1, last)]
        if phase is not None:
            steps.append(Step(PhaseGate(phase), (0,)))
        return scheduled(steps, self.site)


def splitter(site: Site) -> Schedule:
    """The beam splitter on a site of two qubits: the node's output, and the reference."""
    return scheduled([Step(splitter_gate(), (0, 1))], site)


def splitter_effects(site: Site) -> Array:
    """The POVM of :func:`splitter` and its two readouts, in the form of ``node_effects``."""
    noisy = NoisySite(site, Noise(), storage=0)
    channel = in_sequence(noisy.channels(splitter(site)), (0, 1)).reshape(4, 4, 4, 4)
    misreading = np.kron(noisy.misreading(1), noisy.misreading(0))
    effects = np.einsum("ox,xxcd->odc", misreading, channel)
    return effects.reshape(4, 2, 2, 2, 2).transpose(0, 2, 1, 4, 3)


def _transfer(share: float) -> NumberConservingGate:
    """A gate that moves this share of an excitation to an empty neighbour, and adds no phase."""
    return NumberConservingGate(angle_for_probability(share), math.pi / 2, 0, 0, 0)
