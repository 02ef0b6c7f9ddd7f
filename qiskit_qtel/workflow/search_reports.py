"""What the results of best_rounds and break_even share, as tables and as documents."""

from __future__ import annotations

from typing import Any

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.display import Table, counted
from qiskit_qtel.core.files import document
from qiskit_qtel.fisher.source import brightness_note
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.results import code_names, run_settings


def search_table(
    heading: str,
    codes: tuple[Code, Code],
    apparatus: Apparatus,
    columns: dict[str, list[str]],
    verdict: str,
    notes: list[str],
) -> Table:
    """The columns, under a title that names the codes, the recovery and the light."""
    source = apparatus.source
    light = "heralded light" if source.mean_photons is None else source.label
    all_notes = [verdict, brightness_note(source.mean_photons or 0), *notes]
    return Table(
        f"{heading}: {code_names(codes)}, {apparatus.recovery} recovery, {light}",
        list(columns),
        list(zip(*columns.values(), strict=True)),
        [note for note in all_notes if note],
    )


def search_document(
    codes: tuple[Code, Code], apparatus: Apparatus, **content: Any
) -> dict[str, Any]:
    """``content`` with the settings, the light and any note on its brightness."""
    return document(
        run_settings(codes, apparatus),
        apparatus.seed,
        light=apparatus.source.label,
        **content,
        light_note=brightness_note(apparatus.source.mean_photons or 0),
    )


def cells_compared(codes: tuple[Code, Code]) -> str:
    """The start of a sentence on how many cells stand against the bare one."""
    code_a, code_b = codes
    return (
        f"The comparison sets {counted(code_a.cells, 'cell')} at node A and {code_b.cells} at "
        "node B against one at each"
    )
