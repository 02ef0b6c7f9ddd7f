"""Two blocks and their herald as one dynamic circuit, from a photon's bin to its clicks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager

from qiskit.circuit import ClassicalRegister, Clbit, QuantumCircuit, QuantumRegister, Reset
from qiskit.circuit.library import CZGate, XGate

from qiskit_qtel.blocks.block import PORT, BinBlock, check_block
from qiskit_qtel.blocks.check_circuits import bell_pair, read_half
from qiskit_qtel.blocks.checks import address_of, address_sets, detecting_sets
from qiskit_qtel.circuits.optics import (
    capture,
    click_registers,
    detect,
    light_registers,
    reference_circuit,
    star_circuit,
)
from qiskit_qtel.circuits.random_errors import ErasureCheck
from qiskit_qtel.circuits.registers import (
    ADDRESS_REGISTER,
    FLAG_REGISTERS,
    HALF_REGISTERS,
    HERALD_REGISTER,
    NODE_SUFFIXES,
    PHASE_KEY,
    SHAPE_KEY,
    UNLOADED_REGISTER,
)
from qiskit_qtel.core.checks import check_integer, check_probability
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_FILE_GATES
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.types import ErasureProbability
from qiskit_qtel.drawing.circuit import drawn_compactly
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.instructions.labels import (
    CELL_REGISTER,
    CHECK_LABEL,
    LOGIC_LABEL,
    OPTICS_LABEL,
    PARITY_LABEL,
)
from qiskit_qtel.instructions.steps import steps_of
from qiskit_qtel.simulation.noise import Noise

# The most instructions besides loading and unloading, with their conditions.
_STEPS_PER_BIN = 12
_STEPS_PER_CELL = 40
_STEPS_PER_CHECK = 40
_STEPS_PER_CHECKED_CELL = 4


def herald_circuit(
    block: BinBlock,
    erasure: ErasureProbability,
    *,
    visibility: complex,
    phase: float,
    time_bin: int | None,
    source: Source | None = None,
    receiver: Receiver | None = None,
    missed_flag: float = 0.0,
    false_flag: float = 0.0,
    pair_fidelity: float = 1.0,
    readout_error: float = 0.0,
    check_erasure: float = 0.0,
    check_dephasing: float = 0.0,
) -> QuantumCircuit:
    """One block at both nodes: loading, erasures, the herald, unloading and the detectors.

    The herald is made of the parity checks of Khabiboulline, Borregaard, De Greve and Lukin
    (arXiv:1809.01659), on the cells that are unflagged at both nodes. One on the columns asks
    whether a photon came, one on the rows confirms it, and further ones give its address. If that
    bin's cells are unflagged at both nodes, it is unloaded and meets the reference.

    The two ``optical`` qubits carry the starlight, then each Bell pair, and then the reference. A
    noise model's errors on ``"number_conserving"`` strike only loading and unloading.

    Args:
        block: The block of each node.
        erasure: The erasure probability of all cells, or a list with one for each cell of a node.
        visibility: The true g.
        phase: The reference phase, in radians.
        time_bin: The bin in which the light comes. All others are dark. With ``None``, all are.
        source: The light of that bin. It holds a photon unless it has a mean photon number.
        receiver: The reference. Its detectors must be ideal.
        missed_flag: The probability that an erased cell is not flagged.
        false_flag: The probability that a good cell is flagged, and so reset.
        pair_fidelity: The fidelity of each check's Bell pair, which is a Werner state.
        readout_error: The probability that one half of a pair is read wrongly.
        check_erasure: The probability that the check for erasures erases a cell.
        check_dephasing: The probability that it gives a cell a Z error.

    Returns:
        A circuit for :func:`herald_record` and :func:`heralded_bins`. Bit ``i`` of ``flags_a`` and
        ``flags_b`` is cell ``i``. ``halves_a`` and ``halves_b`` have each node's result of each
        check. The parities of those are in ``herald``, for the columns and then the rows, and in
        ``address``, whose low bits are the column and whose high bits are the row. ``unloaded`` is
        1 if a bin met the reference, with the result in ``clicks_a`` and ``clicks_b``. A step that
        is not reached leaves its bits at 0. A block of one bin has no ``address``.

    >>> from qiskit_qtel import address_block
    >>> circuit = herald_circuit(address_block(2, 2), 0.1, visibility=0.5j, phase=0, time_bin=3)
    >>> circuit.num_qubits
    15
    """
    erasures = cell_probabilities(erasure, check_block(block).cells).tolist()
    if time_bin is not None:
        what = f"time_bin (None for a dark block) in the {block.name}"
        time_bin = check_integer(time_bin, what, most=block.bins - 1)
    noise = Noise(
        missed_flag=missed_flag,
        false_flag=false_flag,
        readout_error=readout_error,
        check_erasure=check_erasure,
        check_dephasing=check_dephasing,
    )
    pair = bell_pair(check_probability(pair_fidelity, "the pair fidelity"))
    light = star_circuit(visibility, source)
    reference = reference_circuit(phase, receiver)
    _check_size(block)

    writer = _Writer(block, pair, noise.readout_error)
    writer.load(light, time_bin)
    writer.wait(erasures, noise)
    writer.find_and_unload()
    writer.receive(reference)
    writer.circuit.metadata = {PHASE_KEY: float(phase), SHAPE_KEY: [block.rows, block.columns]}
    return drawn_compactly(writer.circuit)


class _Writer:
    """Appends the steps in order. Each leaves the optical qubits and the coin in ``|0>``.

    OpenQASM readers take no classical expressions. So conditions are nested, and a bit that
    depends on others is made on the coin, which is then measured.
    """

    def __init__(self, block: BinBlock, pair: QuantumCircuit, readout_error: float) -> None:
        self.block, self.pair, self.readout_error = block, pair, readout_error
        self.nodes = [QuantumRegister(block.cells, CELL_REGISTER + x) for x in NODE_SUFFIXES]
        self.optical, coin = light_registers()
        self.coin = coin[0]
        self.outside = [*self.optical, self.coin]
        self.flags = [ClassicalRegister(block.cells, name) for name in FLAG_REGISTERS]
        self.herald = ClassicalRegister(len(detecting_sets(block)), HERALD_REGISTER)
        self.address = ClassicalRegister(len(address_sets(block)), ADDRESS_REGISTER)
        self.parities = [*self.herald, *self.address]
        self.halves = [ClassicalRegister(len(self.parities), name) for name in HALF_REGISTERS]
        self.unloaded = ClassicalRegister(1, UNLOADED_REGISTER)
        self.clicks = click_registers()
        recorded = [*self.flags, *self.halves, self.herald]
        if self.address.size:
            recorded.append(self.address)
        recorded += [self.unloaded, *self.clicks]
        self.circuit = QuantumCircuit(*self.nodes, self.optical, coin, *recorded, name="herald")

    def load(self, light: QuantumCircuit, lit_bin: int | None) -> None:
        """Make the tokens and load every bin. Whatever stays in a port leaves before the next."""
        for node in self.nodes:
            for cell in self.block.excited:
                self.circuit.x(node[cell])
        for time_bin in range(self.block.bins):
            if time_bin == lit_bin:
                self._capture(light)
            self._at_both_nodes(self.block.loader(time_bin))
            self._empty_the_ports()

    def wait(self, erasures: Sequence[float], noise: Noise) -> None:
        """The erasures and their check, which resets each flagged cell."""
        check = ErasureCheck(
            missed_flag=noise.missed_flag,
            false_flag=noise.false_flag,
            check_erasure=noise.check_erasure,
            check_dephasing=noise.check_dephasing,
        )
        coin, scratch = self.coin, list(self.optical)
        for node, flags in zip(self.nodes, self.flags, strict=True):
            for cell, flag, chance in zip(node, flags, erasures, strict=True):
                check.append_to(self.circuit, cell, flag, chance, coin=coin, scratch=scratch)
                if noise.false_flag:
                    with self.circuit.if_test((flag, 1)):
                        self.circuit.append(Reset(label=CHECK_LABEL), [cell])

    def find_and_unload(self) -> None:
        """The parity checks, which stop at the first that finds no photon."""
        with ExitStack() as if_odd:
            for index, cells in enumerate(detecting_sets(self.block)):
                self._check_parity(index, cells)
                if_odd.enter_context(self.circuit.if_test((self.herald[index], 1)))
            for index, bit_cells in enumerate(address_sets(self.block), len(self.herald)):
                self._check_parity(index, bit_cells)
            for time_bin in range(self.block.bins):
                with self._if_addressed(time_bin), self._if_intact(self.block.cells_of(time_bin)):
                    self._at_both_nodes(self.block.unloader(time_bin))
                    self._flip_the_coin()
            self._read_the_coin(self.unloaded[0])

    def receive(self, reference: QuantumCircuit) -> None:
        """Spend a reference photon only on a bin that was unloaded."""
        with self.circuit.if_test((self.unloaded[0], 1)):
            self.circuit.compose(reference, self.outside, inplace=True)
            for node, mode, clicks in zip(self.nodes, self.optical, self.clicks, strict=True):
                detect(self.circuit, mode, clicks, node[PORT])

    def _capture(self, light: QuantumCircuit) -> None:
        self.circuit.compose(light, self.outside, inplace=True)
        for node, mode in zip(self.nodes, self.optical, strict=True):
            capture(self.circuit, mode, node[PORT])

    def _check_parity(self, index: int, cells: Iterable[int]) -> None:
        """The parity of those ``cells`` that are intact, over both nodes."""
        self.circuit.compose(self.pair, self.outside, inplace=True)
        for cell in cells:
            with self._if_intact([cell]):
                for node, half in zip(self.nodes, self.optical, strict=True):
                    self.circuit.append(CZGate(label=PARITY_LABEL), [node[cell], half])
        results = [halves[index] for halves in self.halves]
        for half, result in zip(self.optical, results, strict=True):
            read_half(self.circuit, half, self.coin, result, self.readout_error)
        for result in results:
            with self.circuit.if_test((result, 1)):
                self._flip_the_coin()
        self._read_the_coin(self.parities[index])

    @contextmanager
    def _if_intact(self, cells: Iterable[int]) -> Iterator[None]:
        with ExitStack() as conditions:
            for cell in cells:
                for flags in self.flags:
                    conditions.enter_context(self.circuit.if_test((flags[cell], 0)))
            yield

    @contextmanager
    def _if_addressed(self, time_bin: int) -> Iterator[None]:
        if self.block.bins == 1:
            yield
            return
        with self.circuit.if_test((self.address, address_of(self.block, time_bin))):
            yield

    def _at_both_nodes(self, gates: QuantumCircuit) -> None:
        """Gate by gate, since ``compose`` would put all cells into every enclosing condition."""
        for node in self.nodes:
            for gate, cells in steps_of(gates):
                self.circuit.append(gate, [node[cell] for cell in cells])

    def _empty_the_ports(self) -> None:
        for node in self.nodes:
            self.circuit.append(Reset(label=OPTICS_LABEL), [node[PORT]])

    def _flip_the_coin(self) -> None:
        self.circuit.append(XGate(label=LOGIC_LABEL), [self.coin])

    def _read_the_coin(self, bit: Clbit) -> None:
        self.circuit.measure(self.coin, bit)
        self.circuit.append(Reset(label=OPTICS_LABEL), [self.coin])


def _check_size(block: BinBlock) -> None:
    """Refuse more than a circuit file could hold. Both nodes load and unload every bin."""
    gates = 4 * block.gates
    steps = gates + _STEPS_PER_BIN * block.bins + _STEPS_PER_CELL * block.cells
    for cells in (*detecting_sets(block), *address_sets(block)):
        steps += _STEPS_PER_CHECK + _STEPS_PER_CHECKED_CELL * len(cells)
    if steps > MAX_FILE_GATES:
        raise InputError(
            f"the herald of the {block.name} takes about {steps:,} instructions, of which "
            f"{gates:,} load and unload, and the limit of one circuit is {MAX_FILE_GATES:,}. Use "
            "fewer bins or a coupling map with more pairs, or take the single circuits from the "
            "block's loader and unloader."
        )
