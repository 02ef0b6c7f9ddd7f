"""``qtel observe`` and ``qtel estimate``, which share one apparatus."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qiskit_qtel.cli import options as shared, values

if TYPE_CHECKING:
    from qiskit_qtel import Apparatus, BranchTable, Record

_apparatus = shared.together(
    shared.code(), shared.seed, shared.erasure("0.3"), shared.recovery, shared.simulation
)


@click.command()
@shared.option("--visibility", "G", values.visibility, "0.3+0.4j", "The true visibility.")
@shared.option("--shots", "N", values.whole, 1_000_000, "Attempted modes.")
@shared.together(_apparatus, shared.output)
def observe(**options: Any) -> None:
    """Simulate a record of clicks, and estimate g from it."""
    from qiskit_qtel.core.checks import check_visibility
    from qiskit_qtel.core.seeds import seed_sequence
    from qiskit_qtel.observation.sampling import check_shots, sample_record
    from qiskit_qtel.workflow.nodes import RECORD_STREAM

    visibility, shots = check_visibility(options["visibility"]), check_shots(options["shots"])

    def record_of(tables: tuple[BranchTable, ...], apparatus: Apparatus) -> Record:
        light, seed = apparatus.source, seed_sequence(apparatus.seed, RECORD_STREAM)
        return sample_record(
            tables[0],
            tables[1],
            visibility,
            shots=shots,
            source=light,
            receiver=apparatus.receiver,
            seed=seed,
        )

    extra = {"visibility": visibility, "shots": shots}
    _estimate(options, record_of, extra, ("observation.json", "counts.csv"))


@click.command()
@click.argument("counts", type=click.Path(readable=False, path_type=Path))
@shared.together(_apparatus, shared.output)
def estimate(**options: Any) -> None:
    """Estimate g from a CSV table of counts.

    The options must describe the apparatus that made the table, and so repeat the code and seed.
    Its columns are erased_a, erased_b, phase, outcome_a, outcome_b and count.
    """
    from qiskit_qtel.observation.counts_file import load_counts

    record = load_counts(options["counts"])
    _estimate(options, lambda *_: record, {}, ("estimate.json",))


def _estimate(
    options: Mapping[str, Any],
    record_of: Callable[[tuple[BranchTable, ...], Apparatus], Record],
    extra_settings: Mapping[str, Any],
    names: tuple[str, ...],
) -> None:
    """Estimate from the record, and save the document and, if it has a name, the record."""
    from qiskit_qtel.cli import inputs, output
    from qiskit_qtel.core.files import document, json_text
    from qiskit_qtel.core.limits import MAX_OBSERVED_CELLS, check_size
    from qiskit_qtel.observation.counts_file import counts_text
    from qiskit_qtel.observation.estimator import estimate_entries, estimate_visibility
    from qiskit_qtel.simulation.noise import Noise
    from qiskit_qtel.workflow.nodes import prepare_nodes
    from qiskit_qtel.workflow.results import run_settings

    apparatus, codes = inputs.apparatus_of(options), inputs.codes_of(options)
    erasure = inputs.one_erasure(options)
    check_size(codes[0].cells, MAX_OBSERVED_CELLS, "a whole record", "Use fewer cells.")
    output.reserve(options, names)
    if apparatus.engine is None and apparatus.noise == Noise():
        apparatus = replace(apparatus, engine="exact")  # the same channels, without the wait
    with output.progress_bar("Compiling branches") as progress:
        [pair] = prepare_nodes(codes, [erasure], apparatus, progress)[1]
    record = record_of(pair.tables, apparatus)
    result = estimate_visibility(
        record, *pair.tables, source=apparatus.source, receiver=apparatus.receiver
    )
    settings = run_settings(codes, apparatus) | inputs.code_settings(options)
    settings |= {"erasure": erasure, **extra_settings}
    content = document(settings, apparatus.seed, **estimate_entries(result))

    def files() -> dict[str, str]:
        return dict(zip(names, (json_text(content), counts_text(record)), strict=False))

    output.deliver(options, content, [replace(result._table(), notes=())], files)
