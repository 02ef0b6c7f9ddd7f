"""Encoders in the fast noisy simulator: what to expect of one, and how to better it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.patterns import cell_probabilities, place_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import bonds_of
from qiskit_qtel.design.ascent import DESIGNED
from qiskit_qtel.design.landscape import typical_direction
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fitting.layouts import layout_and_gates
from qiskit_qtel.fitting.search import NodeSearch
from qiskit_qtel.fitting.storage import Storage
from qiskit_qtel.fitting.typical_stretch import TypicalStretch
from qiskit_qtel.fitting.whole_node import NodeCircuits, WholeNode, retention_of
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet
from qiskit_qtel.recovery.work_charge import kraus_by_work_charge
from qiskit_qtel.simulation.outcome import by_work_charge
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.encoder import encoder_of_gates
from qiskit_qtel.synthesis.layouts import Layout, depth_of, mask_of
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells, noisy_sites
from qiskit_qtel.workflow.pairs import middle_of

_TRIAL_STEPS = 25
_FINAL_STEPS = 150
_LARGEST_LOGARITHM = 690  # the logarithm of about the largest float


class EncoderSimulator:
    """The apparatus's noise and light, for nodes on one coupling map."""

    def __init__(
        self, coupling: CouplingMap, erasures: Sequence[float], apparatus: Apparatus
    ) -> None:
        cells = coupling.size()
        self.coupling = coupling
        self.apparatus = apparatus
        self.middle = middle_of(erasures)
        self.direction = typical_direction(apparatus)
        self.erasures = [
            cell_probabilities(erasure_of_cells(p, apparatus), cells) for p in erasures
        ]
        self.noisy = noisy_sites(apparatus, [cells] * 2)[0]
        self._stretches: dict[int, list[tuple[TypicalStretch, Storage]]] = {}

    def estimate(self, encoder: QuantumCircuit, recoveries: RecoverySet) -> float:
        """The mean γ·R of a noisy encoder whose recoveries have no errors and take no time.

        Under attenuation, they pay for half as many gates as the encoder has. With rounds, R is
        that of a typical stretch to the power of their number, and only good for ratios.
        """
        layout, gates = layout_and_gates(encoder)
        kraus = [kraus_by_work_charge(recovery) for recovery in recoveries]
        values = []
        attenuation = (1 - 2 * self.apparatus.attenuation) ** (2 * len(gates))
        for stretch, storage in self._storages(layout):
            states, _ = storage.run(layout, gates)
            branches = zip(recoveries, kraus, states, strict=True)
            seen = np.array([self._recovered_outputs(*branch) for branch in branches])
            diagonal = np.einsum("...rr->...r", seen)
            maps = Transfers(np.dstack([diagonal.real, diagonal.imag]).clip(0), seen[..., 0, 1])
            kept = attenuation * retention_of(maps, storage.probabilities, self.direction)[0]
            slowdown = 1 + self.apparatus.layer_time * depth_of(layout.bonds) * stretch.count
            values.append(kept**stretch.count / slowdown)
        return float(np.mean(values))

    def tuned(self, node: CompiledNode) -> tuple[Code, float]:
        """The node's code with its angles tuned, and the factor on its retention."""
        present, whole = self._circuits_and_builder(node)
        return self._code_and_gain(whole(present), whole(present))

    def shortened(self, node: CompiledNode) -> tuple[Code, float]:
        """As :meth:`tuned`, without the encoder's gate that is missed least after tuning."""
        present, whole = self._circuits_and_builder(node)
        shorter = map(present.without_gate, range(len(present.gates)))
        best = max((whole(x).climb(_TRIAL_STEPS) for x in shorter), key=lambda x: x.value)
        return self._code_and_gain(whole(present), whole(best))

    def _circuits_and_builder(
        self, node: CompiledNode
    ) -> tuple[NodeCircuits, Callable[[NodeCircuits], WholeNode]]:
        layout, gates = layout_and_gates(node.encoder.circuit)
        search = NodeSearch.of(
            node,
            self.erasures[self.middle],
            self._site_for(layout),
            read_cells=self.apparatus.read_cells,
            attenuation=self.apparatus.attenuation,
            output_cell=self.apparatus.output_cell,
        )
        present = NodeCircuits(layout, gates, tuple(search.circuits))
        _, storage = self._storages(layout)[self.middle]
        return present, lambda circuits: WholeNode(
            circuits, storage, search.noisy_node, self.direction
        )

    def _code_and_gain(self, original: WholeNode, start: WholeNode) -> tuple[Code, float]:
        found = start.climb(_FINAL_STEPS)
        circuit = encoder_of_gates(found.layout, found.gates, self.coupling)
        code = Code.from_circuit(circuit, name=DESIGNED)
        stretch, _ = self._storages(original.layout)[self.middle]
        factor = found.value / max(original.climb(0).value, 1e-300)
        return code, math.exp(
            min(stretch.count * math.log(max(factor, 1e-300)), _LARGEST_LOGARITHM)
        )

    def _site_for(self, layout: Layout) -> NoisySite:
        return self.noisy.in_rounds(self.apparatus.rounds, mask_of(layout.bonds, 0))

    def _storages(self, layout: Layout) -> list[tuple[TypicalStretch, Storage]]:
        """The storage at each erasure probability. In rounds, it depends on the cells in use."""
        noisy = self._site_for(layout)
        if noisy.unwatched not in self._stretches:
            stretches = [TypicalStretch.of(noisy, erasure) for erasure in self.erasures]
            bonds = bonds_of(self.coupling)
            self._stretches[noisy.unwatched] = [(x, Storage.of(x, bonds)) for x in stretches]
        return self._stretches[noisy.unwatched]

    def _recovered_outputs(self, recovery: Recovery, kraus: list[Array], state: Array) -> Array:
        """The packed output for each reading."""
        cells = self.coupling.size()
        retained = np.arange(2 ** len(recovery.retained))
        [kept] = place_states(retained, ~np.array([recovery.pattern]), cells)
        matrix = state.reshape(2**cells, -1)[np.ix_(kept, kept)]
        outputs = np.array([np.einsum("kry,ksy->rs", x @ matrix, x.conj()) for x in kraus])
        if self.apparatus.read_cells:
            return by_work_charge(outputs, self.apparatus.noise.readout_error)
        return outputs.sum(axis=0, keepdims=True)
