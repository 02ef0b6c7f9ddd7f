"""The built-in families of codes."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.encoders import background_circuit, background_state
from qiskit_qtel.codes.symmetric import LargeSymmetricCode
from qiskit_qtel.core.checks import check_choice, check_integer, check_number
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_CELLS, MAX_DEPTH, MAX_SYMMETRIC_CELLS
from qiskit_qtel.core.linalg import complex_normal
from qiskit_qtel.core.sectors import bits, sector_states
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.instructions.gate import NumberConservingGate

if TYPE_CHECKING:
    from scipy.sparse import coo_array

FAMILIES = ("brickwork", "charge-haar", "dicke", "w", "bare", "hamiltonian")


def brickwork_code(
    cells: int = 5, *, depth: int = 2, charge: int | None = None, seed: Seed = 0
) -> Code:
    """Layers of random number-conserving gates on a line.

    Odd layers act on the bonds (0, 1), (2, 3), ... and even layers on (1, 2), (3, 4), .... With
    one seed, a shallower encoder is the start of every deeper one. The background excites cells
    1 to ``charge``, which is ``(cells - 1) // 2`` unless given.

    Args:
        cells: The number of memory cells, at most 15.
        depth: The number of layers, at most 1000. At 0, the input stays on cell 0.
        charge: Q, the excitations in the vacuum's codeword, from 0 to ``cells - 1``.
        seed: The seed of the gates, each drawn by :meth:`NumberConservingGate.random`.

    Returns:
        A code with two codewords, whose ``circuit`` holds these gates.

    >>> brickwork_code(5, depth=2).circuit.count_ops()["number_conserving"]
    4
    """
    charge = checked_charge(cells, charge)
    rng = generator(seed)
    circuit = background_circuit(cells, charge)
    for bond in brickwork_bonds(cells, check_integer(depth, "the depth", most=MAX_DEPTH)):
        circuit.append(NumberConservingGate.random(rng), bond)
    return Code.from_circuit(circuit, name=f"brickwork depth {depth}")


def charge_haar_code(cells: int = 5, *, charge: int | None = None, seed: Seed = 0) -> Code:
    """Two independent Haar-random codewords, with ``charge`` and ``charge + 1`` excitations.

    Args:
        cells: The number of memory cells, at most 15.
        charge: Q, from 0 to ``cells - 1``. It is ``(cells - 1) // 2`` unless given.
        seed: The seed of both codewords.

    Returns:
        A code without gates of its own. :func:`compile_encoder` finds some.
    """
    charge = checked_charge(cells, charge)
    rng = generator(seed)
    vectors = [complex_normal(rng, math.comb(cells, charge + photon)) for photon in (0, 1)]
    return _from_sector_vectors(cells, charge, vectors, "charge-Haar")


def dicke_code(cells: int = 5, *, charge: int | None = None) -> Code:
    """The two symmetric states with ``charge`` and ``charge + 1`` excitations.

    It can have up to 500 cells. Past 15, it has no ``isometry`` and no ``circuit``.

    Args:
        cells: The number of memory cells.
        charge: Q, from 0 to ``cells - 1``. It is ``(cells - 1) // 2`` unless given. At 0, the
            codewords are those of :func:`w_code`.

    Returns:
        A code in which all erasure patterns of one size have the same logical channel.
    """
    charge = checked_charge(cells, charge, MAX_SYMMETRIC_CELLS)
    if cells > MAX_CELLS:
        return LargeSymmetricCode(int(cells), charge, "Dicke")
    vectors = [np.ones(math.comb(cells, charge + photon)) for photon in (0, 1)]
    return _from_sector_vectors(cells, charge, vectors, "Dicke")


def w_code(cells: int = 5) -> Code:
    """The vacuum, and one excitation spread evenly by ``cells - 1`` gates on a line.

    It keeps the vacuum dark, so it works as well for faint light as for heralded light. It can
    have up to 500 cells. Past 15, it has no ``isometry``.

    Args:
        cells: The number of memory cells.

    Returns:
        A code of charge 0, whose ``circuit`` hands the excitation on from each cell to the next.
    """
    circuit = background_circuit(cells, checked_charge(cells, 0, MAX_SYMMETRIC_CELLS))
    for cell in range(cells - 1):
        mixing = 2 * math.acos(math.sqrt(1 / (cells - cell)))
        circuit.append(NumberConservingGate(mixing, math.pi / 2, 0, 0, 0), [cell, cell + 1])
    if cells > MAX_CELLS:
        return LargeSymmetricCode(int(cells), 0, "W", circuit)
    return Code.from_circuit(circuit, name="W")


def bare_code() -> Code:
    """One cell and no encoding: the storage to beat.

    Returns:
        The code whose codewords are ``|0>`` and ``|1>``. With cells that are erased with
        probability p, two such nodes retain (1 − p)².
    """
    return Code.from_circuit(background_circuit(1, 0), name="bare")


def hamiltonian_code(
    cells: int = 5, *, time: float = 2.0, charge: int | None = None, seed: Seed = 0
) -> Code:
    """The background and the input, evolved under a disordered chain for ``time``.

    H = Σ (J σ⁺ᵢσ⁻ᵢ₊₁ + h.c.) + Σ V nᵢnᵢ₊₁ + Σ h nᵢ. Each hopping J has magnitude 1 and a uniform
    phase, and each V and h is uniform on [-1, 1].

    Args:
        cells: The length of the open chain, at most 15.
        time: t in exp(−iHt), in units of the inverse hopping, at most 1000.
        charge: Q. Cells 1 to Q start excited. It is ``(cells - 1) // 2`` unless given.
        seed: The seed of the disorder.

    Returns:
        A code without gates of its own. :func:`compile_encoder` finds some.
    """
    from scipy.sparse.linalg import expm_multiply

    charge = checked_charge(cells, charge)
    if check_number(time, "the evolution time") > MAX_DEPTH:
        raise InputError(f"the evolution time is {time:g}. Give at most {MAX_DEPTH}.")
    start = np.zeros((2**cells, 2), complex)
    background = background_state(charge)
    start[background, 0] = start[background + 1, 1] = 1
    evolved = expm_multiply(-1j * time * chain_hamiltonian(cells, seed).tocsr(), start)
    return Code.from_isometry(evolved, name=f"Hamiltonian time {time:g}")


def family_pair(
    family: str, *, cells: int = 5, depth: int = 2, charge: int | None = None, seed: Seed = 0
) -> tuple[Code, Code]:
    """Independent codes of a named family for nodes A and B. ``depth`` is a Hamiltonian's time."""

    def build(node: int) -> Code:
        stream = seed_sequence(seed, node)
        match check_choice(family, "the code family", FAMILIES):
            case "brickwork":
                return brickwork_code(cells, depth=depth, charge=charge, seed=stream)
            case "charge-haar":
                return charge_haar_code(cells, charge=charge, seed=stream)
            case "hamiltonian":
                return hamiltonian_code(cells, time=depth, charge=charge, seed=stream)
            case "dicke":
                return dicke_code(cells, charge=charge)
            case "w":
                return w_code(cells)
        return bare_code()

    return build(0), build(1)


def brickwork_bonds(cells: int, depth: int) -> list[tuple[int, int]]:
    """The bonds of a brickwork circuit on a line, in the order of its gates."""
    return [(i, i + 1) for layer in range(depth) for i in range(layer % 2, cells - 1, 2)]


def chain_hamiltonian(cells: int, seed: Seed) -> coo_array:
    """The Hamiltonian of :func:`hamiltonian_code`."""
    from scipy.sparse import coo_array

    rng = generator(seed)
    hopping = np.exp(1j * rng.uniform(0, math.tau, cells - 1))
    states = np.arange(2**cells)
    excited = bits(states, cells)
    energy = excited @ rng.uniform(-1, 1, cells)
    energy += (excited[:, :-1] * excited[:, 1:]) @ rng.uniform(-1, 1, cells - 1)
    before, bond = np.nonzero(excited[:, :-1] < excited[:, 1:])  # an excitation can hop down
    after = before ^ (0b11 << bond)
    values = np.concatenate([energy, hopping[bond], hopping[bond].conj()])
    rows = np.concatenate([states, after, before])
    columns = np.concatenate([states, before, after])
    return coo_array((values, (rows, columns)), shape=(2**cells, 2**cells))


def check_cells(cells: int, most: int = MAX_CELLS) -> int:
    """A number of cells that a code can have."""
    return check_integer(cells, "the number of cells", least=1, most=most)


def checked_charge(cells: int, charge: int | None, most_cells: int = MAX_CELLS) -> int:
    """The background charge of a code on ``cells`` cells, after checking both numbers."""
    cells = check_cells(cells, most_cells)
    if charge is None:
        return (cells - 1) // 2
    return check_integer(charge, f"the charge on {cells} cells", most=cells - 1)


def sector_code(cells: int, charge: int, vacuum: Array, photons: Array, name: str) -> Code:
    """The code with these amplitudes on its two charge sectors, a column for each photon."""
    isometry = np.zeros((2**cells, 1 + photons.shape[1]), complex)
    isometry[sector_states(cells, charge), 0] = vacuum
    isometry[sector_states(cells, charge + 1), 1:] = photons
    return Code.from_isometry(isometry, name=name)


def _from_sector_vectors(cells: int, charge: int, vectors: list[Array], name: str) -> Code:
    vacuum, photon = (vector / np.linalg.norm(vector) for vector in vectors)
    return sector_code(cells, charge, vacuum, photon[:, None], name)
