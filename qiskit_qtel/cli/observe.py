"""``qtel observe`` and ``qtel estimate``, which share one apparatus."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qiskit_qtel.cli import options as shared, values
from qiskit_qtel.cli.grouped_help import GroupedCommand
from qiskit_qtel.core.display import table_of

if TYPE_CHECKING:
    from qiskit_qtel import Apparatus, Estimate, HistoryTable, Record
    from qiskit_qtel.cli.experiment import Experiment
    from qiskit_qtel.workflow.pairs import NodePair

_apparatus = shared.together(
    shared.code(), shared.code_b, shared.erasure("0.3"), shared.apparatus, shared.engine
)

_UNFITTED = (
    "The record agrees with unfitted circuits, and not with circuits fitted to the noise, so the "
    "unfitted ones are used. Say so with --no-fit, or name the circuits that were run with --code."
)


@click.command(cls=GroupedCommand)
@shared.option("--visibility", "G", values.visibility, "0.3+0.4j", "The true visibility g.")
@shared.option("--shots", "N", values.whole, 1_000_000, "Modes to try, failures included.")
@shared.together(_apparatus, shared.output)
def observe(**options: Any) -> None:
    """Simulate an observation, and estimate the visibility.

    It draws each mode's flags and detector clicks, and estimates g from their counts.

    With --out, the counts are saved with the apparatus and both nodes' circuits. With --rounds,
    they have a history for each node, and the tables that sorted those are saved too.
    """
    from qiskit_qtel.cli import experiment as saved, output
    from qiskit_qtel.core.checks import check_visibility
    from qiskit_qtel.core.files import document, json_text
    from qiskit_qtel.core.limits import MAX_AUTO_COMPILED_CELLS
    from qiskit_qtel.core.seeds import seed_sequence
    from qiskit_qtel.observation.counts_file import counts_files
    from qiskit_qtel.observation.estimator import estimate_entries
    from qiskit_qtel.observation.sampling import check_shots, sample_record
    from qiskit_qtel.workflow.streams import RECORD_STREAM

    visibility = check_visibility(options["visibility"])
    shots = check_shots(options["shots"])
    experiment = saved.described_experiment(options)
    apparatus = experiment.apparatus
    output.reserve(options, (saved.OBSERVATION, saved.COUNTS, saved.HISTORIES, *saved.NODE_FILES))
    # Where they leave a choice, and in their work cells, solved channels are not any circuits.
    looks_inside = saved.meets_unsolved_states(apparatus) or apparatus.read_cells
    has_circuits = experiment.has_circuits or apparatus.engine != "exact" or not looks_inside
    is_small = all(code.cells <= MAX_AUTO_COMPILED_CELLS for code in experiment.codes)
    if options["out"] is not None and apparatus.compile is None and has_circuits and is_small:
        apparatus = replace(apparatus, compile=True)
    pair = _simulated_pair(experiment, apparatus)
    record = sample_record(
        pair.instruments[0],
        pair.instruments[1],
        visibility,
        shots=shots,
        source=apparatus.source,
        receiver=apparatus.receiver,
        seed=seed_sequence(apparatus.seed, RECORD_STREAM),
    )
    result = _with_warnings_raised(_estimate_from(record, pair, apparatus), experiment)
    settings = experiment.settings | {"visibility": visibility, "shots": shots}
    content = document(
        settings, apparatus.seed, **estimate_entries(result), nodes=saved.NODE_FOLDERS
    )

    def files() -> output.Files:
        circuits = pair.compiled if has_circuits else ()
        nodes = saved.node_files(experiment, circuits, record.history_tables)
        counts = counts_files(record, saved.COUNTS)
        return {saved.OBSERVATION: json_text(content), **counts, **nodes}

    outdated = (saved.HISTORIES, *saved.NODE_FILES)
    output.deliver(options, content, [replace(table_of(result), notes=())], files, outdated)


@click.command(cls=GroupedCommand)
@click.argument("counts", type=click.Path(readable=False, path_type=Path))
@shared.together(_apparatus, shared.output)
def estimate(**options: Any) -> None:
    """Estimate the visibility from a table of counts.

    COUNTS is a CSV or xlsx file, or a folder from qtel observe. Its columns are erased_a and
    erased_b (each node's flagged cells), phase (that of the reference), outcome_a and outcome_b
    (none, plus, minus or many: what its two detectors saw) and, unless each row is one mode,
    count. It may have work_a and work_b (the work cells read as excited), work_charge_a and
    work_charge_b (their number), and late_flag_a and late_flag_b (1 for a flag after the recovery).

    With --rounds, history_a and history_b take the place of all those flags and readings. The
    tables that sorted them must be beside the counts, or in the folder that --code names.

    Without options for the apparatus, it is taken from the observation.json beside the counts.
    With any, the options must describe all of it. --engine, --compile, --fit and --read-cells
    alone only amend it. --code takes a folder from qtel compile. Counts from a backend take the
    emulation.json beside them, and no options.
    """
    from qiskit_qtel.cli import experiment as saved, output
    from qiskit_qtel.cli.recorded import recorded_emulation, recorded_experiment
    from qiskit_qtel.cli.recorded_histories import checked_against_histories, with_history_tables
    from qiskit_qtel.core.files import document, json_text
    from qiskit_qtel.observation.counts_file import load_counts
    from qiskit_qtel.observation.estimator import estimate_entries

    path = options["counts"] / saved.COUNTS if options["counts"].is_dir() else options["counts"]
    record = load_counts(path)
    if emulation := recorded_emulation(path, options):
        output.reserve(options, ["estimate.json"])
        result = emulation.estimate(record)
        settings = emulation.settings
        origin = "emulation.json"
        notes = []
    else:
        record = with_history_tables(record, path, options)
        experiment = recorded_experiment(path, record, options)
        experiment = checked_against_histories(experiment, record, path, options)
        output.reserve(options, ["estimate.json"])
        pair = _simulated_pair(experiment, experiment.apparatus, _tables_of(record))
        result, experiment = _with_circuits_that_fit(record, pair, experiment)
        result = _with_warnings_raised(result, experiment)
        settings = experiment.settings
        origin = experiment.origin
        notes = list(experiment.doubts)
    entries = estimate_entries(result) | {"apparatus_from": origin}
    content = document(settings, settings["seed"], **entries)
    table = replace(table_of(result), notes=notes)
    output.deliver(options, content, [table], lambda: {"estimate.json": json_text(content)})


def _simulated_pair(
    experiment: Experiment, apparatus: Apparatus, tables: Sequence[HistoryTable] | None = None
) -> NodePair:
    from qiskit_qtel.cli import output
    from qiskit_qtel.cli.experiment import reads_each_cell
    from qiskit_qtel.core.errors import QtelWarning
    from qiskit_qtel.core.limits import MAX_OBSERVED_CELLS, MAX_OBSERVED_READ_CELLS, check_size
    from qiskit_qtel.workflow.nodes import prepare_nodes

    for doubt in experiment.doubts:  # before the work, which a wrong apparatus may end
        warnings.warn(doubt, QtelWarning, stacklevel=2)
    for code in experiment.codes:
        check_size(code.cells, MAX_OBSERVED_CELLS, "a whole record", "Use fewer cells.")
        if reads_each_cell(apparatus):
            remedy = "Use fewer cells, or --engine exact, which reads only their charge."
            check_size(code.cells, MAX_OBSERVED_READ_CELLS, "a record of each work cell", remedy)
    with output.progress_bar("Compiling branches") as progress:
        _, [pair] = prepare_nodes(
            experiment.nodes, [experiment.erasure], apparatus, progress, history_tables=tables
        )
    return pair


def _tables_of(record: Record) -> list[HistoryTable] | None:
    return [table for table in record.history_tables if table is not None] or None


def _estimate_from(record: Record, pair: NodePair, apparatus: Apparatus) -> Estimate:
    from qiskit_qtel.observation.estimator import quiet_estimate

    return quiet_estimate(record, pair.instruments, apparatus.source, apparatus.receiver)


def _with_circuits_that_fit(
    record: Record, pair: NodePair, experiment: Experiment
) -> tuple[Estimate, Experiment]:
    """Where nothing says whether the circuits were fitted to their noise, the record decides."""
    from qiskit_qtel.core.errors import InputError
    from qiskit_qtel.observation.estimator import MISFIT

    def if_it_fits(candidate: NodePair) -> Estimate | None:
        try:
            result = _estimate_from(record, candidate, apparatus)
        except InputError:
            return None
        return None if MISFIT in result.warnings else result

    apparatus = experiment.apparatus
    if apparatus.fit is None and pair.unfitted is not None:
        if result := if_it_fits(pair):
            return result, experiment
        unfitted_pair = pair.unfitted.sorted_for(apparatus.source, _tables_of(record))
        if result := if_it_fits(unfitted_pair):
            unfitted = replace(experiment, apparatus=replace(apparatus, fit=False))
            return replace(result, warnings=(_UNFITTED, *result.warnings)), unfitted
    return _estimate_from(record, pair, apparatus), experiment


def _with_warnings_raised(result: Estimate, experiment: Experiment) -> Estimate:
    """Raise the estimate's warnings. Those of the experiment were raised before the work."""
    from qiskit_qtel.core.errors import QtelWarning

    for doubt in result.warnings:
        warnings.warn(doubt, QtelWarning, stacklevel=2)
    return replace(result, warnings=experiment.doubts + result.warnings)
