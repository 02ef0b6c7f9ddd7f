"""Worst-direction ratios over all pairs of erasure positions, for a fixed number of erasures."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.channels import covariant_images
from qiskit_qtel.core.defaults import DEFAULT_WEIGHT
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.matrices import worst_direction_ratio
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.theory.quantum import (
    NOMINAL_VISIBILITY,
    erased_node,
    logical_node,
    node_products,
    source_information,
)

Pair = tuple[Code, Code]


def positions(cells: int, erased: int) -> list[tuple[int, ...]]:
    """Every set of ``erased`` cells."""
    return [cells_in(pattern) for pattern in sector_states(cells, erased)]


def recovered_images(
    codes: Pair, erased: int = 2, *, recovery: str = "tangent", weight: float = DEFAULT_WEIGHT
) -> list[Array]:
    """Each node's logical channels, ``[position, 2, 2, 2, 2]``."""
    branches = positions(codes[0].cells, erased)
    solved = solve_recoveries(codes, recovery=recovery, weight=weight, branches=branches)
    return [covariant_images(x.a, x.b, x.coherence) for x in solved]


def qfi_before(codes: Pair, erased: int = 2, superselection: str = "reference") -> Array:
    """The QFI of the retained cells at the nominal visibility, ``[A, B, 2, 2]``."""
    node_a, node_b = (erased_node(code, sector_states(code.cells, erased)) for code in codes)
    return node_products(node_a, node_b, NOMINAL_VISIBILITY, superselection).real


def sld_products_after(images: list[Array], visibility: complex = NOMINAL_VISIBILITY) -> Array:
    """Tr(ρ·Lμ·Lν) after recovery, whose real part is the SSR-QFI."""
    return node_products(logical_node(images[0]), logical_node(images[1]), visibility)


def qfi_retention(information: Array, superselection: str = "reference") -> Array:
    """The share of the lossless QFI at the nominal visibility, for each position in turn."""
    lossless = source_information(NOMINAL_VISIBILITY, superselection=superselection)
    return np.ravel(worst_direction_ratio(information.real, lossless))
