"""Compile one recovery branch in place, and judge the circuit that comes out."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_qtel.core.channels import covariant_part, logical_images
from qiskit_qtel.core.display import ShownAsTable, Table, cell_list
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Seed
from qiskit_qtel.coupling.maps import bonds_of
from qiskit_qtel.drawing.circuit import draw_circuit
from qiskit_qtel.recovery.branch_kraus import amplitudes_of
from qiskit_qtel.recovery.choi import kraus_of_choi
from qiskit_qtel.recovery.recoveries import Recovery
from qiskit_qtel.synthesis.angles import plain_angles
from qiskit_qtel.synthesis.assembly import CountsGates, append_gates
from qiskit_qtel.synthesis.fit import Fitted
from qiskit_qtel.synthesis.goals.residuals import compressed_choi, logical_goal, paper_goal
from qiskit_qtel.synthesis.layouts import Layout, LayoutRules, other_end
from qiskit_qtel.synthesis.search import find_circuit
from qiskit_qtel.synthesis.splitters import gathering_circuit, only_gathers
from qiskit_qtel.synthesis.tidying import zero_idle_angles
from qiskit_qtel.synthesis.verification import choi_residual, circuit_images, circuit_kraus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CRITERIA = ("logical", "paper")
"""What a circuit must reproduce of its recovery. The public option for this is ``target``."""

ACCEPTED_RESIDUAL = 1e-4

NO_COHERENCE = 1e-7

BRANCH_COLUMNS = ("erased", "output", "gates", "depth", "a", "b", "coherence", "residual", "status")


class Transfer(NamedTuple):
    """A covariant logical channel: P(0→0), P(1→1) and the magnitude of λ."""

    a: float
    b: float
    coherence: float


@dataclass(frozen=True, eq=False, repr=False)
class CompiledBranch(CountsGates, ShownAsTable):
    """The circuit for one erasure pattern, and what it was verified to do.

    Attributes:
        erased: The erased cells, which the circuit begins by resetting.
        circuit: Resets, X gates, number-conserving gates and virtual phases on the node's cells.
        output_cell: The cell that holds the recovered qubit.
        exact: The logical channel of the solved recovery.
        compressed: That of the paper's compressed target, or ``None`` for the logical target.
        compiled: That of ``circuit``.
        residual: The largest error in a, b or λ; for the paper's target, δ_J. A branch with no
            coherence stays dark under the logical target, and only its λ counts.
        fitted: Whether the circuit was then fitted to noise and light. It has left the solved
            recovery on purpose, by ``residual``.
        corrections: If work cells are read: for a pattern of excited ones, the angle of the
            virtual Z on the output. Other patterns need none.
    """

    erased: tuple[int, ...]
    circuit: QuantumCircuit
    output_cell: int
    exact: Transfer
    compressed: Transfer | None
    compiled: Transfer
    residual: float
    fitted: bool = False
    corrections: Mapping[int, float] = field(default_factory=dict)

    @property
    def accepted(self) -> bool:
        """Whether it is fitted, or its residual at most 1e-4. If not, it is the closest found."""
        return self.fitted or self.residual <= ACCEPTED_RESIDUAL

    def draw(self, output: str = "text", **options: Any) -> str | Figure | None:
        """The circuit's drawing, with its output cell marked.

        Args:
            output: ``"text"`` or ``"mpl"``.
            **options: Those of :func:`~qiskit_qtel.draw_circuit`.

        Returns:
            A string, or a Matplotlib figure.
        """
        return draw_circuit(self.circuit, output, output_cell=self.output_cell, **options)

    def _table(self) -> Table:
        title = f"CompiledBranch: erased {cell_list(self.erased)}"
        return Table(title, BRANCH_COLUMNS, [branch_row(self)])


def is_dark(recovery: Recovery, criterion: str) -> bool:
    """Whether a branch carries nothing, and gets no gates."""
    # A lone erased cell has no partner to mix with, so it stays dark under either criterion.
    return recovery.coherence < NO_COHERENCE and (
        criterion == "logical" or recovery.code.cells == 1
    )


def searched_recovery(
    recovery: Recovery, criterion: str, rules: LayoutRules, hints: Sequence[Layout], seed: Seed
) -> Fitted:
    """The shortest circuit found for a branch, tidied."""
    goal = logical_goal(recovery) if criterion == "logical" else paper_goal(recovery)
    return zero_idle_angles(goal, find_circuit(goal, rules, hints, generator(seed)))


def verified_branch(
    recovery: Recovery, criterion: str, circuit: QuantumCircuit, output: int
) -> CompiledBranch:
    """The branch of this circuit, with what it does and how far that is from the criterion."""
    exact = Transfer(recovery.a, recovery.b, recovery.coherence)
    images = circuit_images(circuit, output, recovery.code)
    if criterion == "logical":
        compressed = None
        residual = float(np.abs(np.subtract(covariant_part(images), exact)).max())
    else:
        choi, amplitudes = compressed_choi(recovery), amplitudes_of(recovery)
        compressed = _transfer(logical_images(kraus_of_choi(choi), amplitudes))
        residual = choi_residual(circuit_kraus(circuit, output, recovery.pattern), choi, amplitudes)
    compiled = _transfer(images)
    return CompiledBranch(recovery.erased, circuit, output, exact, compressed, compiled, residual)


def constructed_branch(
    recovery: Recovery, criterion: str, coupling: CouplingMap, output_cell: int | None
) -> CompiledBranch:
    """A branch of a code of charge 0."""
    bonds = tuple(bonds_of(coupling))
    fitted = gathering_circuit(recovery, bonds, output_cell)
    circuit, output = recovery_circuit(recovery, fitted, coupling), fitted.layout.output
    if not only_gathers(recovery):  # all other cells are empty by now, so one can lend a photon
        lender = next(other_end(bond, output) for bond in bonds if output in bond)
        circuit.x(lender)
        angles = np.array([[2 * math.acos(math.sqrt(recovery.a)), math.pi / 2, 0]])
        append_gates(circuit, [(output, lender)], angles, {}, coupling)
    return verified_branch(recovery, criterion, circuit, output)


def branch_row(branch: CompiledBranch) -> list[str]:
    """The entries under :data:`BRANCH_COLUMNS`."""
    status = "ok" if branch.accepted else "MISSED"
    return [
        cell_list(branch.erased),
        *map(str, (branch.output_cell, branch.gates, branch.depth)),
        *(f"{value:.6f}" for value in branch.compiled),
        f"{branch.residual:.0e}",
        "fitted" if branch.fitted else status,
    ]


def fitted_branch(
    branch: CompiledBranch,
    recovery: Recovery,
    layout: Layout,
    gates: Array,
    phase: float,
    coupling: CouplingMap,
) -> CompiledBranch:
    """``branch`` with gates that were fitted to noise, as matrices, and a phase on the output."""
    angles, phases = plain_angles(layout.bonds, gates, recovery.code.cells)
    fitted = Fitted(layout, np.append(angles, phase + phases[layout.output]))
    circuit, output = recovery_circuit(recovery, fitted, coupling), fitted.layout.output
    compiled = _transfer(circuit_images(circuit, output, recovery.code))
    residual = float(np.abs(np.subtract(compiled, branch.exact)).max())
    return CompiledBranch(
        branch.erased, circuit, output, branch.exact, None, compiled, residual, fitted=True
    )


def dark_branch(recovery: Recovery, output_cell: int | None) -> CompiledBranch:
    """The output is a cell that has been reset: a photon without coherence is only background."""
    output = min(recovery.erased, default=0) if output_cell is None else output_cell
    circuit = _reset_cells(recovery)
    if output not in recovery.erased:
        circuit.reset(output)
    exact = Transfer(recovery.a, recovery.b, recovery.coherence)
    dark = Transfer(1.0, 0.0, 0.0)
    return CompiledBranch(recovery.erased, circuit, output, exact, None, dark, recovery.coherence)


def _reset_cells(recovery: Recovery) -> QuantumCircuit:
    name = "_".join(["recovery", *map(str, recovery.erased)])
    circuit = QuantumCircuit(recovery.code.cells, name=name)
    for cell in recovery.erased:
        circuit.reset(cell)
    return circuit


def recovery_circuit(recovery: Recovery, fitted: Fitted, coupling: CouplingMap) -> QuantumCircuit:
    """Resets, X gates, and then the gates of ``fitted``, whose one phase is on the output."""
    circuit, layout = _reset_cells(recovery), fitted.layout
    for cell in cells_in(layout.excited):
        circuit.x(cell)
    phases = {layout.output: fitted.phases[0]}
    append_gates(circuit, layout.bonds, fitted.angles, phases, coupling)
    return circuit


def _transfer(images: Array) -> Transfer:
    a, b, coherence = covariant_part(images)
    return Transfer(float(a), float(b), float(abs(coherence)))
