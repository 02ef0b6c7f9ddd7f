"""A run's outcome in sentences: where encoding wins, and why it loses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qiskit_qtel.core.display import at_probabilities
from qiskit_qtel.fisher.retention import retention
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.rows import Comparison, RunRow


def verdict(rows: Sequence[RunRow], apparatus: Apparatus) -> str:
    """One sentence on where encoding wins, and more only where that one could mislead."""
    erasures = [row.erasure for row in rows]
    heralded = at_probabilities(erasures, [row.heralded.wins for row in rows])
    starlight = at_probabilities(erasures, [row.starlight.wins for row in rows])
    sentences = [
        f"Encoding beats bare storage {heralded} for heralded light, and {starlight} for "
        f"{rows[0].starlight.source.label}."
    ]
    if any(undecided := [row.heralded.undecided or row.starlight.undecided for row in rows]):
        sentences.append(
            f"The sampling error leaves it undecided {at_probabilities(erasures, undecided)}: "
            "raise --samples."
        )
    if any(hollow := [_hollow(row.heralded) or _hollow(row.starlight) for row in rows]):
        sentences.append(
            f"But {at_probabilities(erasures, hollow)} it wins only because bare storage discards "
            "falsely flagged cells; a bare cell that is read anyway does better."
        )
    if blamed := next((row for row in rows if _lost_to_false_photons(row, apparatus)), None):
        sentences.append(
            f"False photons are what loses it: at p = {blamed.erasure:g}, a node turns the vacuum "
            f"into a photon with probability {blamed.false_photons:.2g}. "
            + _remedy(blamed, apparatus)
        )
    return " ".join(sentences)


def _hollow(comparison: Comparison) -> bool:
    return comparison.wins and not replace(comparison, bare=comparison.bare_read_anyway).wins


def _lost_to_false_photons(row: RunRow, apparatus: Apparatus) -> bool:
    """Whether starlight loses where heralded light wins, and would even without dark counts."""
    if not row.heralded.wins or row.starlight.wins or row.starlight.undecided:
        return False
    quiet = replace(apparatus.receiver, dark_count=0)
    kept = retention(*row.tables, source=row.starlight.source, receiver=quiet)
    return row.false_photons > 1e-12 and not replace(row.heralded, encoded=kept).wins


def _remedy(row: RunRow, apparatus: Apparatus) -> str:
    remedies = []
    solved = [branch.exact for node in row.compiled for branch in node]
    if not solved or any(x.a < 1 - 1e-9 and x.coherence > 1e-9 for x in solved):
        remedies.append("a code that leaves the vacuum dark (--code w, or qtel design)")
        if apparatus.recovery not in ("dark-free", "fisher"):
            remedies[0] += "; --recovery dark-free or fisher also helps, at a cost in coherence"
    elif apparatus.noise.missed_flag:
        remedies.append("fewer missed flags, or a code of charge 0 such as W")
    if apparatus.noise.gate_error or apparatus.noise.model is not None or not remedies:
        remedies.insert(0, "less noise or fewer gates, since noise makes them in any code")
    return f"The remedy is {', and '.join(remedies)}."
