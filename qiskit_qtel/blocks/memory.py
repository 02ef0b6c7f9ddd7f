"""A block under its noise: loading, the wait and unloading, as they act on walkers.

Moves run one after another, and every other cell idles meanwhile. Light comes and goes in no time,
and the port is emptied after each bin.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qiskit.circuit.library import XGate

from qiskit_qtel.blocks.block import PORT, BinBlock, moves_of, oriented_gates
from qiskit_qtel.blocks.kernels import (
    EXCITED,
    JumpTable,
    flips_coherently,
    matrix_of,
    tempered_chances,
)
from qiskit_qtel.blocks.moves import Move, gates_of, layer_count
from qiskit_qtel.blocks.walkers import Walkers
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.device import Device, site_of
from qiskit_qtel.devices.site import layered_site
from qiskit_qtel.devices.timing import scheduled
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.noise import Noise, flag_statistics
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import IDENTITY, Channel, ideal_superoperator

_CELLS_IN_A_MOVE = 3  # at most
_MOVES_BETWEEN_RENEWALS = 16
_MOST_GROWTH = 8  # of the weights, whose sizes sum to about 1 unless errors interfere


class NoisyBlock:
    """The errors of each step of a block at one node. Without a user's model, all cells are alike.

    Args:
        device: Three coupled cells of a platform, which stand for any. A layer is then its gate.
        storage_time: The seconds of the wait there.
        further: Channels on each cell in the ``"wait"``, and on the port in each ``"capture"``.
    """

    def __init__(
        self,
        block: BinBlock,
        noise: Noise,
        device: Device | None = None,
        storage_time: float = 0.0,
        further: Mapping[str, Array] | None = None,
    ) -> None:
        self.block, self.noise = block, noise
        self.further = further or {}
        site = None if device is None else site_of(device, _CELLS_IN_A_MOVE)
        distinct_cells = _CELLS_IN_A_MOVE if noise.model is None else block.cells
        self._noisy = NoisySite.of(distinct_cells, noise, site, storage_time)
        self._layer = scheduled(gates_of((0, 1)), self._noisy.site).ticks if site else 1
        idle_layer = self._noisy.idle(0, self._layer)
        self.idles = noise.model is not None or not np.array_equal(idle_layer, IDENTITY)
        self.starts_badly = bool(self._noisy.site.qubit(0).start_error)
        self._matrices: dict[tuple[Move, int | str], Array] = {}
        self._errors: dict[tuple[Move, int | str, float], JumpTable] = {}
        if self._noisy.model is not None:
            steps = (x for moves in moves_of(block) for move in moves for x in gates_of(move))
            self._noisy.model.check({tuple(sorted(step.cells)) for step in steps})

    @cached_property
    def tempered_jumps(self) -> float:
        """About the sum of the dark block's :func:`tempered_chances`, until unloading starts."""
        steps: Counter[tuple[Move, int | str]] = Counter()
        now = 0
        since = [0] * self.block.cells
        for move in (move for loader in moves_of(self.block) for move in loader):
            if self.idles:
                steps.update((self._stand_ins_for((x,)), now - since[x]) for x in move)
            steps[self._stand_ins_for(move), "move"] += 1
            now += layer_count(move)
            for cell in move:
                since[cell] = now
        steps[self._stand_ins_for((PORT,)), "capture"] = self.block.bins
        for cell in range(self.block.cells):
            steps.update((self._stand_ins_for((cell,)), x) for x in ("start", "wait"))
        return sum(
            count * float(tempered_chances(self._matrices_of(*step)).sum(axis=0).max())
            for step, count in steps.items()
        )

    def errors(self, cells: Move, step: int | str, boost: float) -> JumpTable:
        """The errors of a named step, such as a ``"move"``, or of so many idle layers."""
        cells = self._stand_ins_for(cells)
        key = (cells, step, boost)
        if key not in self._errors:
            self._errors[key] = JumpTable.of(self._matrices_of(cells, step), boost)
        return self._errors[key]

    def _stand_ins_for(self, cells: Move) -> Move:
        """The cells whose errors stand for these."""
        return cells if self.noise.model is not None else tuple(range(len(cells)))

    def _gates(self, move: Move) -> list[Step]:
        """On the move's own cells, from 0. A model's error follows the direction of its gate."""
        steps = gates_of(move) if self.noise.model is None else oriented_gates(self.block, move)
        return [Step(gate, tuple(map(move.index, cells))) for gate, cells in steps]

    def _matrices_of(self, cells: Move, step: int | str) -> Array:
        if (cells, step) not in self._matrices:
            noisy = self._noisy.on_qubits(*cells)
            if isinstance(step, int):
                matrices = noisy.idle(0, step * self._layer)[None]
            elif step == "wait":
                matrices = (self.further.get("wait", IDENTITY) @ noisy.until_the_check(0))[None]
            elif step == "capture":
                matrices = self.further.get("capture", IDENTITY)[None]
            elif step == "start":
                matrices = noisy.at_the_start(0)[None]
            else:
                gates = self._gates(cells) if step == "move" else [Step(XGate(), (0,))]
                matrices = _errors_after(gates, noisy)
            if self.noise.model is not None and step != "token":
                _check_flips_are_random(matrices, cells)
            self._matrices[cells, step] = matrices
        return self._matrices[cells, step]


def _check_flips_are_random(matrices: Array, cells: Move) -> None:
    """A walker would need two rare jumps to see such a false photon, so the sample has too few."""
    if flips_coherently(matrices):
        raise InputError(
            f"the noise model flips cells {sorted(cells)} coherently. Such flips add up as "
            "amplitudes, and a block's sample would miss most of their false photons. Give each as "
            "a random error, such as a pauli_error, if it differs from one gate to the next."
        )


def _errors_after(gates: list[Step], noisy: NoisySite) -> Array:
    """What follows the ideal gates, for each pattern of the flags that they raise."""
    cells = noisy.site.cells
    schedule = scheduled(gates, noisy.site if noisy.on_device else layered_site(cells))
    flaggable_cells = cells if noisy.noise.gate_erasure else 0
    patterns = range(2**flaggable_cells)
    matrices = np.array([matrix_of(noisy.channels(schedule, x), cells) for x in patterns])
    for cell in range(flaggable_cells):
        without_flag, with_flag = matrices.reshape(-1, 2, matrices[0].size * 2**cell).swapaxes(0, 1)
        with_flag -= without_flag
    ideal = matrix_of((Channel(ideal_superoperator(x), on) for x, on in gates), cells)
    return matrices @ ideal.conj().T


@dataclass
class SampledMemory:
    """One node or two, whose cells follow each other in the walkers' codes.

    Attributes:
        now: The layers that have passed.
        since: For each cell of a node, the layer up to which it has had its idle errors.
        checked: Whether the check is over. Later flags are not used.
    """

    nodes: Sequence[NoisyBlock]
    walkers: Walkers
    since: Array
    now: int = 0
    checked: bool = False

    @property
    def block(self) -> BinBlock:
        return self.nodes[0].block

    @property
    def offsets(self) -> range:
        """The first cell of each node."""
        return range(0, len(self.walkers.codes), self.block.cells)

    def subset(self, chosen: Array) -> SampledMemory:
        """A copy with the walkers at these positions."""
        return replace(self, walkers=self.walkers.subset(chosen), since=self.since.copy())

    def load(self, light: Array, batch_size: int) -> None:
        """Load every bin. In its own, each walker gets the codes ``light[node, batch]``."""
        walkers, block = self.walkers, self.block
        for cell in block.excited:
            walkers.codes[[offset + cell for offset in self.offsets]] = EXCITED
            self._apply_errors((cell,), "token")
        if any(node.starts_badly for node in self.nodes):
            for cell in range(PORT + 1, block.cells):
                self._apply_errors((cell,), "start")
        moved = 0
        for time_bin, moves in enumerate(moves_of(block)):
            if light.any():
                arriving = np.flatnonzero(walkers.bins == time_bin)
                for offset, codes in zip(self.offsets, light, strict=True):
                    walkers.codes[offset + PORT][arriving] = codes[walkers.batches[arriving]]
            if any("capture" in node.further for node in self.nodes):
                self._apply_errors((PORT,), "capture")
            self.run(moves)
            self.empty_the_ports()
            moved = self.renew_if_due(moved + len(moves), batch_size)

    def wait(self, erasures: Sequence[float], spared: Array) -> None:
        """The storage at each node's erasure probability. Its check resets each flagged cell.

        Walkers stand only for the runs in which no flag falls on their ``spared[cell, walker]``.
        """
        walkers, cells = self.walkers, self.block.cells
        chances = [
            flag_statistics(np.array(erasure), node.noise)
            for node, erasure in zip(self.nodes, erasures, strict=True)
        ]
        for cell in range(cells):
            self.catch_up([cell])
            self._apply_errors((cell,), "wait")
            for offset, (flagged, hidden) in zip(self.offsets, chances, strict=True):
                place = offset + cell
                walkers.guides[spared[cell]] *= 1 - flagged
                walkers.guides[spared[cell] & walkers.flags[place]] = 0
                walkers.flags[place] |= (walkers.rng.random(len(walkers)) < flagged) & ~spared[cell]
                missed = walkers.rng.random(len(walkers)) < hidden if hidden else False
                walkers.reset(place, walkers.flags[place] | missed)
        self.empty_the_ports()
        self.checked = True
        self.check_the_weights()

    def run(self, moves: Sequence[Move]) -> None:
        """These moves at each node, until the port is ready for its light."""
        for move in moves:
            self.catch_up(move)
            for offset in self.offsets:
                self.walkers.move(tuple(offset + cell for cell in move))
            self._apply_errors(move, "move")
            self.now += layer_count(move)
            self.since[list(move)] = self.now
        self.catch_up([PORT])

    def catch_up(self, cells: Iterable[int]) -> None:
        """Give these cells the idle errors that are due."""
        if not any(node.idles for node in self.nodes):
            return
        for cell in cells:
            if layers := int(self.now - self.since[cell]):
                self._apply_errors((cell,), layers)
                self.since[cell] = self.now

    def empty_the_ports(self) -> None:
        for offset in self.offsets:
            self.walkers.reset(offset + PORT)

    def renew_if_due(self, moves: int, batch_size: int) -> int:
        """Renew the walkers if that is due after so many moves, and return those since then."""
        if moves < _MOVES_BETWEEN_RENEWALS:
            return moves
        self.check_the_weights()
        self.walkers.renew(batch_size)
        return 0

    def check_the_weights(self) -> None:
        """Coherent errors give large weights that cancel, and then even their spread misleads."""
        if self.nodes[0].noise.model is None:
            return
        batches = self.walkers.batches[-1] + 1
        if np.abs(self.walkers.weights).sum() > _MOST_GROWTH * batches:
            raise InputError(
                f"the noise model's errors interfere too strongly over the {self.block.name} "
                f"to be sampled: the weights grow more than {_MOST_GROWTH} times. Coherent errors "
                "do that once their angles add up to a few radians. Use fewer bins or smaller "
                "angles, or give each coherent error as a random one."
            )

    def _apply_errors(self, cells: Move, step: int | str) -> None:
        for offset, node in zip(self.offsets, self.nodes, strict=True):
            errors = node.errors(cells, step, self.walkers.boost)
            placed = tuple(offset + cell for cell in cells)
            self.walkers.apply_errors(errors, placed, flagging=not self.checked)
