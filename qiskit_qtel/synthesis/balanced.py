"""Balanced codes, which are the best against single erasures, with encoders of few gates."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain, islice

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import checked_charge
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Seed
from qiskit_qtel.synthesis.balance import BalanceGoal
from qiskit_qtel.synthesis.coupling import bonds_of, coupling_map
from qiskit_qtel.synthesis.encoder import encoder_circuit
from qiskit_qtel.synthesis.fit import fit, prune, random_starts
from qiskit_qtel.synthesis.layouts import Layout, random_layers


def balanced_code(cells: int = 5, *, charge: int | None = None, seed: Seed = 0) -> Code:
    """A code of 4 to 9 cells that loses the least to one erasure, with its encoder on a line."""
    charge = checked_charge(cells, charge)
    return balanced_codes_on(coupling_map("line", cells), charge, 1, generator(seed))[0]


def balanced_codes_on(
    coupling: CouplingMap,
    charge: int,
    count: int,
    rng: np.random.Generator,
    *,
    spread: int | None = None,
) -> list[Code]:
    """Up to ``count`` balanced codes on the map's first ``spread`` cells, fewest gates first."""
    cells = spread or coupling.size()
    if cells < 4 or not 0 < charge < cells - 1:
        return []
    goal, found = BalanceGoal(cells, charge), []
    bonds = tuple(bond for bond in bonds_of(coupling) if max(bond) < cells)
    length = cells * (cells - 1) // 2 + 3
    for _ in range(count + 8):
        layouts = [
            Layout(
                tuple(islice(chain.from_iterable(random_layers(bonds, rng)), length)),
                2 * int(rng.choice(sector_states(cells - 1, charge))),
            )
            for _ in range(12)
        ]
        if (fitted := fit(goal, random_starts(goal, layouts, rng))).succeeded:
            found.append(replace(prune(goal, fitted), phases=np.zeros(1)))
    found.sort(key=lambda fitted: len(fitted.gates))
    return [Code.from_circuit(encoder_circuit(x, coupling), name="balanced") for x in found[:count]]
