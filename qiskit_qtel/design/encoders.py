"""Encoders in the fast noisy simulator: what to expect of one, and how to better it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.patterns import cell_probabilities, pattern_of, place_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import bonds_of
from qiskit_qtel.design.ascent import DESIGNED
from qiskit_qtel.design.landscape import typical_direction
from qiskit_qtel.fisher.covariant import Transfers
from qiskit_qtel.fitting.search import NodeSearch
from qiskit_qtel.fitting.storage import Storage
from qiskit_qtel.fitting.typical_stretch import TypicalStretch
from qiskit_qtel.fitting.whole_node import NodeCircuits, WholeNode, retention_of
from qiskit_qtel.recovery.recoveries import Recovery, RecoverySet
from qiskit_qtel.recovery.work_charge import kraus_by_work_charge
from qiskit_qtel.simulation.outcome import by_work_charge
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.encoder import encoder_of_gates
from qiskit_qtel.synthesis.layouts import Layout, depth_of, mask_of
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells, noisy_sites
from qiskit_qtel.workflow.pairs import middle_of

_TRIAL_STEPS, _FINAL_STEPS = 25, 150
_HUGE = 690  # the logarithm of about the largest float


class EncoderBench:
    """The apparatus's noise and light, for nodes on one coupling map."""

    def __init__(
        self, coupling: CouplingMap, erasures: Sequence[float], apparatus: Apparatus
    ) -> None:
        cells = coupling.size()
        self.coupling, self.apparatus, self.middle = coupling, apparatus, middle_of(erasures)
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
        layout, gates = _layout_and_gates(encoder)
        kraus, values = [kraus_by_work_charge(recovery) for recovery in recoveries], []
        attenuation = (1 - 2 * self.apparatus.attenuation) ** (2 * len(gates))
        for stretch, storage in self._storages(layout):
            branches = zip(recoveries, kraus, storage.run(layout, gates)[0], strict=True)
            seen = np.array([self._recovered(*branch) for branch in branches])
            diagonal = np.einsum("...rr->...r", seen)
            maps = Transfers(np.dstack([diagonal.real, diagonal.imag]).clip(0), seen[..., 0, 1])
            kept = attenuation * retention_of(maps, storage.probabilities, self.direction)[0]
            slowdown = 1 + self.apparatus.layer_time * depth_of(layout.bonds) * stretch.count
            values.append(kept**stretch.count / slowdown)
        return float(np.mean(values))

    def tuned(self, node: CompiledNode) -> tuple[Code, float]:
        """The node's code with its angles tuned, and the factor on its retention."""
        present, whole = self._prepared(node)
        return self._finished(whole(present), whole(present))

    def shortened(self, node: CompiledNode) -> tuple[Code, float]:
        """The same without the encoder's gate that it misses least, once the others are tuned."""
        present, whole = self._prepared(node)
        shorter = map(present.without_gate, range(len(present.gates)))
        best = max((whole(x).climbed(_TRIAL_STEPS) for x in shorter), key=lambda x: x.value)
        return self._finished(whole(present), whole(best))

    def _prepared(
        self, node: CompiledNode
    ) -> tuple[NodeCircuits, Callable[[NodeCircuits], WholeNode]]:
        layout, gates = _layout_and_gates(node.encoder.circuit)
        search = NodeSearch.of(
            node,
            self.erasures[self.middle],
            self._place(layout),
            read_cells=self.apparatus.read_cells,
            attenuation=self.apparatus.attenuation,
            output_cell=self.apparatus.output_cell,
        )
        present = NodeCircuits(layout, gates, tuple(search.circuits))
        _, storage = self._storages(layout)[self.middle]
        return present, lambda circuits: WholeNode(circuits, storage, search.bench, self.direction)

    def _finished(self, original: WholeNode, start: WholeNode) -> tuple[Code, float]:
        found = start.climbed(_FINAL_STEPS)
        circuit = encoder_of_gates(found.layout, found.gates, self.coupling)
        code = Code.from_circuit(circuit, name=DESIGNED)
        stretch, _ = self._storages(original.layout)[self.middle]
        factor = found.value / max(original.climbed(0).value, 1e-300)
        return code, math.exp(min(stretch.count * math.log(max(factor, 1e-300)), _HUGE))

    def _place(self, layout: Layout) -> NoisySite:
        return self.noisy.in_rounds(self.apparatus.rounds, mask_of(layout.bonds, 0))

    def _storages(self, layout: Layout) -> list[tuple[TypicalStretch, Storage]]:
        """At each erasure probability. With rounds, it matters which cells the encoder uses."""
        noisy = self._place(layout)
        if noisy.unwatched not in self._stretches:
            stretches = [TypicalStretch.of(noisy, erasure) for erasure in self.erasures]
            bonds = bonds_of(self.coupling)
            self._stretches[noisy.unwatched] = [(x, Storage.of(x, bonds)) for x in stretches]
        return self._stretches[noisy.unwatched]

    def _recovered(self, recovery: Recovery, kraus: list[Array], state: Array) -> Array:
        """The packed output for each reading."""
        cells = self.coupling.size()
        retained = np.arange(2 ** len(recovery.retained))
        [kept] = place_states(retained, ~np.array([recovery.pattern]), cells)
        matrix = state.reshape(2**cells, -1)[np.ix_(kept, kept)]
        outputs = np.array([np.einsum("kry,ksy->rs", x @ matrix, x.conj()) for x in kraus])
        if self.apparatus.read_cells:
            return by_work_charge(outputs, self.apparatus.noise.readout_error)
        return outputs.sum(axis=0, keepdims=True)


def _layout_and_gates(encoder: QuantumCircuit) -> tuple[Layout, Array]:
    """Phases on single cells are left out: a compiled encoder has them only on unused cells."""
    excited = [encoder.find_bit(step.qubits[0]).index for step in encoder.data if step.name == "x"]
    gates = [step.operation.to_matrix() for step in encoder.data if len(step.qubits) == 2]
    layout = Layout(tuple(bonds_in(encoder)), pattern_of(excited, encoder.num_qubits))
    return layout, np.array(gates, complex).reshape(-1, 4, 4)
