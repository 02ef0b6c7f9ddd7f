"""The whole telescope on one chip: its parts, their common clock, and each run's circuit."""

from __future__ import annotations

import cmath
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_qtel.circuits.optics import click_registers
from qiskit_qtel.circuits.registers import FLAGS_KEY, NODE_SUFFIXES, PHASE_KEY
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.timing import waiting
from qiskit_qtel.emulation.light import SharedPhoton, splitter, splitter_effects
from qiskit_qtel.emulation.memory import Memory
from qiskit_qtel.emulation.writing import empty_circuit, measure, write
from qiskit_qtel.fisher.receiver import Receiver, phase_weights
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.observation.events import Optics


class Setting(NamedTuple):
    """All that is fixed before a run.

    Attributes:
        phase: The phase to which the receiver is set.
        star: The phase of the star's photon, or ``None`` if none comes.
        reference: The phase of the reference photon, or ``None`` if none comes.
        flags: Each node's pattern, or ``None`` if it is measured.
    """

    phase: float
    star: float | None
    reference: float | None
    flags: tuple[int, int] | None


@dataclass(frozen=True)
class Bench:
    """Both memories, which take equally long whatever their flags, and the light."""

    memories: tuple[Memory, ...]
    star: SharedPhoton
    reference: SharedPhoton
    source: Source
    receiver: Receiver

    @classmethod
    def of(
        cls, memories: Sequence[Memory], link: tuple[int, ...], source: Source, receiver: Receiver
    ) -> Bench:
        chip = memories[0].site.chip
        first, last = (memory.site.qubits[0] for memory in memories)
        star = SharedPhoton(
            site=Site(chip, (first, *link, last)),
            arrival=source.photon_probability,
            at_a=source.fraction_at_a,
            is_reused=False,
        )
        reference = SharedPhoton(
            site=Site(chip, link),
            arrival=receiver.reference_efficiency,
            at_a=receiver.reference_fraction_at_a,
            is_reused=True,
        )
        length = max(reference.ticks, *(max(memory.ticks) for memory in memories))
        filled = tuple(replace(memory, length=length) for memory in memories)
        return cls(filled, star, reference, source, receiver)

    def optics(self) -> Optics:
        """The light and the detectors, with the errors of the gates that stand for them."""
        steady, along, across = self.star.states()
        factor = complex(self.source.capture_coherence)
        slopes = [x.real * along + x.imag * across for x in (factor, 1j * factor)]
        purity = self.receiver.reference_purity
        reference = self.reference.states() * np.array([1, purity, purity])[:, None, None]
        effects = tuple(splitter_effects(site) for site in self._detectors)
        return Optics(np.array([steady, *slopes]), reference, effects)

    def draw_settings(
        self, visibility: complex, shots: int, rng: np.random.Generator
    ) -> Iterator[tuple[Setting, int]]:
        """The settings that ``shots`` independent runs have, and how many have each."""
        stars = self.star.variants(self.source.capture_coherence * visibility)
        lights, light_shares = [], []
        for weight, phase in zip(phase_weights(self.receiver), self.receiver.phases, strict=True):
            references = self.reference.variants(cmath.rect(self.receiver.reference_purity, phase))
            for (star_share, star), (reference_share, reference) in product(stars, references):
                light_shares.append(weight * star_share * reference_share)
                lights.append(Setting(phase, star, reference, flags=None))
        are_measured = self.memories[0].check is not None
        a, b = (np.ones(1) if are_measured else x.probabilities for x in self.memories)
        shares = np.einsum("l,a,b->lab", light_shares, a, b)
        counts = rng.multinomial(shots, shares.ravel() / shares.sum()).reshape(shares.shape)
        for light, at_a, at_b in np.argwhere(counts).tolist():
            flags = None if are_measured else (at_a, at_b)
            yield lights[light]._replace(flags=flags), int(counts[light, at_a, at_b])

    def circuit(self, setting: Setting) -> QuantumCircuit:
        """The star, both memories beside the reference, and then the detectors."""
        link = self.reference.site
        circuit = empty_circuit(link.chip, "telescope")
        circuit.metadata = {PHASE_KEY: setting.phase}
        if setting.flags is not None:
            circuit.metadata[FLAGS_KEY] = list(setting.flags)
        write(circuit, self.star.schedule(setting.star), self.star.site)
        patterns = setting.flags or (None, None)
        for memory, pattern, suffix in zip(self.memories, patterns, NODE_SUFFIXES, strict=True):
            write(circuit, waiting(range(1, memory.site.cells), self.star.ticks), memory.site)
            memory.write(circuit, pattern, suffix=suffix)
        idle = waiting(range(link.cells), (self.memories[0].length or 0) - self.reference.ticks)
        write(circuit, idle.then(self.reference.schedule(setting.reference)), link)
        circuit.barrier([*link.qubits, *(x for own in self.memories for x in own.site.qubits)])
        for site, clicks in zip(self._detectors, click_registers(), strict=True):
            circuit.add_register(clicks)
            write(circuit, splitter(site), site)
            measure(circuit, [0, 1], list(clicks), site)
        return circuit

    @property
    def _detectors(self) -> list[Site]:
        """At each node, its cell 0 and its end of the link."""
        chain = self.star.site.qubits
        ends = [(chain[0], chain[1]), (chain[-1], chain[-2])]
        return [Site(self.star.site.chip, pair) for pair in ends]
