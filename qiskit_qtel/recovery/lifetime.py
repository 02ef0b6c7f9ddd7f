"""How much longer a code keeps information than a bare cell, if it is checked all the time."""

from __future__ import annotations

import math

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import check_one_mode_of_any_size
from qiskit_qtel.recovery.solve import solve_recoveries


def lifetime_gain(code: Code) -> float:
    """The factor by which the information starts to decay more slowly than a bare cell's.

    Checks are frequent and perfect, so that only single erasures occur. Gates are ideal, nothing
    is read, and g = 0. The recoveries are dark-free, so it holds for any light: an erasure of cell
    i keeps the share r = 2λ²/(1 + b), and the gain is 1/Σ(1 − r). A run's worst work point, finite
    rounds and errors all give less, and reading the work cells can give more.

    Args:
        code: A code for one mode, used at both nodes.

    Returns:
        The gain, which is 1 for a bare cell, and infinite if single erasures lose nothing.

    >>> from qiskit_qtel import w_code
    >>> round(lifetime_gain(w_code(2)), 3)
    1.5
    """
    check_one_mode_of_any_size(code)
    singles = [[cell] for cell in range(code.cells)]
    [solved] = solve_recoveries([code], recovery="dark-free", branches=singles)
    loss = float(np.sum(1 - 2 * solved.coherence**2 / (1 + solved.b)))
    return 1 / loss if loss > 0 else math.inf
