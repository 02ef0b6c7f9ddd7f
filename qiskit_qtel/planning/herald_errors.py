"""A platform's errors, as they strike a heralded block."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qiskit_qtel.blocks.checks import check_sizes
from qiskit_qtel.blocks.heralding import ParityCheck
from qiskit_qtel.blocks.memory import NoisyBlock
from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.device import site_of
from qiskit_qtel.planning.herald_cycle import HeraldCycle
from qiskit_qtel.platforms.hardware import (
    BLOCK_DEVICE_CELLS,
    block_device,
    either,
    erasure_within,
    node_noise,
)
from qiskit_qtel.platforms.platform import Figures
from qiskit_qtel.simulation.device_errors import relaxation
from qiskit_qtel.simulation.errors import idle_errors, mixture
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.superoperators import IDENTITY, superoperator


@dataclass(frozen=True)
class HeraldErrors:
    """Flags are checked before the herald and after it. The engine has both checks as one."""

    cycle: HeraldCycle

    @cached_property
    def gates_on_a_cell(self) -> int:
        """The mean number of parity checks' gates on a row's or a column's cell, rounded up."""
        block = self.cycle.block
        return math.ceil(sum(check_sizes(block)) / (block.rows + block.columns))

    def checks(self, cells: int) -> ParityCheck:
        """A check on so many cells. A gate's error on the pair's half, unless a Z, spoils it."""
        request = self.cycle.request
        whole = (4 * request["reference.fidelity"] - 1) / 3  # the pair's unmixed share
        contrast = 1.0
        for node in request.nodes:
            others = ("gate.damping", "gate.flip", "gate.depolarising")
            unspoilt = (1 - node["gate.erasure"] / 2) * math.prod(1 - node[x] for x in others)
            whole *= unspoilt**cells
            contrast *= (1 - 2 * node["readout.error"]) * (1 - 2 * node["gate.dephasing"]) ** cells
        return ParityCheck.of((1 + 3 * whole) / 4, (1 - math.sqrt(contrast)) / 2)

    def erasure(self, node: Figures) -> float:
        """A cell's chance of erasure in a cycle, apart from its loading gates and flag checks."""
        cycle = self.cycle
        seconds = cycle.wait + cycle.gate_time * (1 + 1 / cycle.block.bins)
        in_checks = 1 - (1 - node["gate.erasure"] / 2) ** self.gates_on_a_cell
        return either(erasure_within(node, seconds), in_checks)

    def noise(self, node: Figures) -> Noise:
        """The node's noise, with the errors of both flag checks in one."""
        once = node_noise(node)
        return replace(
            once,
            check_erasure=either(once.check_erasure, once.check_erasure),
            false_flag=either(once.false_flag, once.false_flag),
            check_dephasing=2 * once.check_dephasing * (1 - once.check_dephasing),
        )

    def noisy_block(self, node: Figures) -> NoisyBlock:
        """The block at one node, as the sampling engine takes it."""
        device = block_device(self.cycle.request.platform.name, node)
        mode_time = node["capture.mode_time"]
        in_capture = superoperator(mixture(erasure_within(node, mode_time), RESET_KRAUS))
        in_capture = in_capture @ relaxation(
            site_of(device, BLOCK_DEVICE_CELLS).qubit(0), mode_time
        )
        further = {"wait": self._in_checks(node), "capture": in_capture}
        return NoisyBlock(self.cycle.block, self.noise(node), device, self.cycle.wait, further)

    def _in_checks(self, node: Figures) -> Array:
        """What the gates of the parity checks do to a cell, besides erasing it."""
        mixed = node["gate.depolarising"]
        as_idle = Noise(
            idle_dephasing=min(node["gate.dephasing"] + mixed / 4, 0.5),
            idle_damping=node["gate.damping"],
            idle_flip=min(node["gate.flip"] + mixed / 2, 0.5),
        )
        one_gate = IDENTITY
        for kraus in idle_errors(as_idle):
            one_gate = superoperator(kraus) @ one_gate
        return np.linalg.matrix_power(one_gate, self.gates_on_a_cell)
