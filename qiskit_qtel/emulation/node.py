"""One node as circuits that a backend runs as they are."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from qiskit.circuit import ClassicalRegister, QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.exceptions import QiskitError
from qiskit.primitives import DataBin
from qiskit.quantum_info import Operator

from qiskit_qtel.circuits.registers import FLAGS_KEY, RESULT_REGISTER
from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_progress, check_type
from qiskit_qtel.core.display import ShownAsTable, Table, cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Progress
from qiskit_qtel.devices.device import Device, chip_of, site_of
from qiskit_qtel.devices.timing import scheduled
from qiskit_qtel.emulation.flags import checked_flag_qubits
from qiskit_qtel.emulation.memory import Memory
from qiskit_qtel.emulation.pubs import Pub, equal_pubs, joined_registers, pub_metadata
from qiskit_qtel.emulation.request import (
    DEFAULT_ERASURE,
    checked_request,
    reserved_for_circuits,
    warn_if_simulators_fail,
)
from qiskit_qtel.emulation.writing import empty_circuit, measure, write
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.observation.sampler_results import SamplerResults, metadata_of, pub_results
from qiskit_qtel.observation.shares import shots_that_count
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of
from qiskit_qtel.workflow.nodes import prepare_nodes
from qiskit_qtel.workflow.placement import with_chosen_qubits
from qiskit_qtel.workflow.streams import RECORD_STREAM


@dataclass(frozen=True, eq=False, repr=False)
class HardwareNode(ShownAsTable):
    """What :func:`hardware_node` built.

    Attributes:
        circuits: One for each pattern of flags, in rising order; or one in all, if flags are
            measured. Do not transpile them: they are native, and their delays are their timing.
        probabilities: Each circuit's share of all runs.
        shots: Each circuit's shots, drawn by those shares.
        instrument: The prediction, from the prepared input to the output before it is analysed.
        node: The same circuits in number-conserving gates.
        device: The device, with the qubits of the cells.
    """

    circuits: tuple[QuantumCircuit, ...]
    probabilities: tuple[float, ...]
    shots: tuple[int, ...]
    instrument: Instrument
    node: CompiledNode
    device: Device

    @property
    def pubs(self) -> list[Pub]:
        """For ``SamplerV2.run``: each circuit as often as its share needs, at equal shots."""
        return equal_pubs(self.circuits, self.shots)

    def data(self, results: SamplerResults) -> list[DataBin]:
        """Join the results of the pubs into the shots of each circuit.

        Args:
            results: The sampler's results of one run of all :attr:`pubs`, in their order.

        Returns:
            The registers of each of :attr:`circuits`. Each is a ``BitArray`` with as many shots as
            that circuit has in :attr:`shots`.
        """
        found = pub_results(results)
        expected = pub_metadata(self.circuits, self.shots)
        if len(found) != len(expected) or list(metadata_of(found, expected)) != expected:
            raise InputError(
                f"these {len(found)} results are not those of the node's {len(expected)} pubs. Run "
                "all the pubs once, and keep their order."
            )
        shots_that_count(expected, [x.data[RESULT_REGISTER].num_shots for x in found])
        return joined_registers([x.data for x in found], self.shots)

    def _table(self) -> Table:
        rows = []
        for circuit, share, shots in zip(
            self.circuits, self.probabilities, self.shots, strict=True
        ):
            drawn = circuit.metadata.get(FLAGS_KEY)
            flags = "measured" if drawn is None else cell_list(cells_in(drawn))
            rows.append([flags, f"{share:.4g}", str(shots)])
        return Table(
            f"HardwareNode: {counted(len(self.circuits), 'circuit')} for qubits "
            f"{list(self.device.qubits or ())} of {self.device.name}",
            ("erased", "share", "shots"),
            rows,
        )


def hardware_node(
    code: Code | CompiledNode,
    *,
    apparatus: Apparatus,
    erasure: float = DEFAULT_ERASURE,
    shots: int = 4096,
    flag_qubits: Sequence[int] | None = None,
    prepare: QuantumCircuit | None = None,
    analyse: QuantumCircuit | None = None,
    progress: Progress | None = None,
) -> HardwareNode:
    """A node in the device's own instructions: encode, wait, erase by resets, recover, measure.

    The output is measured into the register ``result``. Bit ``i`` of the registers ``flags`` and
    ``work``, where they exist, is cell ``i``. A drawn pattern is in ``metadata["flags"]``.

    Args:
        code: The code, which is compiled and fitted as :func:`run_telescope` would. Or a compiled
            node, whose gates are only translated.
        apparatus: It names the device and the storage time, and may have no noise besides. Of two
            devices, node A's is taken.
        erasure: The probability that a cell is erased.
        shots: The shots of all circuits together.
        flag_qubits: One spare qubit for each cell. It is excited with the erasure probability,
            and measured to select the recovery. Without these, the flags are drawn beforehand,
            which needs no control flow.
        prepare: A one-qubit circuit that makes the input from ``|0>``.
        analyse: A one-qubit circuit that acts on the output before it is measured.
        progress: Called with the number of branches compiled and their total.

    Returns:
        The circuits, their shots, and what they are predicted to do.
    """
    erasure, apparatus = checked_request([code], erasure, apparatus, shots)
    before, after = _one_qubit_gates(prepare, "prepare"), _one_qubit_gates(analyse, "analyse")
    apparatus = replace(apparatus, device=devices_of(apparatus)[0])
    progress = check_progress(progress)
    cells = code_of(code).cells
    chip = chip_of(devices_of(apparatus)[0])
    spare = () if flag_qubits is None else checked_flag_qubits(flag_qubits, chip, cells)
    apparatus = with_chosen_qubits(
        [code, code], [erasure], apparatus, progress, reserved_for_circuits(chip, spare)
    )
    device = devices_of(apparatus)[0]
    [pair] = prepare_nodes([code, code], [erasure], apparatus, progress)[1]
    site = site_of(device, cells)
    warn_if_simulators_fail(chip, site.qubits)
    memory = Memory.of(pair.compiled[0], site, erasure, apparatus, spare)
    preparation = scheduled([Step(gate, (0,)) for gate in before], site)

    def circuit_for(pattern: int | None) -> QuantumCircuit:
        name = "node" if pattern is None else f"node_erased_{cell_list(cells_in(pattern), '_')}"
        circuit = empty_circuit(chip, name)
        result = ClassicalRegister(1, RESULT_REGISTER)
        circuit.metadata = {} if pattern is None else {FLAGS_KEY: pattern}
        circuit.add_register(result)

        def finish(output: int) -> None:
            alone = replace(site, qubits=(site.qubits[output],))
            write(circuit, scheduled([Step(gate, (0,)) for gate in after], alone), alone)
            measure(circuit, [0], list(result), alone)

        write(circuit, preparation, site)
        memory.write(circuit, pattern, finish=finish)
        return circuit

    patterns: Sequence[int | None] = [None] if spare else range(2**cells)
    shares = [1.0] if spare else memory.probabilities.tolist()
    drawn = generator(seed_sequence(apparatus.seed, RECORD_STREAM)).multinomial(shots, shares)
    return HardwareNode(
        tuple(map(circuit_for, patterns)),
        tuple(shares),
        tuple(drawn.tolist()),
        memory.instrument(),
        memory.node,
        device,
    )


def _one_qubit_gates(circuit: QuantumCircuit | None, name: str) -> list[UnitaryGate]:
    if circuit is None:
        return []
    remedy = "Give a circuit of gates on one qubit, with no measurement and no free parameter."
    if check_type(circuit, QuantumCircuit, name, remedy).num_qubits != 1:
        raise InputError(f"{name} has {circuit.num_qubits} qubits. {remedy}")
    try:
        return [UnitaryGate(Operator(circuit))]
    except (QiskitError, TypeError, ValueError) as error:
        raise InputError(f"{name} is not unitary. {remedy}") from error
