"""``qtel observe`` and ``qtel estimate``, which share one apparatus."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qiskit_qtel.cli import options as shared, values
from qiskit_qtel.cli.grouped_help import GroupedCommand

if TYPE_CHECKING:
    from qiskit_qtel import Apparatus, Estimate, Record
    from qiskit_qtel.cli.experiment import Experiment
    from qiskit_qtel.workflow.pairs import NodePair

_apparatus = shared.together(
    shared.code(), shared.code_b, shared.erasure("0.3"), shared.apparatus, shared.engine
)


@click.command(cls=GroupedCommand)
@shared.option("--visibility", "G", values.visibility, "0.3+0.4j", "The true visibility.")
@shared.option("--shots", "N", values.whole, 1_000_000, "Attempted modes.")
@shared.together(_apparatus, shared.output)
def observe(**options: Any) -> None:
    """Simulate a record of clicks, and estimate g from it.

    With --out, the counts are saved with the apparatus and both nodes' circuits.
    """
    from qiskit_qtel.cli import experiment as saved, output
    from qiskit_qtel.core.checks import check_visibility
    from qiskit_qtel.core.files import document, json_text
    from qiskit_qtel.core.limits import MAX_AUTO_COMPILED_CELLS
    from qiskit_qtel.core.seeds import seed_sequence
    from qiskit_qtel.observation.counts_file import counts_text
    from qiskit_qtel.observation.estimator import estimate_entries
    from qiskit_qtel.observation.sampling import check_shots, sample_record
    from qiskit_qtel.workflow.nodes import RECORD_STREAM

    visibility, shots = check_visibility(options["visibility"]), check_shots(options["shots"])
    experiment = saved.described_experiment(options)
    apparatus = experiment.apparatus
    output.reserve(options, (saved.OBSERVATION, saved.COUNTS, *saved.NODE_FILES))
    # After a missed flag, the exact engine's channels are not those of any circuits.
    has_circuits = apparatus.engine != "exact" or not apparatus.noise.missed_flag
    is_small = all(code.cells <= MAX_AUTO_COMPILED_CELLS for code in experiment.codes)
    if options["out"] is not None and apparatus.compile is None and has_circuits and is_small:
        apparatus = replace(apparatus, compile=True)
    pair = _simulated(experiment, apparatus)
    record = sample_record(
        pair.tables[0],
        pair.tables[1],
        visibility,
        shots=shots,
        source=apparatus.source,
        receiver=apparatus.receiver,
        seed=seed_sequence(apparatus.seed, RECORD_STREAM),
    )
    result = _estimated(record, pair, experiment)
    settings = experiment.settings | {"visibility": visibility, "shots": shots}
    content = document(
        settings, apparatus.seed, **estimate_entries(result), nodes=saved.NODE_FOLDERS
    )

    def files() -> output.Files:
        nodes = saved.node_files(experiment, pair.compiled if has_circuits else ())
        return {saved.OBSERVATION: json_text(content), saved.COUNTS: counts_text(record), **nodes}

    output.deliver(options, content, [replace(result._table(), notes=())], files, saved.NODE_FILES)


@click.command(cls=GroupedCommand)
@click.argument("counts", type=click.Path(readable=False, path_type=Path))
@shared.together(_apparatus, shared.output)
def estimate(**options: Any) -> None:
    """Estimate g from a table of counts: CSV, xlsx, or a folder from qtel observe.

    Its columns are erased_a, erased_b, phase, outcome_a, outcome_b and, unless each row is one
    shot, count.

    Without options for the apparatus, it is taken from the observation.json beside the counts.
    With any, the options must describe all of it. --code takes a folder from qtel compile.
    """
    from qiskit_qtel.cli import experiment as saved, output
    from qiskit_qtel.core.files import document, json_text
    from qiskit_qtel.observation.counts_file import load_counts
    from qiskit_qtel.observation.estimator import estimate_entries

    path = options["counts"] / saved.COUNTS if options["counts"].is_dir() else options["counts"]
    record = load_counts(path)
    experiment = saved.recorded_experiment(path, record.shots, options)
    output.reserve(options, ["estimate.json"])
    result = _estimated(record, _simulated(experiment, experiment.apparatus), experiment)
    entries = estimate_entries(result) | {"apparatus_from": experiment.origin}
    content = document(experiment.settings, experiment.apparatus.seed, **entries)
    table = replace(result._table(), notes=experiment.doubts)
    output.deliver(options, content, [table], lambda: {"estimate.json": json_text(content)})


def _simulated(experiment: Experiment, apparatus: Apparatus) -> NodePair:
    from qiskit_qtel.cli import output
    from qiskit_qtel.core.errors import QtelWarning
    from qiskit_qtel.core.limits import MAX_OBSERVED_CELLS, check_size
    from qiskit_qtel.workflow.nodes import prepare_nodes

    for doubt in experiment.doubts:  # before the work, which a wrong apparatus may end
        warnings.warn(doubt, QtelWarning, stacklevel=2)
    for code in experiment.codes:
        check_size(code.cells, MAX_OBSERVED_CELLS, "a whole record", "Use fewer cells.")
    with output.progress_bar("Compiling branches") as progress:
        [pair] = prepare_nodes(experiment.nodes, [experiment.erasure], apparatus, progress)[1]
    return pair


def _estimated(record: Record, pair: NodePair, experiment: Experiment) -> Estimate:
    from qiskit_qtel.observation.estimator import estimate_visibility

    source, receiver = experiment.apparatus.source, experiment.apparatus.receiver
    result = estimate_visibility(record, *pair.tables, source=source, receiver=receiver)
    return replace(result, warnings=experiment.doubts + result.warnings)
