"""The QFI before and after recovery, under each of the package's superselection rules."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.branch_table import BranchTable, check_tables, lossless_table
from qiskit_qtel.core.checks import check_choice, check_work_point
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.linalg import dagger
from qiskit_qtel.core.patterns import pattern_of, split_amplitudes
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.matrices import sld_products
from qiskit_qtel.fisher.source import Source, photon_state, visibility_tangents
from qiskit_qtel.theory.pair_information import pair_qfi
from qiskit_qtel.theory.scrambling import check_pair_size, erased_amplitudes

SUPERSELECTION = ("reference", "local", "none")

NOMINAL_VISIBILITY = 0.3 + 0.4j

Node = tuple[Array, Array]
"""Operator images ``[branch, i, j, row, column]``, and the charge of each row."""


def source_information(visibility: complex, *, superselection: str = "reference") -> Array:
    """The QFI of lossless memories, for one heralded photon.

    Args:
        visibility: The complex visibility g, of magnitude below 1.
        superselection: ``"reference"`` (the paper's SSR-QFI), ``"local"`` or ``"none"``.

    Returns:
        The 2 x 2 matrix about (Re g, Im g).

    >>> source_information(0, superselection="reference").round(6)
    array([[0.5, 0. ],
           [0. , 0.5]])
    """
    lossless = lossless_table()
    by_pair = recovered_information(lossless, lossless, visibility, superselection=superselection)
    return by_pair[0, 0]


def erased_information(
    code_a: Code,
    code_b: Code,
    erased_a: Iterable[int],
    erased_b: Iterable[int],
    visibility: complex,
    *,
    superselection: str = "reference",
) -> Array:
    """The QFI in the retained cells, before any recovery, for one heralded photon.

    Args:
        code_a: The code of node A. It needs no symmetry.
        code_b: The code of node B.
        erased_a: The erased cells of node A, counted from 0.
        erased_b: The erased cells of node B.
        visibility: The complex visibility g, of magnitude below 1.
        superselection: ``"reference"`` (the paper's SSR-QFI), ``"local"`` or ``"none"``.

    Returns:
        The 2 x 2 matrix about (Re g, Im g), given these erasures.
    """
    a, b = erased_amplitudes(code_a, erased_a), erased_amplitudes(code_b, erased_b)
    if check_choice(superselection, "the superselection rule", SUPERSELECTION) == "none":
        return unrestricted_information(_fewer_rows(a[None]), _fewer_rows(b[None]), visibility)[0]
    nodes = _retained_node(a[None]), _retained_node(b[None])
    return node_products(*nodes, visibility, superselection)[0, 0].real


def unrestricted_information(a: Array, b: Array, visibility: complex) -> Array:
    """The QFI ``[pair, 2, 2]``, from each node's ``[pair, codeword, retained, erased]``."""
    return pair_qfi(a, b, source_operators(visibility)[:, 1:3, 1:3])


def recovered_information(
    table_a: BranchTable,
    table_b: BranchTable,
    visibility: complex,
    *,
    superselection: str = "reference",
) -> Array:
    """The QFI after recovery, for one heralded photon and every pair of branches.

    Args:
        table_a: The branch table of node A.
        table_b: The branch table of node B.
        visibility: The complex visibility g, of magnitude below 1.
        superselection: ``"reference"`` (the paper's SSR-QFI), ``"local"`` or ``"none"``.

    Returns:
        Matrices about (Re g, Im g), ``[branch A, branch B, 2, 2]``. They are not weighted by the
        branches' probabilities.
    """
    check_tables(table_a, table_b)
    nodes = logical_node(table_a.images), logical_node(table_b.images)
    return node_products(*nodes, visibility, superselection).real


def weak_commutator(table_a: BranchTable, table_b: BranchTable, visibility: complex) -> Array:
    """``|Im Tr(ρ·L_R·L_I)|/√(H_RR·H_II)`` after recovery, for every pair of branches.

    Where it is not 0, no one measurement reaches the QFI for both parts of g.

    Args:
        table_a: The branch table of node A.
        table_b: The branch table of node B.
        visibility: The complex visibility g, of magnitude below 1.

    Returns:
        Numbers from 0 to 1, ``[branch A, branch B]``, under the ``"reference"`` rule. A pair
        without information has 0.
    """
    check_tables(table_a, table_b)
    nodes = logical_node(table_a.images), logical_node(table_b.images)
    return commutator_of(node_products(*nodes, visibility))


def twirl(state: ArrayLike, qubits_a: Iterable[int]) -> Array:
    """A density matrix averaged over independent phases at node A's qubits and at the others.

    Args:
        state: A density matrix of shape ``(2**qubits, 2**qubits)``. Qubit 0 is the lowest bit.
        qubits_a: The qubits of node A. All others belong to node B.

    Returns:
        A matrix of the same shape, without the coherences between states that differ in either
        node's number of excitations.
    """
    matrix = np.asarray(state)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or len(matrix).bit_count() != 1:
        raise InputError(f"the state has shape {matrix.shape}. Give a density matrix of qubits.")
    states = np.arange(len(matrix))
    mask = pattern_of(qubits_a, len(matrix).bit_length() - 1)
    at_a, at_b = np.bitwise_count(states & mask), np.bitwise_count(states & ~mask)
    return matrix * ((at_a[:, None] == at_a) & (at_b[:, None] == at_b))


def commutator_of(products: Array) -> Array:
    """The weak commutator, from Tr(ρ·Lμ·Lν)."""
    scale = np.sqrt(np.abs(products[..., 0, 0] * products[..., 1, 1]))
    return np.abs(products[..., 0, 1].imag) / np.where(scale > 1e-14, scale, np.inf)


def logical_node(images: Array) -> Node:
    """Recovered qubits, for :func:`node_products`."""
    return images, np.arange(2)


def erased_node(code: Code, patterns: Array) -> Node:
    """The retained cells under patterns of one size, for :func:`node_products`."""
    return _retained_node(np.array([split_amplitudes(code.isometry, x) for x in patterns]))


def source_operators(visibility: complex) -> Array:
    """The one-photon state and its two derivatives, as 4 x 4 matrices."""
    state = photon_state(Source(), check_work_point(visibility))
    return np.array([state, *visibility_tangents(Source())])


def node_products(
    node_a: Node, node_b: Node, visibility: complex, superselection: str = "reference"
) -> Array:
    """Tr(ρ·Lμ·Lν) for every pair of branches, summed over the blocks that twirling leaves."""
    check_choice(superselection, "the superselection rule", SUPERSELECTION)
    (images_a, charges_a), (images_b, charges_b) = node_a, node_b
    operators = source_operators(visibility).reshape(3, 2, 2, 2, 2)
    total = np.zeros((len(images_a), len(images_b), 2, 2), complex)
    for rows_a, rows_b, weight in _twirled_blocks(charges_a, charges_b, superselection):
        block_a = images_a[..., rows_a[:, None], rows_a]
        block_b = images_b[..., rows_b[:, None], rows_b]
        with_a = weight * np.tensordot(block_a, operators, ((1, 2), (2, 4)))  # [a, x, y, t, k, l]
        with_a = np.moveaxis(with_a, 0, 2).reshape(len(rows_a), len(rows_a), -1, 4)
        with_b = block_b.reshape(len(images_b), 4, *with_a.shape[:2]).transpose(2, 3, 1, 0)
        block = (with_a @ with_b).reshape(*with_a.shape[:2], len(images_a), 3, -1)
        block = np.ascontiguousarray(block.transpose(2, 4, 3, 0, 1))
        if block[:, :, 1:].any():  # many blocks do not depend on the visibility
            total += sld_products(block[:, :, 0], block[:, :, 1:])
    return total


def _twirled_blocks(
    charges_a: Array, charges_b: Array, superselection: str
) -> list[tuple[Array, Array, float]]:
    """For each block: node A's and node B's row for each of its states, and its common factor."""
    sides = 2 if superselection == "reference" else 1
    rows_a, rows_b, side = np.indices((len(charges_a), len(charges_b), sides)).reshape(3, -1)
    if superselection == "none":
        return [(rows_a, rows_b, 1.0)]
    totals = np.column_stack([charges_a[rows_a] + side, charges_b[rows_b] - side])
    labels = np.unique(totals, axis=0, return_inverse=True)[1].ravel()
    return [(rows_a[labels == x], rows_b[labels == x], 1 / sides) for x in np.unique(labels)]


def _retained_node(amplitudes: Array) -> Node:
    """From ``[branch, codeword, retained, erased]``, keeping only what each sector reaches."""
    charges = basis_charges(amplitudes.shape[2].bit_length() - 1)
    parts = [_fewer_rows(amplitudes[:, :, charges == q]) for q in range(charges[-1] + 1)]
    reduced = np.concatenate(parts, axis=2)
    check_pair_size(reduced.shape[2] * max(part.shape[2] for part in parts))
    labels = np.repeat(np.arange(len(parts)), [part.shape[2] for part in parts])
    return reduced[:, :, None] @ dagger(reduced)[:, None], labels


def _fewer_rows(amplitudes: Array) -> Array:
    """``[branch, codeword, row, column]`` in a basis of the rows that any column reaches."""
    joined = np.concatenate([amplitudes[:, 0], amplitudes[:, 1]], axis=2)
    rank = min(joined.shape[1], int(joined.any(axis=1).sum(axis=1).max()))
    _, values, right = np.linalg.svd(joined, full_matrices=False)
    return np.stack(np.split(values[:, :rank, None] * right[:, :rank], 2, axis=2), axis=1)
