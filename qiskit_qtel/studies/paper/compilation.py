"""Every recovery branch of the depth-2 ensemble, compiled in place on the line."""

from __future__ import annotations

from functools import partial

import numpy as np

from qiskit_qtel.codes.families import family_pair
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.channels import covariant_images
from qiskit_qtel.core.patterns import all_patterns, pattern_probabilities
from qiskit_qtel.core.sectors import basis_charges
from qiskit_qtel.core.seeds import seed_sequence
from qiskit_qtel.core.types import Array
from qiskit_qtel.fisher.retention import retention_curve
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.studies.rows import Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study, band
from qiskit_qtel.synthesis.branches import ACCEPTED_RESIDUAL
from qiskit_qtel.synthesis.node import compile_nodes

CELLS, PAIRS = 5, 30
ERASURES = tuple(round(0.05 * step, 2) for step in range(1, 11))

_PRINTED = {  # by number of erasures: mean depth, largest depth, mean gates, most gates
    1: ("5.727", 8, "8.590", 12),
    2: ("4.253", 8, "4.253", 8),
    3: ("2.360", 6, "1.417", 6),
    4: ("1.613", 6, "1.613", 6),
    5: ("2.000", 2, "1.000", 1),
}
_RATIOS = (
    ("compiled", "compressed", "0.999999987"),
    ("compressed", "exact", "1.000000004"),
    ("compiled", "exact", "0.999999995"),
)


def sample(target: str, seed: np.random.SeedSequence) -> Sample:
    """Arrays ``[node, pattern]``, with (a, b, λ) on a last axis for the three stages."""
    solved = solve_recoveries(family_pair("brickwork", seed=seed))
    nodes = compile_nodes(solved, target=target, seed=seed_sequence(seed, 2))
    names = ["gates", "depth", "residual", "exact", "compiled"] + ["compressed"] * (
        target == "paper"
    )
    return {name: [[getattr(branch, name) for branch in node] for node in nodes] for name in names}


def analyse(sheet: Sheet, paper: Samples, logical: Samples) -> Curves:
    """The table by number of erasures is compared under the paper's own target."""
    sizes = basis_charges(CELLS)
    for k, printed in _PRINTED.items():
        for name, mean, most in (("depth", *printed[:2]), ("gates", *printed[2:])):
            values = paper[name][..., sizes == k]
            sheet.random(f"k={k}: mean {name}", mean, values.mean(axis=(1, 2)), PAIRS, better=-1)
            sheet.count(
                f"k={k}: largest {name}", most, values.max(), -1, samples=(len(values), PAIRS)
            )
    for label, samples in (("paper's target", paper), ("logical target", logical)):
        gates, residual = samples["gates"][..., 1:], samples["residual"]
        sheet.random(
            f"{label}: mean gates, k=1..5", "3.51", gates.mean(axis=(1, 2)), PAIRS, better=-1
        )
        sheet.count(f"{label}: branches that miss", 0, int(np.sum(residual > ACCEPTED_RESIDUAL)))
        sheet.at_most(f"{label}: largest residual", "1e-4", residual.max())

    curves = {stage: _curves(paper[stage]) for stage in ("exact", "compressed", "compiled")}
    for top, bottom, printed_ratio in _RATIOS:
        least = (curves[top] / curves[bottom]).mean(axis=0).min()
        sheet.exact(f"{top}/{bottom} retention, least over p", printed_ratio, least)
    change = np.abs(_curves(logical["compiled"]) - _curves(logical["exact"])).max()
    sheet.at_most("logical target: largest change in retention", "1e-5", change)
    loss = 1e8 * (1 - curves["compiled"] / curves["compressed"])
    return {"erasures": ERASURES, "loss": band(loss, sheet.seed)}


def tables_of(channels: Array) -> list[BranchTable]:
    """One node's table at each erasure probability, from ``[pattern, (a, b, λ)]``."""
    patterns, images = all_patterns(CELLS), covariant_images(*channels.T)
    return [
        BranchTable(CELLS, patterns, pattern_probabilities(patterns, CELLS, p), images)
        for p in ERASURES
    ]


def _curves(channels: Array) -> Array:
    return np.array([retention_curve(tables_of(a), tables_of(b)) for a, b in channels])


LOGICAL = Ensemble("compiled-logical", 9, partial(sample, "logical"), PAIRS)
STUDY = Study(
    "compilation",
    (Ensemble("compiled-paper", 9, partial(sample, "paper"), PAIRS), LOGICAL),
    analyse,
)
