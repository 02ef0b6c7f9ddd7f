"""The paper's lossless matrices and efficiencies, and its envelope on its own inputs."""

from __future__ import annotations

import math

import numpy as np

from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.fisher.retention import fisher_information
from qiskit_qtel.studies.rows import BY_CONSTRUCTION, Sheet
from qiskit_qtel.studies.study import Curves, Study
from qiskit_qtel.theory.quantum import NOMINAL_VISIBILITY, source_information
from qiskit_qtel.workflow.envelope import Envelope

TWO_PHASES = Receiver(phases=(0, math.pi / 2), mixing=0)


def analyse(sheet: Sheet) -> Curves:
    g, table = NOMINAL_VISIBILITY, lossless_table()
    matrices = {
        "QFI": (source_information(g, superselection="none"), "1.120000 0.160000 1.213333"),
        "SSR-QFI": (source_information(g), "0.560000 0.080000 0.606667"),
        "QFI without a reference": (source_information(g, superselection="local"), "0 0 0"),
        "two-phase CFI": (
            fisher_information(table, table, g, receiver=TWO_PHASES),
            "0.274725 0 0.297619",
        ),
    }
    for name, (matrix, printed) in matrices.items():
        entries = zip(("RR", "RI", "II"), printed.split(), matrix[np.triu_indices(2)], strict=True)
        for label, paper, ours in entries:
            sheet.exact(f"lossless {name}, {label}", paper, ours)
    sheet.leave_out(
        BY_CONSTRUCTION,
        *(f"lossless QFI without a reference, {label}" for label in ("RR", "RI", "II")),
        "lossless two-phase CFI, RI",  # each phase measures one axis
    )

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


STUDY = Study("closed-forms", (), analyse)
