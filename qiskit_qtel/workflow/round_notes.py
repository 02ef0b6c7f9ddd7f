"""What a result says of storing in rounds."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import harmonic_mean
from typing import Any

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.display import at_probabilities
from qiskit_qtel.recovery.lifetime import lifetime_gain
from qiskit_qtel.recovery.own import is_own
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.rows import TIE, UNPRINTED, Comparison, RunRow


def ideal_lifetime_gain(codes: Sequence[Code]) -> float:
    """The ideal lifetime gain of two nodes, whose rates of decay add."""
    return harmonic_mean([lifetime_gain(code) for code in codes])


def round_entries(stated: Comparison) -> dict[str, Any]:
    """The keys of a row in JSON."""
    once = stated.one_round
    names = ("lifetime_gain", "repairs", "merging_loss", "merging_loss_error")
    entries = {name: getattr(stated, name) for name in names}
    entries["one_round"] = None if once is None else once.encoded
    return entries


def round_columns(stated: Sequence[Comparison]) -> dict[str, list[str]]:
    """A table's columns, if there are rounds."""
    once = [x.one_round for x in stated if x.one_round is not None]
    if not once:
        return {}
    return {
        "one round": [f"{x.encoded:.4f}" for x in once],
        "repairs": [f"{x.repairs:.2f}" for x in stated],
        "lifetime gain": [
            "-" if x.lifetime_gain is None else f"{x.lifetime_gain:.2f}" for x in stated
        ],
    }


def round_notes(rows: Sequence[RunRow], codes: Sequence[Code], apparatus: Apparatus) -> list[str]:
    """Sentences on the protocol, the lifetime gain, and the error of merging histories."""
    if apparatus.rounds == 1:
        return []
    gates = "dark-free recoveries, ideal gates" if is_own(apparatus.recovery) else "ideal gates"
    return [
        f"The wait has {apparatus.rounds} checks, and p is that of the whole wait. Repairs come on "
        "top of it. A bare cell gets as many of those checks as suit it. The saved branches are "
        "those of the first round alone.",
        f"One round and the lifetime gain, ln(bare)/ln(encoded), are for this light: "
        f"{apparatus.source.label}. The gain leaves out the time that gates take. With "
        f"{gates}, constant checks and unread cells, it would start at "
        f"{ideal_lifetime_gain(codes):.3f} for g = 0.",
        merging_note([x for row in rows for x in (row.heralded, row.starlight)]),
    ]


def merging_note(comparisons: Sequence[Comparison]) -> str:
    """A sentence on the most that any of these comparisons loses by merging histories."""
    worst = max(comparisons, key=lambda x: x.merging_loss + 2 * x.merging_loss_error)
    gain = f"about {worst.merging_loss:.2g} ± {worst.merging_loss_error:.1g} where they help most"
    if worst.merging_loss + 2 * worst.merging_loss_error < UNPRINTED:
        gain = "under 0.0001"
    return (
        "Each node keeps only the class of its history, and the figures are exact for that. "
        f"Whole histories would add {gain}."
    )


def against_one_round(rows: Sequence[RunRow], rounds: int) -> list[str]:
    """Sentences on whether the repairs pay."""
    if rounds == 1:
        return []
    erasures = [row.erasure for row in rows]
    heralded = [_gain_over_one_round(row.heralded) < -TIE for row in rows]
    faint = [_gain_over_one_round(row.starlight) < -TIE for row in rows]
    if not any(heralded + faint):
        pays = [
            max(_gain_over_one_round(row.heralded), _gain_over_one_round(row.starlight)) > TIE
            for row in rows
        ]
        return [f"{rounds} rounds beat a single check {at_probabilities(erasures, pays)}."]
    where = where_for_each_light(erasures, heralded, faint)
    return [
        f"Repairs and checks cost more than they save {where}: a single check keeps more than "
        f"{rounds} rounds do. --best-rounds (best_rounds in Python) finds the best number."
    ]


def where_for_each_light(erasures: list[float], heralded: list[bool], faint: list[bool]) -> str:
    """At which erasure probabilities something holds. The lights are named only if they differ."""
    where = at_probabilities(erasures, heralded)
    if faint == heralded:
        return where
    return f"{where} for heralded light, and {at_probabilities(erasures, faint)} for faint light"


def _gain_over_one_round(comparison: Comparison) -> float:
    once = comparison.one_round
    return 0.0 if once is None else comparison.net_gain - once.net_gain


def modes_per_wait(erasure: float, rounds: int) -> float:
    """How many modes a bare cell takes in the time of one wait, if it starts again at a flag."""
    both_survive = (1 - erasure) ** (2 * np.arange(rounds) / rounds)
    return float(1 / both_survive.mean())
