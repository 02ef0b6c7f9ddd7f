"""Closed-form limits on erasure correction."""

from __future__ import annotations

import math

from scipy.special import bdtr

from qiskit_qtel.core.checks import check_integer, check_probability


def haar_decoupling_bound(cells: int, erased_count: int) -> float:
    """An upper bound on the mean :func:`decoupling_error` of a Haar code, for one fixed pattern.

    Args:
        cells: n, the number of cells, at most 1000.
        erased_count: k, how many of them are erased.

    Returns:
        √(3/8 · 2^(2k − n) · (1 − 4^−k)/(1 − 4^−n)). Above 1 it says nothing.
    """
    _check_counts(cells, erased_count)
    return math.sqrt(
        3 / 8 * 2.0 ** (2 * erased_count - cells) * (1 - 4.0**-erased_count) / (1 - 4.0**-cells)
    )


def singleton_bound(cells: int) -> int:
    """The most erasures that any code of one qubit can correct exactly.

    Args:
        cells: n, the number of cells, at most 1000.

    Returns:
        ⌊(n − 1)/2⌋. With more, the erased cells and the others would each hold a copy.

    >>> singleton_bound(5)
    2
    """
    _check_counts(cells, 0)
    return (cells - 1) // 2


def causal_depth_bound(erased_count: int) -> int:
    """The least depth L, with 2L + 1 > ``erased_count``, that an exact code on a line can have.

    Args:
        erased_count: The number of erasures that the code must correct.

    Returns:
        L, in layers of two-qubit gates between neighbours.
    """
    return (check_integer(erased_count, "the number of erased cells") + 1) // 2


def exact_code_retention(
    cells: int, corrected: int, erasure: float, *, efficiency: float = 1.0
) -> float:
    """The retention of a code that corrects up to ``corrected`` erasures and rejects the rest.

    It is the same for heralded light and for faint light, and bare storage is one cell with
    none corrected. No covariant code corrects every single erasure.

    Args:
        cells: The number of cells at each node, at most 1000.
        corrected: The most erasures that a node corrects. It is not checked against
            :func:`singleton_bound`.
        erasure: The erasure probability of each cell.
        efficiency: The probability that the decoding succeeds, for both nodes together.

    Returns:
        ``efficiency`` times the probability that neither node has more erasures than it corrects.

    >>> round(exact_code_retention(5, 2, 0.3), 4), round(exact_code_retention(1, 0, 0.3), 4)
    (0.7004, 0.49)
    """
    _check_counts(cells, corrected)
    correctable = bdtr(corrected, cells, check_probability(erasure, "the erasure probability"))
    return float(correctable**2 * check_probability(efficiency, "the decoding efficiency"))


def _check_counts(cells: int, erased_count: int) -> None:
    check_integer(cells, "the number of cells", least=1, most=1000)
    check_integer(erased_count, "the number of erased cells", most=cells)
