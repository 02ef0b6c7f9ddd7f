"""A node's errors as the fit sees them: covariant, and the same for every gate on a pair."""

from __future__ import annotations

from dataclasses import dataclass, replace
from statistics import median_low

import numpy as np

from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.devices.timing import Wait, scheduled
from qiskit_qtel.instructions.gate import NumberConservingGate
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import ideal_superoperator, in_sequence

_GENERIC_GATE = NumberConservingGate.random(0)


@dataclass(frozen=True)
class NodeErrors:
    """Superoperators, for the runs in which no gate's erasure is flagged.

    Attributes:
        after_gate: For each ordered pair of coupled cells, 16 x 16.
        idle: For each cell, 4 x 4: one layer without a gate. A layer lasts as a typical gate does.
        storage: For each cell, 4 x 4: the wait between the encoder and the recovery.
        misreadings: For each cell, P(read | true).
    """

    after_gate: dict[Bond, Array]
    idle: Array
    storage: Array
    misreadings: Array


def node_errors(noisy: NoisySite, bonds: list[Bond]) -> NodeErrors:
    """The built-in errors, exactly. Others are measured on a generic gate at each bond."""
    after_gate, durations = {}, []
    for bond in [*bonds, *(bond[::-1] for bond in bonds)]:
        step = Step(_GENERIC_GATE, bond)
        schedule = scheduled([step], noisy.site)
        durations.append(schedule.ticks)
        if noisy.model is None and not noisy.on_device:
            after_gate[bond] = noisy.error_after(step)
            continue
        own = tuple(x for x in schedule.entries if not isinstance(x, Wait) or x.cell in bond)
        channel = in_sequence(noisy.channels(replace(schedule, entries=own)), bond)
        after_gate[bond] = _covariant_part(channel @ ideal_superoperator(_GENERIC_GATE.inverse()))
    cells = range(noisy.site.cells)
    layer = median_low(durations or [1])
    return NodeErrors(
        after_gate,
        np.array([_covariant_part(noisy.idle(cell, layer)) for cell in cells]),
        np.array([_covariant_part(noisy.until_the_check(cell)) for cell in cells]),
        np.array([noisy.misreading(cell) for cell in cells]),
    )


def _covariant_part(matrix: Array) -> Array:
    charges = basis_charges(len(matrix).bit_length() // 2)
    differences = np.subtract.outer(charges, charges).ravel()
    return matrix * (differences[:, None] == differences)
