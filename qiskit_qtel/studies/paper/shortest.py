"""The shortest circuits that light cones allow. No row may improve on the paper beyond them."""

from __future__ import annotations

import itertools

import numpy as np

from qiskit_qtel.core.defaults import DEFAULT_WEIGHT
from qiskit_qtel.core.patterns import all_patterns, pattern_of
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.objectives import TangentLoss
from qiskit_qtel.recovery.solve import GAP_TOLERANCE

_LOSS = TangentLoss(DEFAULT_WEIGHT)


def shortest_recoveries(exact: Array, compiled: Array) -> tuple[Array, Array]:
    """Lower limits on the gates and the depth of each branch on a line, ``[..., pattern]``.

    An output depends only on an interval of cells. So its circuit does no better than the best
    recovery for which all cells outside that interval are erased too. Joining an interval of w
    cells takes w - 1 gates, and a layer widens it by at most two cells.

    Args:
        exact: (a, b, λ) of the best tangent recoveries, ``[..., pattern, 3]``.
        compiled: (a, b, λ) that the circuits achieve, in the same shape.
    """
    cells = exact.shape[-2].bit_length() - 1  # there are 2**cells patterns
    least, achieved = (_LOSS.loss(*np.moveaxis(x, -1, 0)) for x in (exact, compiled))
    width = np.full(achieved.shape, cells)
    for start, stop in itertools.combinations(range(cells + 1), 2):
        outside = pattern_of([*range(start), *range(stop, cells)], cells)
        enough = least[..., all_patterns(cells) | outside] <= achieved + GAP_TOLERANCE
        width = np.where(enough, np.minimum(width, stop - start), width)
    return width - 1, np.where(width > 1, (width + 1) // 2, 0)


def in_layer_pairs(depth: Array) -> Array:
    """A depth as the paper counts it: in pairs of layers, even if the second one is empty.

    Its table gives depth 2 to a single gate, and all its largest depths are even.
    """
    return depth + depth % 2
