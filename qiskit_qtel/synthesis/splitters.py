"""The circuits of a code of charge 0, by construction.

Such a code is one excitation, shared between cells. Splitters along a tree spread it, and the same
splitters in reverse gather whatever an erasure has left. None needs a controlled phase.
"""

from __future__ import annotations

import cmath
import math

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import LargeSymmetricCode
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.recoveries import Recovery
from qiskit_qtel.synthesis.fit import Fitted
from qiskit_qtel.synthesis.layouts import Bonds, Layout
from qiskit_qtel.synthesis.trees import spreading_tree

# The weight of the faintest cells that may be left out: far within each circuit's tolerance.
_UNENCODED_WEIGHT = 1e-13
_UNGATHERED_WEIGHT = 1e-9
_SAME_CHANNEL = 1e-7


def shares_of(code: Code) -> tuple[complex, Array]:
    """The amplitude of the vacuum, and that of the excitation on each cell."""
    if isinstance(code, LargeSymmetricCode):
        return 1, np.sqrt(code.occupations[1]).astype(complex)
    return code.isometry[0, 0], code.isometry[1 << np.arange(code.cells), 1]


def spreading_circuit(code: Code, bonds: Bonds, source: int = 0) -> Fitted:
    """The encoder from the cell ``source``, with the final phases of an :class:`EncoderGoal`."""
    vacuum, shares = shares_of(code)
    shares = shares / vacuum
    steps = spreading_tree(bonds, _weighty_cells(shares, _UNENCODED_WEIGHT), source)
    # Run backwards on the shares less the source's own phase, the gates leave a real amplitude.
    phase = cmath.phase(shares[source]) if abs(shares[source]) ** 2 > _UNENCODED_WEIGHT else 0.0
    turned = shares.copy()
    turned[source] = abs(shares[source])
    angles = _gathering_angles(steps[::-1], turned)[::-1] * [-1, 1, 1]
    phases = np.zeros(code.cells + 1)
    phases[source] = phase
    phases[-1] = cmath.phase(vacuum)
    return Fitted(Layout(tuple(steps), 0, source), np.append(angles, phases), error=0.0)


def gathering_circuit(recovery: Recovery, bonds: Bonds, output: int | None) -> Fitted:
    """The recovery that brings all that is left of the excitation to one cell."""
    vacuum, shares = shares_of(recovery.code)
    shares = shares / vacuum
    shares[list(recovery.erased)] = 0
    cells = _weighty_cells(shares, _UNGATHERED_WEIGHT) or [int(np.argmax(np.abs(shares)))]
    steps = spreading_tree(bonds, cells, output)
    output = steps[0][0] if steps else cells[0]
    angles = _gathering_angles(steps[::-1], shares)
    layout = Layout(tuple(steps[::-1]), 0, output)
    return Fitted(layout, np.append(angles, -cmath.phase(shares[output])), error=0.0)


def only_gathers(recovery: Recovery) -> bool:
    """Whether gathering is the whole of a recovery. Petz's also excites the vacuum at times."""
    return not recovery.code.charge and _gathers_and_lends(recovery, lending=0.0)


def is_constructible(recovery: Recovery) -> bool:
    """Whether gathering, and then a splitter with one excited cell, give its logical channel."""
    return not recovery.code.charge and _gathers_and_lends(recovery, lending=1 - recovery.a)


def _gathers_and_lends(recovery: Recovery, lending: float) -> bool:
    """``lending`` is the chance that an output without a photon is given one."""
    left = float(np.sum(np.abs(shares_of(recovery.code)[1][list(recovery.retained)]) ** 2))
    constructed = (1 - lending, left + lending * (1 - left), math.sqrt(left * (1 - lending)))
    wanted = (recovery.a, recovery.b, recovery.coherence)
    return bool(np.abs(np.subtract(wanted, constructed)).max() < _SAME_CHANNEL)


def _weighty_cells(shares: Array, spare: float) -> list[int]:
    """All cells but the faintest, whose weights add up to at most ``spare``."""
    order = np.argsort(np.abs(shares), kind="stable")
    return sorted(order[np.cumsum(np.abs(shares[order]) ** 2) > spare].tolist())


def _gathering_angles(steps: list[tuple[int, int]], shares: Array) -> Array:
    """Plain angles that empty each step's second cell into its first. ``shares`` follows them.

    A cell keeps its phase, and one that held nothing takes the phase 0.
    """
    angles = np.zeros((len(steps), 3))
    for gate, (keeper, giver) in enumerate(steps):
        kept, given = shares[keeper], shares[giver]
        phase = cmath.phase(kept) if abs(kept) ** 2 > _UNENCODED_WEIGHT**2 else 0.0
        angles[gate, 0] = 2 * math.atan2(abs(given), abs(kept))
        angles[gate, 1] = cmath.phase(given) - phase - math.pi / 2
        shares[keeper], shares[giver] = cmath.rect(math.hypot(abs(kept), abs(given)), phase), 0
    return angles
