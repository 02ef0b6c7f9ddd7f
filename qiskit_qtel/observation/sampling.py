"""Records drawn from branch tables."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.fisher.outcomes import detector_probabilities
from qiskit_qtel.fisher.receiver import Receiver, checked_setting, phase_weights
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.observation.record import MAX_SHOTS, Record


def sample_record(
    table_a: BranchTable,
    table_b: BranchTable,
    visibility: complex,
    *,
    shots: int,
    source: Source | None = None,
    receiver: Receiver | None = None,
    seed: Seed = 0,
) -> Record:
    """A record of ``shots`` attempted modes, shared out over the phases by their weights.

    The counts are drawn at once from their multinomial law, so the cost does not grow with
    ``shots``. The light is heralded unless ``source`` has a mean photon number.
    """
    (source, receiver), rng = checked_setting(source, receiver), generator(seed)
    shares = _shared_out(check_shots(shots), phase_weights(receiver))
    given = detector_probabilities(table_a, table_b, visibility, source=source, receiver=receiver)
    joint = np.einsum("a,b,abpij->pabij", table_a.probabilities, table_b.probabilities, given)
    counts = np.zeros(joint.shape, np.int64)
    for phase, (share, chances) in enumerate(zip(shares, joint, strict=True)):
        # NumPy gives the last event whatever rounding leaves over, so that is the likeliest one.
        order = np.argsort(chances, axis=None, kind="stable")
        counts[phase].flat[order] = rng.multinomial(share, chances.flat[order] / chances.sum())
    phase_index, a, b, *outcomes = seen = np.nonzero(counts)
    return Record(
        np.column_stack([table_a.patterns[a], table_b.patterns[b]]),
        np.array(receiver.phases)[phase_index],
        np.column_stack(outcomes),
        counts[seen],
    )


def check_shots(shots: float) -> int:
    """A number of attempted modes that can cover two quadratures."""
    if isinstance(shots, float) and shots.is_integer():
        shots = int(shots)  # as in 1e6
    return check_integer(shots, "the number of shots", least=2, most=MAX_SHOTS)


def _shared_out(shots: int, weights: Array) -> list[int]:
    edges = [min(round(shots * share), shots) for share in np.cumsum(weights)[:-1].tolist()]
    return np.diff([0, *edges, shots]).tolist()
