"""A block under its noise: loading, the wait and unloading, as they act on walkers.

Moves run one after another, and every other cell idles meanwhile. Light comes and goes in no time,
and the port is emptied after each bin.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from qiskit.circuit.library import XGate

from qiskit_qtel.blocks.block import PORT, BinBlock, moves_of
from qiskit_qtel.blocks.kernels import EXCITED, Errors, flips_coherently, matrix_of, raising_chance
from qiskit_qtel.blocks.moves import Move, gates_of
from qiskit_qtel.blocks.walkers import Walkers
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.site import layered_site
from qiskit_qtel.devices.timing import scheduled
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.noise import IDLE_RATES, Noise, flag_statistics
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import Channel, ideal_superoperator
from qiskit_qtel.synthesis.assembly import oriented
from qiskit_qtel.synthesis.coupling import coupling_map

_BOOSTED_FLIPS = 0.5  # the mean number that a walker should meet
_MOST_BOOST = 1e12
_MOVES_BETWEEN_RENEWALS = 16
_MOST_GROWTH = 8  # of the weights, whose sizes sum to about 1 unless errors interfere


class NoisyBlock:
    """The errors of each step of a block. Without a user's model, all cells are alike."""

    def __init__(self, block: BinBlock, noise: Noise) -> None:
        self.block, self.noise = block, noise
        self.idles = noise.model is not None or any(getattr(noise, x) for x in IDLE_RATES)
        self._noisy = NoisySite.of(3 if noise.model is None else block.cells, noise)
        self._matrices: dict[tuple[Move, int | str], Array] = {}
        self._errors: dict[tuple[Move, int | str, float], Errors] = {}
        is_full = isinstance(block.coupling, str) and block.coupling == "full"
        is_alike = noise.model is None or is_full
        self._map = None if is_alike else coupling_map(block.coupling, block.cells)
        if self._noisy.model is not None:
            steps = (x for moves in moves_of(block) for move in moves for x in gates_of(move))
            self._noisy.model.check({tuple(sorted(step.cells)) for step in steps})

    def boost(self, nodes: int) -> float:
        """The factor that makes flips common. Even rare false photons can outweigh a star."""
        moves = [move for loader in moves_of(self.block) for move in loader]
        layers = 3 * len(moves) + self.noise.storage_layers
        steps: Counter[tuple[Move, int | str]] = Counter((self._alike(x), "move") for x in moves)
        for cell in range(self.block.cells):
            steps[self._alike((cell,)), 1] += layers
        flips = sum(count * raising_chance(self._matrices_of(*x)) for x, count in steps.items())
        if not flips:
            return 1.0
        return float(np.clip(_BOOSTED_FLIPS / (2 * nodes * flips), 1, _MOST_BOOST))

    def errors(self, cells: Move, step: int | str, boost: float) -> Errors:
        """Those of a ``"move"``, the ``"token"``, the ``"wait"``, or so many idle layers."""
        cells = self._alike(cells)
        if (key := (cells, step, boost)) not in self._errors:
            self._errors[key] = Errors.of(self._matrices_of(cells, step), boost)
        return self._errors[key]

    def _alike(self, cells: Move) -> Move:
        """The cells whose errors stand for these."""
        return cells if self.noise.model is not None else tuple(range(len(cells)))

    def _gates(self, move: Move) -> list[Step]:
        """On the move's own cells, from 0. A model's error follows the direction of its gate."""
        steps = gates_of(move)
        if self._map is not None:
            steps = [Step(*oriented(gate, (x[0], x[1]), self._map)) for gate, x in steps]
        return [Step(gate, tuple(map(move.index, cells))) for gate, cells in steps]

    def _matrices_of(self, cells: Move, step: int | str) -> Array:
        if (cells, step) not in self._matrices:
            noisy = self._noisy.alone(*cells)
            if isinstance(step, int):
                matrices = noisy.idle(0, step)[None]
            elif step == "wait":
                matrices = noisy.until_the_check(0)[None]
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
    cells, schedule = noisy.site.cells, scheduled(gates, layered_site(noisy.site.cells))
    patterns = range(2**cells if noisy.noise.gate_erasure else 1)
    matrices = np.array([matrix_of(noisy.channels(schedule, x), cells) for x in patterns])
    for cell in range(cells if noisy.noise.gate_erasure else 0):
        without_flag, with_flag = matrices.reshape(-1, 2, 16**cells << cell).swapaxes(0, 1)
        with_flag -= without_flag
    ideal = matrix_of((Channel(ideal_superoperator(x), on) for x, on in gates), cells)
    return matrices @ ideal.conj().T


@dataclass
class Memory:
    """One node or two, whose cells follow each other in the walkers' codes.

    Attributes:
        now: The layers that have passed.
        since: For each cell of a node, the layer up to which it has had its idle errors.
        checked: Whether the check is over. Later flags are not used.
    """

    noisy: NoisyBlock
    walkers: Walkers
    since: Array
    now: int = 0
    checked: bool = False

    @property
    def offsets(self) -> range:
        """The first cell of each node."""
        return range(0, len(self.walkers.codes), self.noisy.block.cells)

    def taken(self, chosen: Array) -> Memory:
        """A copy with the walkers at these positions."""
        return Memory(
            self.noisy, self.walkers.taken(chosen), self.since.copy(), self.now, self.checked
        )

    def load(self, light: Array, batch_size: int) -> None:
        """Load every bin. In its own, each walker gets the codes ``light[node, batch]``."""
        walkers, block, moved = self.walkers, self.noisy.block, 0
        for cell in block.excited:
            walkers.codes[[offset + cell for offset in self.offsets]] = EXCITED
            self._suffer((cell,), "token")
        for time_bin, moves in enumerate(moves_of(block)):
            if light.any():
                arriving = np.flatnonzero(walkers.bins == time_bin)
                for offset, codes in zip(self.offsets, light, strict=True):
                    walkers.codes[offset + PORT][arriving] = codes[walkers.batches[arriving]]
            self.run(moves)
            self.empty_the_ports()
            moved = self.renewed(moved + len(moves), batch_size)

    def wait(self, erasure: float, spared: Array) -> None:
        """The storage and its check, which resets each flagged cell.

        Walkers stand only for the runs in which no flag falls on their ``spared[cell, walker]``.
        """
        walkers, cells = self.walkers, self.noisy.block.cells
        flagged, hidden = map(float, flag_statistics(np.array(erasure), self.noisy.noise))
        for cell in range(cells):
            self.catch_up([cell])
            self._suffer((cell,), "wait")
            for place in (offset + cell for offset in self.offsets):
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
            self._suffer(move, "move")
            self.now += 1 if len(move) == 2 else 3
            self.since[list(move)] = self.now
        self.catch_up([PORT])

    def catch_up(self, cells: Iterable[int]) -> None:
        """Give these cells the idle errors that are due."""
        for cell in cells if self.noisy.idles else ():
            if layers := int(self.now - self.since[cell]):
                self._suffer((cell,), layers)
                self.since[cell] = self.now

    def empty_the_ports(self) -> None:
        for offset in self.offsets:
            self.walkers.reset(offset + PORT)

    def renewed(self, moves: int, batch_size: int) -> int:
        """Renew the walkers if that is due after so many moves, and return those since then."""
        if moves < _MOVES_BETWEEN_RENEWALS:
            return moves
        self.check_the_weights()
        self.walkers.renew(batch_size)
        return 0

    def check_the_weights(self) -> None:
        """Coherent errors give large weights that cancel, and then even their spread misleads."""
        if self.noisy.noise.model is None:
            return
        batches = self.walkers.batches[-1] + 1
        if np.abs(self.walkers.weights).sum() > _MOST_GROWTH * batches:
            raise InputError(
                f"the noise model's errors interfere too strongly over the {self.noisy.block.name} "
                f"to be sampled: the weights grow more than {_MOST_GROWTH} times. Coherent errors "
                "do that once their angles add up to a few radians. Use fewer bins or smaller "
                "angles, or give each coherent error as a random one."
            )

    def _suffer(self, cells: Move, step: int | str) -> None:
        errors = self.noisy.errors(cells, step, self.walkers.boost)
        for offset in self.offsets:
            placed = tuple(offset + cell for cell in cells)
            self.walkers.suffer(errors, placed, flagging=not self.checked)
