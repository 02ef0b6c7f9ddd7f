"""The kernel that sums ``covariant.fringe_information`` over pairs, with its derivatives."""

from __future__ import annotations

from qiskit_qtel.core.kernels import kernel
from qiskit_qtel.core.types import Array

_TINY = 1e-140  # its square is still a number


@kernel
def add_pair_sums(
    own: Array, partner: Array, weights: Array, projection: float, share: float, sums: Array
) -> None:
    """Add ``share`` times each record's information, summed over the partner's records.

    Args:
        own: Four populations and λ, as ``[case, record, 5]``.
        partner: ``[case, 5, record]``, with one case if all share it. Its first four rows turn the
            populations into the background, and the last turns λ into the fringe.
        weights: ``[own record, partner's record]``.
        projection: u·g.
        share: The weight of that projection.
        sums: The derivatives by the five numbers, and then the sum, as ``[case, record, 6]``.
    """
    for case in range(len(own)):
        other = case if len(partner) > 1 else 0
        for a in range(own.shape[1]):
            by_00 = by_01 = by_10 = by_11 = by_coherence = total = 0.0
            for b in range(partner.shape[2]):
                background = (
                    own[case, a, 0] * partner[other, 0, b]
                    + own[case, a, 1] * partner[other, 1, b]
                    + own[case, a, 2] * partner[other, 2, b]
                    + own[case, a, 3] * partner[other, 3, b]
                )
                fringe = own[case, a, 4] * partner[other, 4, b]
                base = background * background
                swing = fringe * fringe * projection * projection
                inverse = 1 / (_TINY if base - swing < _TINY else base - swing)
                common = 4 * weights[a, b] * fringe * inverse
                total += common * fringe * background
                by_background = -common * fringe * (base + swing) * inverse
                by_00 += by_background * partner[other, 0, b]
                by_01 += by_background * partner[other, 1, b]
                by_10 += by_background * partner[other, 2, b]
                by_11 += by_background * partner[other, 3, b]
                by_coherence += 2 * common * background * base * inverse * partner[other, 4, b]
            sums[case, a, 0] += share * by_00
            sums[case, a, 1] += share * by_01
            sums[case, a, 2] += share * by_10
            sums[case, a, 3] += share * by_11
            sums[case, a, 4] += share * by_coherence
            sums[case, a, 5] += share * total
