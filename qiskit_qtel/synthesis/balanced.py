"""Balanced codes, which are the best against single erasures, with encoders of few gates."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations, islice
from numbers import Integral

import numpy as np
from qiskit.transpiler import CouplingMap

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import checked_charge
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.errors import InputError, SolverError
from qiskit_qtel.core.limits import MAX_BALANCED_CELLS, check_size
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Seed
from qiskit_qtel.coupling.maps import Coupling, bonds_of, coupling_map
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.synthesis.balanced_encoders import balanced_encoders
from qiskit_qtel.synthesis.encoder import encoder_circuit
from qiskit_qtel.synthesis.fit import Fitted
from qiskit_qtel.synthesis.goals.balance import FEWEST_BALANCED_CELLS, can_balance
from qiskit_qtel.synthesis.goals.residuals import logical_goal
from qiskit_qtel.synthesis.layouts import Bonds, LayoutRules, mask_of, submasks
from qiskit_qtel.synthesis.search import find_circuit

_MOST_COMPILED_CELLS = 4  # beyond, compiling one candidate's recoveries takes seconds
_SPARE_COMPILED = 6
_DIGITS = 6  # to which two codes, or their merits, count as equal


def balanced_code(
    cells: int = 5, *, charge: int | None = None, coupling: Coupling = "line", seed: Seed = 0
) -> Code:
    """A code that loses the least to one erasure, with an encoder of few gates.

    On every cell, ⟨0_L|σ⁻|1_L⟩ = 0, and the two codewords have the occupations q0 = Q/n and
    q1 = (Q + 1)/n. One erasure then leaves a = b = 1 and λ = √(q0·q1) + √((1 - q0)(1 - q1)).
    Checked often, the code outlives one bare cell by the factor 1/(n(1 - λ²)).

    These conditions have many solutions. The one returned has the shortest encoder found, then the
    best prospect of short repairs, and then the most coherence after two erasures.

    Args:
        cells: The number of cells n, from 4 to 9.
        charge: Q, from 1 to n - 2. Unless given it is ``(cells - 1) // 2``, which lasts longest.
        coupling: The map that the encoder obeys, as in :func:`compile_nodes`.
        seed: The seed of the search.

    Returns:
        The code, whose ``circuit`` is in number-conserving gates on the map.

    >>> balanced_code(5).occupations.round(9)
    array([[0.4, 0.4, 0.4, 0.4, 0.4],
           [0.6, 0.6, 0.6, 0.6, 0.6]])
    """
    _check_cells(cells)
    charge = _balanced_charge(cells, charge)
    codes = balanced_codes_on(coupling_map(coupling, cells), charge, 1, generator(seed))
    if not codes:
        raise SolverError(
            f"no balanced code of {cells} cells and charge {charge} was found. Try another seed, "
            "or a coupling map with more pairs."
        )
    return codes[0]


def balanced_codes_on(
    coupling: CouplingMap,
    charge: int,
    count: int,
    rng: np.random.Generator,
    *,
    spread: int | None = None,
) -> list[Code]:
    """Different balanced codes whose encoders obey a map, ranked as in :func:`balanced_code`.

    Args:
        coupling: A connected map, as from ``coupling_map``.
        charge: The background charge Q.
        count: The most codes to return.
        rng: The source of the search's starts.
        spread: Use only this many connected cells, among them cell 0, and leave the others empty.

    Returns:
        Codes on all of the map's cells, the best first. It is empty if there are none.
    """
    cells = coupling.size() if spread is None else spread
    if cells > coupling.size() or not can_balance(cells, charge):
        return []
    encoders = balanced_encoders(tuple(bonds_of(coupling)), cells, charge, count, rng)
    codes = _different_codes(encoders, coupling)
    lengths = {encoder.gates for encoder in islice(codes.values(), count)}
    rivals = [code for code, encoder in codes.items() if encoder.gates in lengths]
    if cells <= _MOST_COMPILED_CELLS:
        rivals = rivals[: count + _SPARE_COMPILED]
    return sorted(rivals, key=lambda code: _rank(code, codes[code], coupling, rng))[:count]


def _check_cells(cells: int) -> None:
    least, most = FEWEST_BALANCED_CELLS, MAX_BALANCED_CELLS
    if isinstance(cells, Integral):
        remedy = f"Give {least} to {most} cells, or use another family."
        check_size(cells, most, "the search for a balanced code", remedy)
        if cells < least:
            raise InputError(
                f"the number of cells is {cells}, but no code of fewer than {least} is balanced. "
                f"{remedy}"
            )
    check_integer(cells, "the number of cells", least=least, most=most)


def _balanced_charge(cells: int, charge: int | None) -> int:
    if charge is None:
        return checked_charge(cells, None)
    if isinstance(charge, Integral) and charge in (0, cells - 1):
        raise InputError(
            f"the charge is {charge}, but one codeword then has all {cells} cells in the same "
            f"state, and no such code is balanced. Give 1 to {cells - 2}, or leave the charge out."
        )
    return check_integer(charge, f"the charge on {cells} balanced cells", least=1, most=cells - 2)


def _different_codes(encoders: Sequence[Fitted], coupling: CouplingMap) -> dict[Code, Fitted]:
    """Each code with its encoder. Of those that differ only in phases, the first is kept."""
    codes, seen = {}, set()
    for encoder in encoders:
        code = Code.from_circuit(encoder_circuit(encoder, coupling), name="balanced")
        magnitudes = np.abs(code.isometry).round(_DIGITS).tobytes()
        if magnitudes not in seen:
            seen.add(magnitudes)
            codes[code] = encoder
    return codes


def _rank(
    code: Code, encoder: Fitted, coupling: CouplingMap, rng: np.random.Generator
) -> tuple[int, int, int, float]:
    """Lower is better. Empty cells play no part."""
    used = mask_of(encoder.layout.bonds)
    code = Code.from_isometry(code.isometry[submasks(used)])
    recovery_gates = 0
    if code.cells <= _MOST_COMPILED_CELLS:
        recovery_gates = _recovery_gates(code, coupling.reduce(list(cells_in(used))), rng)
    on_background = _background_gates(encoder.layout.bonds)
    return encoder.gates, recovery_gates, on_background, -_double_erasure_merit(code)


def _background_gates(bonds: Bonds) -> int:
    """The gates that the input does not reach. With fewer, other cells encode in fewer gates."""
    reached, missed = {0}, 0
    for bond in bonds:
        if reached.isdisjoint(bond):
            missed += 1
        else:
            reached.update(bond)
    return missed


def _double_erasure_merit(code: Code) -> float:
    """The mean λ² after two erasures, with a recovery that makes no false photons."""
    pairs = combinations(range(code.cells), 2)
    [recoveries] = solve_recoveries([code], recovery="dark-free", branches=pairs)
    return round(float(np.mean(recoveries.coherence**2)), _DIGITS)


def _recovery_gates(code: Code, coupling: CouplingMap, rng: np.random.Generator) -> int:
    """The gates of all the recoveries from one erasure. Each needs every retained cell."""
    cells, gates = tuple(range(code.cells)), 0
    [recoveries] = solve_recoveries([code], branches=[[cell] for cell in cells])
    for recovery in recoveries:
        retained = 2**code.cells - 1 - recovery.pattern
        rules = LayoutRules(tuple(bonds_of(coupling)), cells, (retained,))
        gates += find_circuit(logical_goal(recovery), rules, [], rng).gates
    return gates
