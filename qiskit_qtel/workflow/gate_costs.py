"""What a node's gates cost in the paper's envelope, repairs included: layers, and attenuation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.site import Site, layered_site
from qiskit_qtel.devices.timing import node_ticks, scheduled
from qiskit_qtel.histories.stretches import Stretches
from qiskit_qtel.instructions.steps import steps_of
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.synthesis.re_encoding import repair_outputs
from qiskit_qtel.workflow.envelope import parallel_depth


class Layers(NamedTuple):
    """The depth of a node's encoder, and of each pattern's recovery and repair."""

    encoder: int
    recoveries: Array
    repairs: Array

    @classmethod
    def of(cls, node: CompiledNode) -> Layers:
        site = layered_site(node.coupling.size())
        encoder, recoveries = node_ticks(node, site, read_cells=False)
        return cls(encoder, recoveries, repair_ticks(node, site, recoveries))


def expected_depth(
    nodes: Sequence[Layers], tables: Sequence[BranchTable], stretches: Sequence[Stretches]
) -> float:
    """The layers of the slower encoder, and then those of the slower node at each check."""
    encoders, recoveries, repairs = zip(*nodes, strict=True)
    if not stretches:
        return max(encoders) + parallel_depth([x.probabilities for x in tables], list(recoveries))
    checks = stretches[0].rounds - 1
    chances = [x.pattern_counts(x.repairs) / checks for x in stretches]
    for of_node in chances:
        of_node[0] = 1 - of_node.sum()
    repairing = checks * parallel_depth(chances, list(repairs))
    ending = parallel_depth([x.pattern_counts(x.endings) for x in stretches], list(recoveries))
    return max(encoders) + repairing + ending


def repair_ticks(node: CompiledNode, site: Site, recoveries: Array) -> Array:
    """How long each pattern's repair takes, from the ticks of its recovery. No flag takes none."""
    again = {
        cell: scheduled(steps_of(encoder.circuit), site).ticks
        for cell, encoder in node.re_encoders.items()
    }
    ticks = recoveries + [again.get(branch.output_cell, 0) for branch in node]
    return np.append(0, ticks[1:])


def attenuated_stretches(
    stretches: Stretches, node: CompiledNode | None, attenuation: float
) -> Stretches:
    """The stretches, with the coherence times 1 − 2e for each gate of a recovery or re-encoder."""
    if node is None or not attenuation:
        return stretches
    recovering = np.array([branch.gates for branch in node])[stretches.records[:, 0]]
    encoding = np.array([0, *(node.re_encoders[cell].gates for cell in repair_outputs(node))])
    factor = 1 - 2 * attenuation
    return stretches.attenuated(factor**recovering, factor**encoding)
