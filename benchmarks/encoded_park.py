"""Beating (1 − p)^6: the park cell of an address block is stored in a code of its own.

It prints the information that survives, and that for each cell, with each code on the park cell.

After the last bin, the park cell is encoded. It is recovered before unloading, and no parity check
touches it. After unloading, the park cell and the bin's row are read. A recovery that lost or
gained an excitation shows there, so it is no background, and never makes a false photon.

All gates are ideal. Qiskit evolves the block's circuits around each map of the park's instrument,
for a bin whose row and column survived. Those two cells keep their factor (1 − p)^4.
"""

from itertools import product

import common  # noqa: F401

import numpy as np
from qiskit.quantum_info import Operator

import qiskit_qtel as qt

BLOCK = qt.address_block(2, 2)
BIN = 1
PARK, ROW, _ = BLOCK.cells_of(BIN)
SIDE = 32
FAINT = qt.Source(mean_photons=1e-5)
CODES = [qt.bare_code(), *map(qt.w_code, (2, 3, 5, 7)), *map(qt.balanced_code, (4, 5))]


def through_the_block():
    """``[reading, i, j, r, s, k, l, u, v]``: from |k><l| → |u><v| on the park, to the port's map.

    The reading is 1 if the token is back in the park cell and the row is empty, and otherwise 0.
    """
    stored = BLOCK.code.isometry[:, [0, 1 + BIN]]
    unloading = Operator(BLOCK.unloader(BIN)).data
    states = np.arange(2**BLOCK.cells)
    is_back = ((states >> PARK) & 1 == 1) & ((states >> ROW) & 1 == 0)
    unloaded = np.zeros((2, 2, len(states), 2), complex)
    for before, after in product(range(2), repeat=2):
        jump = Operator(np.outer(np.eye(2)[after], np.eye(2)[before]))
        on_park = Operator(np.eye(len(states))).compose(jump, [PARK]).data
        unloaded[before, after] = unloading @ on_park @ stored
    parts = [(unloaded * x[:, None]).reshape(2, 2, -1, 2, 2) for x in (~is_back, is_back)]
    return np.array([np.einsum("kuxri,lvxsj->ijrskluv", x, x.conj()) for x in parts])


def park_factor(code, erasure, rounds):
    """What stands for the bare park cell's (1 − p)², in faint light."""
    [solved] = qt.solve_recoveries([code])
    rounds = rounds if code.cells > 1 else 1
    park = qt.node_instrument(solved, erasure, rounds=rounds, read_cells=True)
    maps = np.einsum("bijrskluv,nkluv->nbijrs", through_the_block(), park.maps)
    maps = maps.reshape(-1, 2, 2, 2, 2)
    node = qt.Instrument(BLOCK.cells, np.arange(len(maps))[:, None], maps, fields=["record"])
    return qt.retention(node, node, source=FAINT)


for erasure, rounds in product((0.1, 0.3), (1, 100)):
    print(f"{SIDE} × {SIDE} bins at p = {erasure}; the park cell has {rounds} rounds")
    for code in CODES:
        factor = park_factor(code, erasure, rounds)
        cells = 2 * SIDE + 1 + code.cells
        survival = factor * (1 - erasure) ** 4
        print(
            f"  {code.name} on {code.cells}: park {factor:.4f}, survival {survival:.4f} = "
            f"(1 − p)^{np.log(survival) / np.log(1 - erasure):.2f}, "
            f"per cell {survival * SIDE**2 / cells:.3f} in {cells} cells",
            flush=True,
        )
