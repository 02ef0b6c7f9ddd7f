"""Every family by name: those that are written down or drawn, and the one that is solved for."""

from __future__ import annotations

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import FAMILIES, family_pair
from qiskit_qtel.core.checks import check_choice
from qiskit_qtel.core.types import Seed
from qiskit_qtel.coupling.maps import Coupling
from qiskit_qtel.synthesis.balanced import balanced_code

ALL_FAMILIES = (*FAMILIES, "balanced")


def named_pair(
    family: str,
    *,
    cells: int = 5,
    depth: int = 2,
    charge: int | None = None,
    coupling: Coupling = "line",
    seed: Seed = 0,
) -> tuple[Code, Code]:
    """The codes of a named family for nodes A and B.

    A balanced code is chosen and not drawn, so both nodes have the one that ``seed`` gives.
    It alone depends on ``coupling``, for which its encoder is made.
    """
    if check_choice(family, "the code family", ALL_FAMILIES) != "balanced":
        return family_pair(family, cells=cells, depth=depth, charge=charge, seed=seed)
    code = balanced_code(cells, charge=charge, coupling=coupling, seed=seed)
    return code, code
