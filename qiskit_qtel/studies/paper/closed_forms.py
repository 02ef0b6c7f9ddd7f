"""The paper's lossless matrices and efficiencies, and its envelope on its own inputs."""

from __future__ import annotations

import math

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import fisher_information
from qiskit_qtel.studies.rows import BY_CONSTRUCTION, Sheet
from qiskit_qtel.studies.study import Curves, Study
from qiskit_qtel.theory.quantum import NOMINAL_VISIBILITY, source_information
from qiskit_qtel.workflow.envelope import Envelope

TWO_PHASES = Receiver(phases=(0, math.pi / 2), mixing=0)


_ENTRIES = {"RR": (0, 0), "RI": (0, 1), "II": (1, 1)}


def analyse(sheet: Sheet) -> Curves:
    sheet.cite("Appendix E 1")
    for name, rule, printed in (
        ("QFI", "none", "1.120000 0.160000 1.213333"),
        ("SSR-QFI", "reference", "0.560000 0.080000 0.606667"),
        ("QFI without a reference", "local", "0 0 0"),
    ):
        matrix = source_information(NOMINAL_VISIBILITY, superselection=rule)
        _compare_matrix(sheet, name, printed, matrix)
    sheet.cite("Appendix E 5")
    table = lossless_table()
    matrix = fisher_information(table, table, NOMINAL_VISIBILITY, receiver=TWO_PHASES)
    _compare_matrix(sheet, "two-phase CFI", "0.274725 0 0.297619", matrix)
    sheet.leave_out(
        BY_CONSTRUCTION,
        *(f"lossless QFI without a reference, {label}" for label in _ENTRIES),
        "lossless two-phase CFI, RI",  # each phase measures one axis
    )

    sheet.cite("Table X")
    envelope = Envelope(encoded=0.558045, bare=0.49, depth=2 + 5.0976, layer_time=0.005)
    sheet.exact("γ_crit from the paper's inputs", "0.878065", envelope.critical_rate or math.nan)
    sheet.exact(
        "r_crit from the paper's inputs", "0.01957", envelope.critical_layer_time or math.nan
    )
    sheet.exact(
        "G from the paper's inputs",
        "0.048930",
        envelope.net_gain,
        "The paper averages γ·R over its pairs. Only the averages of R and of the depth are "
        "printed, and the product of those is slightly different.",
    )
    return {}


def _compare_matrix(sheet: Sheet, name: str, printed: str, matrix: Array) -> None:
    for (label, entry), paper in zip(_ENTRIES.items(), printed.split(), strict=True):
        sheet.exact(f"lossless {name}, {label}", paper, matrix[entry])


STUDY = Study(
    "closed-forms",
    "What needs no sampling: the quantum and classical Fisher information (QFI, CFI) of lossless "
    "memories at the visibility g = 0.3 + 0.4i, and the net gain that follows from the retention "
    "and the depth which the paper prints.",
    (),
    analyse,
)
