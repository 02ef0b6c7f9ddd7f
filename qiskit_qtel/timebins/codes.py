"""Codes with one codeword for the vacuum, and one for a photon in each time bin."""

from __future__ import annotations

import math

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import sector_code
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_BLOCK_BINS, MAX_BLOCK_CELLS
from qiskit_qtel.core.linalg import complex_normal, polar
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Seed


def random_block_code(cells: int, *, bins: int, charge: int | None = None, seed: Seed = 0) -> Code:
    """A Haar-random vacuum of ``charge``, and ``bins`` random codewords of ``charge + 1``.

    Args:
        cells: The number of memory cells, at most 10.
        bins: The number of time bins, at most 128 and at most C(cells, charge + 1).
        charge: The excitations in the vacuum's codeword. Unless given, it is the lowest that has
            room for the bins.
        seed: The seed of the codewords.

    Returns:
        A code whose ``isometry`` has shape ``(2**cells, 1 + bins)``, for :func:`block_throughput`.
    """
    charge = feasible_charges(cells, bins, charge)[0]
    rng = generator(seed)
    vacuum = polar(complex_normal(rng, math.comb(cells, charge), 1))[:, 0]
    photons = polar(complex_normal(rng, math.comb(cells, charge + 1), bins))
    return sector_code(cells, charge, vacuum, photons, "random block")


def packed_block_code(cells: int, *, bins: int, charge: int) -> Code:
    """Basis states and no scrambling: a vacuum, and the ``bins`` states that differ least from it.

    A bin's coherence survives only if all the cells in which it differs from the vacuum do.
    """
    feasible_charges(cells, bins, charge)
    vacuum = np.eye(math.comb(cells, charge))[0]
    photons = np.equal.outer(sector_states(cells, charge + 1), packing_order(cells, charge)[:bins])
    return sector_code(cells, charge, vacuum, photons.astype(float), "unprotected block")


def packing_order(cells: int, charge: int) -> Array:
    """The basis states of ``charge + 1``, by their distance from the packed vacuum."""
    states = sector_states(cells, charge + 1)
    return states[np.argsort(np.bitwise_count(states ^ (2**charge - 1)), kind="stable")]


def feasible_charges(cells: int, bins: int, charge: int | None = None) -> list[int]:
    """The charges whose next sector holds ``bins`` codewords; ``charge`` alone if it is given."""
    check_integer(cells, "the number of cells in a block", least=1, most=MAX_BLOCK_CELLS)
    check_integer(bins, "the number of bins", least=1)
    charges = list(range(cells))
    if charge is not None:
        charges = [check_integer(charge, f"the charge on {cells} cells", most=cells - 1)]
    most_bins = min(max(math.comb(cells, q + 1) for q in charges), MAX_BLOCK_BINS)
    if bins > most_bins:
        at = "" if charge is None else f" at charge {charge}"
        raise InputError(
            f"{bins} bins do not fit in {cells} cells{at}. Give 1 to {most_bins} bins."
        )
    return [q for q in charges if math.comb(cells, q + 1) >= bins]
