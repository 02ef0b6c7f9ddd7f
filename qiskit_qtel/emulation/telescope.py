"""The whole telescope as circuits that a backend runs as they are, and the way back to g."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit.circuit import QuantumCircuit

from qiskit_qtel.circuits.optics import ideal_receiver
from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_progress, check_visibility
from qiskit_qtel.core.display import ShownAsTable, Table, cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_HARDWARE_CIRCUITS
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Progress
from qiskit_qtel.devices.device import Device, chosen_device, device_settings, site_of
from qiskit_qtel.devices.soundness import warn_of_gaps
from qiskit_qtel.emulation.bench import Bench
from qiskit_qtel.emulation.flags import checked_flag_qubits
from qiskit_qtel.emulation.layout import common_chip, telescope_layout
from qiskit_qtel.emulation.memory import Memory
from qiskit_qtel.emulation.model import EmulationModel
from qiskit_qtel.emulation.pubs import Pub, equal_pubs, pub_metadata
from qiskit_qtel.emulation.request import DEFAULT_ERASURE, checked_request, warn_if_simulators_fail
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.observation.record import Record
from qiskit_qtel.observation.sampler_results import SamplerResults, raise_warnings, sampler_record
from qiskit_qtel.observation.shares import COUNTED_SHOTS, TOTAL_SHOTS
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.nodes import prepare_nodes
from qiskit_qtel.workflow.requests import checked_method
from qiskit_qtel.workflow.results import run_settings
from qiskit_qtel.workflow.streams import RECORD_STREAM


@dataclass(frozen=True, eq=False, repr=False)
class HardwareTelescope(ShownAsTable):
    """What :func:`hardware_telescope` built.

    Attributes:
        circuits: One for each setting that was drawn. Do not transpile them: they are native, and
            their delays are their timing.
        shots: Each circuit's shots.
        model: What they are predicted to do. It estimates g, and can be saved.
        nodes: The circuits of nodes A and B in number-conserving gates.
        devices: Their devices, with the qubits of the cells.
        link: The chain of qubits between the two cells 0, on which the light is made.
    """

    circuits: tuple[QuantumCircuit, ...]
    shots: tuple[int, ...]
    model: EmulationModel
    nodes: tuple[CompiledNode, ...]
    devices: tuple[Device, ...]
    link: tuple[int, ...]
    _bench: Bench

    @property
    def pubs(self) -> list[Pub]:
        """For ``SamplerV2.run``: each circuit as often as its share needs, at equal shots."""
        return equal_pubs(self.circuits, self.shots)

    def record(self, results: SamplerResults) -> Record:
        """As :func:`record_from_results`. But results in the pubs' order need no metadata.

        Args:
            results: The sampler's results of one run of all :attr:`pubs`.

        Returns:
            The record of the shots that count, for :meth:`EmulationModel.estimate` or
            :func:`save_counts`. Each reason to doubt it is raised as a :class:`QtelWarning`.
        """
        expected = pub_metadata(self.circuits, self.shots)
        record, doubts = sampler_record(results, Receiver(), expected=expected)
        raise_warnings(doubts)
        return record

    def _table(self) -> Table:
        parts = {
            "node A": self.devices[0].qubits,
            "link": self.link,
            "node B": self.devices[1].qubits,
        }
        for name, memory in zip("AB", self._bench.memories, strict=True):
            if memory.check is not None:
                parts[f"flags of {name}"] = memory.check.site.qubits
        return Table(
            f"HardwareTelescope: {counted(len(self.circuits), 'circuit')} and "
            f"{counted(sum(self.shots), 'shot')} for {self.devices[0].name}",
            ("part", "qubits"),
            [(name, cell_list(qubits or ())) for name, qubits in parts.items()],
            ["This is an emulation: gates make the light, and resets the erasures."],
        )


def hardware_telescope(
    code_a: Code | CompiledNode,
    code_b: Code | CompiledNode | None = None,
    *,
    apparatus: Apparatus,
    visibility: complex,
    erasure: float = DEFAULT_ERASURE,
    shots: int = 20_000,
    flag_qubits: Sequence[int] | None = None,
    progress: Progress | None = None,
) -> HardwareTelescope:
    """The star, both nodes, the reference and the receiver, in one device's own instructions.

    Every recovery ends on cell 0. Each circuit's metadata names its ``"phase"``, and any drawn
    ``"flags"``. Its registers are those of :func:`telescope_circuit`.

    Args:
        code_a: Node A's code. Or a node that was compiled with ``output_cell=0``.
        code_b: Node B's code or compiled node, if it differs from A's.
        apparatus: It names the device, the storage time, the light and the reference. The device
            makes all errors, so it may have no noise, and its readout stands for the detectors.
            To name the qubits, give a pair of devices of one backend.
        visibility: The g of the star that is acted out.
        erasure: The probability that a cell is erased.
        shots: The attempted modes, in all circuits together.
        flag_qubits: As in :func:`hardware_node`: those of node A, and then those of node B.
        progress: Called with the number of branches compiled and their total.

    Returns:
        The circuits and their shots, and the means to estimate g from their results.
    """
    nodes = (code_a, code_a if code_b is None else code_b)
    erasure, apparatus = checked_request(nodes, erasure, apparatus, shots)
    visibility = check_visibility(visibility)
    progress = check_progress(progress)
    apparatus = _for_a_circuit(nodes, apparatus)
    checked_method(nodes, [erasure], apparatus)
    chip = common_chip(apparatus)
    cells = [code_of(node).cells for node in nodes]
    spare = () if flag_qubits is None else checked_flag_qubits(flag_qubits, chip, sum(cells))
    devices, link = telescope_layout(nodes, apparatus, spare)
    apparatus = replace(apparatus, device=devices)
    [pair] = prepare_nodes(nodes, [erasure], apparatus, progress)[1]
    flags = (spare[: cells[0]], spare[cells[0] :])
    memories = [
        Memory.of(node, site_of(device, size), erasure, apparatus, own)
        for node, device, size, own in zip(pair.compiled, devices, cells, flags, strict=True)
    ]
    bench = Bench.of(memories, link, apparatus.source, apparatus.receiver)
    warn_of_gaps(bench.reference.site)
    warn_if_simulators_fail(chip, [*link, *(x for own in memories for x in own.site.qubits)])
    rng = generator(seed_sequence(apparatus.seed, RECORD_STREAM))
    drawn = list(bench.draw_settings(visibility, shots, rng))
    settings = [setting for setting, _ in drawn]
    counts = tuple(count for _, count in drawn)
    if len(settings) > MAX_HARDWARE_CIRCUITS:
        raise InputError(
            f"the drawn settings need {len(settings)} circuits, but the limit is "
            f"{MAX_HARDWARE_CIRCUITS}. Name flag_qubits, or use fewer cells or phases."
        )
    circuits = tuple(map(bench.circuit, settings))
    for circuit, count in zip(circuits, counts, strict=True):
        circuit.metadata |= {COUNTED_SHOTS: count, TOTAL_SHOTS: int(shots)}
    described = run_settings((code_of(nodes[0]), code_of(nodes[1])), apparatus)
    described |= {"erasure": erasure, "visibility": visibility, "shots": int(shots)}
    described |= {
        "link": device_settings(chosen_device(bench.reference.site)),
        "flag_qubits": spare,
    }
    instruments = tuple(memory.instrument() for memory in bench.memories)
    return HardwareTelescope(
        circuits,
        counts,
        EmulationModel(instruments, described, bench.optics()),
        tuple(memory.node for memory in bench.memories),
        devices,
        link,
        bench,
    )


def _for_a_circuit(nodes: Sequence[Code | CompiledNode], apparatus: Apparatus) -> Apparatus:
    """The paper's default mixing stands for readout errors, which are now the device's."""
    given = [branch for node in nodes if isinstance(node, CompiledNode) for branch in node]
    outputs = {branch.output_cell for branch in given} | {apparatus.output_cell or 0}
    outputs.discard(0)
    if outputs:
        raise InputError(
            f"recoveries would end on cells {sorted(outputs)}, but only cell 0 is beside the "
            "reference. Give the codes, or compile them with output_cell=0."
        )
    receiver = apparatus.receiver
    if receiver.mixing == Receiver().mixing:
        receiver = replace(receiver, mixing=0.0)
    return replace(apparatus, output_cell=0, receiver=ideal_receiver(receiver))
