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
from qiskit_qtel.studies.paper.shortest import in_layer_pairs, shortest_recoveries
from qiskit_qtel.studies.rows import BY_CONSTRUCTION, REPEAT, SELF_CHECK, Best, Sheet
from qiskit_qtel.studies.study import Curves, Ensemble, Sample, Samples, Study, band
from qiskit_qtel.synthesis.branches import ACCEPTED_RESIDUAL
from qiskit_qtel.synthesis.node import compile_nodes
from qiskit_qtel.workflow.envelope import parallel_depth

CELLS = 5
PAIRS = 30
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
_PRECISION_NOTE = (
    "It is the distance from 1 that is compared. In the paper and here, it measures the precision "
    "of a solver and a compiler."
)
_RESIDUAL_NOTES = {
    "paper's target": "The residual is δ_J, the distance of a circuit's Choi matrix from its aim.",
    "logical target": "The residual is the largest error in the recovered qubit's channel.",
}
_IN_PLACE_NOTE = (
    "Our circuits run in place, and must cross erased cells; the paper closes the gaps. The search "
    "for short circuits is a heuristic."
)
_MEAN_GATES_NOTE = "The paper's value is the mean of its table's rows, weighted by their branches."
_LAYER_PAIRS_NOTE = (
    "Depths are counted as in the paper: in pairs of layers, even if the second is empty."
)


def sample(target: str, seed: np.random.SeedSequence) -> Sample:
    """Arrays ``[node, pattern]``, with (a, b, λ) on a last axis for the three stages."""
    solved = solve_recoveries(family_pair("brickwork", seed=seed))
    nodes = compile_nodes(solved, target=target, seed=seed_sequence(seed, 2))
    names = ["gates", "depth", "residual", "exact", "compiled"]
    if target == "paper":
        names.append("compressed")
    return {name: [[getattr(branch, name) for branch in node] for node in nodes] for name in names}


def analyse(sheet: Sheet, paper: Samples, logical: Samples) -> Curves:
    """The table by number of erasures is compared under the paper's own target."""
    _compare_by_erasures(sheet, paper)
    for label, samples in (("paper's target", paper), ("logical target", logical)):
        _compare_totals(sheet, label, samples)
    compare_decoding_depth(sheet, "paper's target, p=0.3: expected decoding depth", paper)

    curves = {stage: pair_retentions(paper[stage]) for stage in ("exact", "compressed", "compiled")}
    sheet.cite("Appendix E 8")
    for top, bottom, printed in _RATIOS:
        least = (curves[top] / curves[bottom]).mean(axis=0).min()
        quantity = f"{top}/{bottom} retention, least over p"
        sheet.exact(quantity, printed, least, _PRECISION_NOTE, baseline=1)
    change = np.abs(pair_retentions(logical["compiled"]) - pair_retentions(logical["exact"])).max()
    sheet.cite("Appendix E 7")
    note = "The limit is the one that the paper sets for its compiled encoders."
    sheet.at_most("logical target: largest change in retention", "1e-5", change, note)
    # The paper's way of counting layers is read from these very entries.
    sheet.leave_out(BY_CONSTRUCTION, "k=5: mean depth", "k=5: largest depth")
    sheet.leave_out(
        REPEAT,
        "k=5: largest gates",  # every code has the same circuit there
        "paper's target: mean gates, k=1..5",  # 3.51 is the mean of the table's rows
        "logical target: mean gates, k=1..5",
        "paper's target: largest residual (upper limit)",  # the test by which a branch misses
    )
    sheet.leave_out(
        SELF_CHECK,
        "logical target: branches that miss",
        "logical target: largest residual (upper limit)",
        "logical target: largest change in retention (upper limit)",
    )
    loss = 1e8 * (1 - curves["compiled"] / curves["compressed"])
    return {"erasures": ERASURES, "loss": band(loss, sheet.seed)}


def compare_decoding_depth(sheet: Sheet, quantity: str, samples: Samples) -> None:
    """The expected depth at p = 0.3 by the paper's count, and then by this package's."""
    sheet.cite("Section IV B")
    at = ERASURES.index(0.3)
    counted = decoding_depths(in_layer_pairs(samples["depth"]))[:, at]
    least = decoding_depths(shortest_costs(samples)["depth"])[:, at].mean()
    best = Best(least) if all_accepted(samples) else None
    sheet.random(quantity, "5.0976", counted, PAIRS, best=best, note=_LAYER_PAIRS_NOTE)
    filled = decoding_depths(samples["depth"])[:, at]
    sheet.random(f"{quantity}, without empty layers", None, filled, PAIRS)


def decoding_depths(depths: Array) -> Array:
    """The slower node's expected depth ``[pair, p]``, from ``depths[pair, node, pattern]``."""
    chances = [pattern_probabilities(all_patterns(CELLS), CELLS, p) for p in ERASURES]
    return np.array([[parallel_depth([x, x], list(pair)) for x in chances] for pair in depths])


def shortest_costs(samples: Samples) -> dict[str, Array]:
    """The least ``gates`` and ``depth`` that each branch could have, by the paper's count."""
    gates, depth = shortest_recoveries(samples["exact"], samples["compiled"])
    return {"gates": gates, "depth": in_layer_pairs(depth)}


def all_accepted(samples: Samples) -> bool:
    """Whether every circuit meets its target. Otherwise being short is no improvement."""
    return _misses(samples) == 0


def _misses(samples: Samples) -> int:
    is_accepted = samples["residual"] <= ACCEPTED_RESIDUAL  # false for NaN too
    return int(np.count_nonzero(~is_accepted))


def _compare_by_erasures(sheet: Sheet, samples: Samples) -> None:
    costs = {"gates": samples["gates"], "depth": in_layer_pairs(samples["depth"])}
    shortest = shortest_costs(samples)
    accepted = all_accepted(samples)
    sheet.cite("Table IX")
    for k, (mean_depth, most_depth, mean_gates, most_gates) in _PRINTED.items():
        branches = basis_charges(CELLS) == k
        for name, mean, most, note in (
            ("depth", mean_depth, most_depth, _LAYER_PAIRS_NOTE),
            ("gates", mean_gates, most_gates, _IN_PLACE_NOTE),
        ):
            values, least = costs[name][..., branches], shortest[name][..., branches]
            best = Best(least.mean()) if accepted else None
            means = values.mean(axis=(1, 2))
            sheet.random(f"k={k}: mean {name}", mean, means, PAIRS, best=best, note=note)
            best = Best(least.max()) if accepted else None
            sizes = len(values), PAIRS
            sheet.count(
                f"k={k}: largest {name}", most, values.max(), best=best, samples=sizes, note=note
            )


def _compare_totals(sheet: Sheet, label: str, samples: Samples) -> None:
    """Pattern 0 erases nothing, and is left out of the means."""
    gates = samples["gates"][..., 1:].mean(axis=(1, 2))
    fewest = shortest_costs(samples)["gates"][..., 1:].mean()
    best = Best(fewest) if all_accepted(samples) else None
    sheet.cite("Table IX")
    quantity = f"{label}: mean gates, k=1..5"
    sheet.random(quantity, "3.51", gates, PAIRS, best=best, note=_MEAN_GATES_NOTE)
    sheet.count(f"{label}: branches that miss", 0, _misses(samples))
    sheet.cite("Appendix E 8")
    residual = samples["residual"].max()
    sheet.at_most(f"{label}: largest residual", "1e-4", residual, _RESIDUAL_NOTES[label])


def tables_of(channels: Array) -> list[BranchTable]:
    """One node's table at each erasure probability, from ``[pattern, (a, b, λ)]``."""
    patterns = all_patterns(CELLS)
    images = covariant_images(*channels.T)
    return [
        BranchTable(CELLS, patterns, pattern_probabilities(patterns, CELLS, p), images)
        for p in ERASURES
    ]


def pair_retentions(channels: Array) -> Array:
    """The retention ``[pair, p]``, from ``[pair, node, pattern, (a, b, λ)]``."""
    return np.array([retention_curve(tables_of(a), tables_of(b)) for a, b in channels])


LOGICAL = Ensemble("compiled-logical", 9, partial(sample, "logical"), PAIRS)
STUDY = Study(
    "compilation",
    "Every recovery of the five-cell encoders of depth 2, compiled into gates on a line: its gates "
    "and depth by the number k of erased cells, and what compiling costs in retention. Rows by k "
    "are for the paper's target, the whole recovery.",
    (Ensemble("compiled-paper", 9, partial(sample, "paper"), PAIRS), LOGICAL),
    analyse,
    figure="Figure 4",
)
