"""A recovery's Kraus operators, sorted by the charge that they leave in the work cells."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.branch_kraus import kraus_operators
from qiskit_qtel.recovery.choi import charge_shifts, fewest_operators
from qiskit_qtel.recovery.recoveries import Recovery


def kraus_by_work_charge(recovery: Recovery) -> list[Array]:
    """For 0 to cells - 1 excited work cells, the operators ``[operator, output, retained]``.

    The recovery is covariant, so the parts of its operators that leave different charges never
    interfere. One that can make a photon of nothing takes it from an erased cell, which then
    starts excited. Counts that do not fit in the work cells join the nearest that does.
    """
    kraus, cells = kraus_operators(recovery), recovery.code.cells
    shifts = charge_shifts(kraus.shape[2]).reshape(-1, 2).T
    parts = {
        shift: fewest_operators(kraus * (shifts == shift)) for shift in np.unique(shifts).tolist()
    }
    borrowed = 1 if len(parts[-1]) else 0
    groups = [kraus[:0]] * cells
    for shift, operators in parts.items():
        count = min(max(shift + borrowed, 0), cells - 1)
        groups[count] = np.concatenate([groups[count], operators])
    return groups
