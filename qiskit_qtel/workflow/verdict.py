"""A run's outcome in sentences: where encoding wins, against what, and why it loses."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.display import at_probabilities, counted
from qiskit_qtel.core.limits import MAX_SAMPLED_PATTERNS
from qiskit_qtel.fisher.retention import retention
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.remedies import advice
from qiskit_qtel.workflow.round_notes import against_one_round, modes_per_wait, where_for_each_light
from qiskit_qtel.workflow.rows import Comparison, RunRow

_NO_FALSE_PHOTONS = 1e-12


def verdict(
    rows: Sequence[RunRow], codes: Sequence[Code], apparatus: Apparatus, *, given: bool = False
) -> str:
    """Where encoding beats one bare cell and as many as it uses, and what could mislead there.

    ``given`` says that the rows' circuits came from the user.
    """
    erasures = [row.erasure for row in rows]
    heralded = at_probabilities(erasures, [row.heralded.wins for row in rows])
    faint = at_probabilities(erasures, [row.starlight.wins for row in rows])
    sentences = [
        f"Encoding beats bare storage {heralded} for heralded light, and {faint} for "
        f"{rows[0].starlight.source.label}."
    ]
    undecided = [row.heralded.undecided or row.starlight.undecided for row in rows]
    if any(undecided):
        remedy = "" if apparatus.samples == MAX_SAMPLED_PATTERNS else ": raise --samples"
        sentences.append(
            f"The sampling error leaves it undecided {at_probabilities(erasures, undecided)}"
            f"{remedy}."
        )
    by_discarding = [_wins_only_by_discarding(row) for row in rows]
    if any(by_discarding):
        sentences.append(
            f"But {at_probabilities(erasures, by_discarding)} it wins only because bare storage "
            "discards falsely flagged cells; a bare cell that is read anyway does better."
        )
    sentences += at_equal_cells(rows, codes, apparatus.rounds)
    sentences += against_one_round(rows, apparatus.rounds)
    blamed = next((row for row in rows if _lost_to_false_photons(row, apparatus)), None)
    if blamed is not None:
        sentences.append(
            f"False photons are what loses it for faint light: at p = {blamed.erasure:g}, a node "
            f"turns the vacuum into a photon with probability {blamed.false_photons:.2g}."
        )
        sentences.append(advice(blamed, blamed.compiled if given else codes, apparatus))
    return " ".join(sentences)


def at_equal_cells(rows: Sequence[RunRow], codes: Sequence[Code], rounds: int) -> list[str]:
    """Sentences on the same cells as bare memories. One-cell codes need none."""
    cells_a, cells_b = (code.cells for code in codes)
    if cells_a == cells_b == 1:
        return []
    used = f"{cells_a} cells at each node"
    if cells_a != cells_b:
        used = f"{counted(cells_a, 'cell')} at node A and {cells_b} at node B"
    sentences = [f"The comparison sets {used} against one."]
    bare_cells = rows[0].heralded.bare_cells
    if bare_cells == 1:
        return sentences

    erasures = [row.erasure for row in rows]
    heralded = [_beats_bare_cells(row.heralded) for row in rows]
    faint = [_beats_bare_cells(row.starlight) for row in rows]
    where = where_for_each_light(erasures, heralded, faint)
    sentences.append(
        f"Against {bare_cells} bare cells, each with its own mode and reference photon, "
        f"encoding wins {where}."
    )
    if rounds > 1 and any(heralded + faint):
        sentences.append(_against_restarted_cells(rows, rounds))
    return sentences


def _against_restarted_cells(rows: Sequence[RunRow], rounds: int) -> str:
    """Bare cells could use the checks too. They are given perfect ones here."""
    heralded, faint = [], []
    for row in rows:
        restarts = modes_per_wait(row.erasure, rounds)
        heralded.append(_beats_bare_cells(row.heralded, restarts))
        faint.append(_beats_bare_cells(row.starlight, restarts))
    where = where_for_each_light([row.erasure for row in rows], heralded, faint)
    return (
        "If those cells also start again with new light as soon as either node flags them, it "
        f"wins {where}."
    )


def _beats_bare_cells(comparison: Comparison, restarts: float = 1) -> bool:
    """Whether it beats as many bare cells, even if those are read despite false flags."""
    by_reading = max(comparison.bare_read_anyway - comparison.bare, 0)
    best = comparison.bare_parallel + comparison.bare_cells * by_reading
    return replace(comparison, bare=restarts * best).wins


def _wins_only_by_discarding(row: RunRow) -> bool:
    return any(
        x.wins and not replace(x, bare=x.bare_read_anyway).wins
        for x in (row.heralded, row.starlight)
    )


def _lost_to_false_photons(row: RunRow, apparatus: Apparatus) -> bool:
    """Whether faint light loses where heralded light wins, and would even without dark counts."""
    if not row.heralded.wins or row.starlight.wins or row.starlight.undecided:
        return False
    quiet = replace(apparatus.receiver, dark_count=0, click_error=0)
    instruments = row._faint_instruments or row.instruments
    kept = retention(*instruments, source=row.starlight.source, receiver=quiet)
    return row.false_photons > _NO_FALSE_PHOTONS and not replace(row.heralded, encoded=kept).wins
