"""``qtel compile``."""

from __future__ import annotations

import hashlib
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qiskit_qtel.cli import options as shared
from qiskit_qtel.cli.grouped_help import GroupedCommand
from qiskit_qtel.core.display import table_of

if TYPE_CHECKING:
    from qiskit_qtel import Apparatus, CompiledNode, HistoryTable


@click.command("compile", cls=GroupedCommand)
@shared.together(
    shared.code(), shared.code_b, shared.erasure("0.3"), shared.apparatus, shared.layer_time
)
@shared.option(
    "--target",
    "logical|paper",
    str.lower,
    "logical",
    "What a branch's circuit must reproduce: the recovery's effect on the stored qubit (logical), "
    "or the whole recovery on the states that the code reaches (paper).",
)
@click.option(
    "--node",
    type=click.Choice(["A", "B"], case_sensitive=False),
    default="A",
    help="Whose code to compile.",
)
@shared.together(
    shared.workers,
    shared.output,
    shared.switch("--qasm", "Also save each circuit as OpenQASM 3.", shared.OUTPUT),
    shared.switch("--draw", "Also save a drawing of each circuit.", shared.OUTPUT),
    shared.switch("--angles", "Also save a table of every gate's angles.", shared.OUTPUT),
)
def compile_command(**options: Any) -> None:
    """Build the circuits that store and recover the light.

    They are one node's encoder and recoveries, as qtel run simulates them under the same options.
    For several erasure probabilities, they are those of the middle one. The exit status is 1 if a
    branch's circuit misses what --target asks.

    With --out, each circuit is kept as it is found, and the same command resumes an interrupted
    run.

    With --rounds, it adds the circuits that encode again after a repair, and the table by which
    the node sorts its histories.
    """
    from qiskit_qtel.circuits import node_exports, node_files
    from qiskit_qtel.cli import inputs, node_inputs, output
    from qiskit_qtel.cli.platform_inputs import on_the_platform, with_platform
    from qiskit_qtel.cli.workers import executor_of
    from qiskit_qtel.core.errors import InputError, SolverError
    from qiskit_qtel.synthesis.jobs import Workplace
    from qiskit_qtel.workflow.nodes import compile_one_node
    from qiskit_qtel.workflow.results import run_settings

    for name in ("qasm", "draw", "angles"):
        if options[name] and options["out"] is None:
            raise InputError(f"--{name} saves files, but no folder is given. Add --out DIR.")
    options = with_platform(options)
    apparatus = inputs.apparatus_of(options)
    codes = node_inputs.codes_of(options)
    apparatus = on_the_platform(apparatus, options, [code.cells for code in codes])
    erasures = inputs.erasures_of(options)
    output.reserve(
        options,
        (node_files.MANIFEST, node_files.ENCODER, node_files.CODE, node_files.HISTORY_TABLE),
    )
    settings = run_settings(codes, apparatus) | node_inputs.code_settings(options)
    settings |= {name: options[name] for name in ("target", "node")} | {"erasure": erasures}
    unfinished = None if options["out"] is None else _unfinished_folder(options["out"], settings)
    with executor_of(options) as executor, output.progress_bar("Compiling branches") as progress:
        node = compile_one_node(
            codes,
            "AB".index(options["node"]),
            erasures,
            apparatus,
            target=options["target"],
            progress=progress,
            workplace=Workplace(executor, unfinished),
        )
    table = None
    if apparatus.rounds > 1:
        node, table = _in_rounds(node, erasures, apparatus)
    content = node_files.manifest(node, settings, apparatus.seed)

    def files() -> output.Files:
        written = node_files.circuit_files(node, content)
        if table is not None:
            written |= node_files.history_file(table, settings, apparatus.seed)
        if options["qasm"]:
            written |= node_exports.qasm_files(node)
        if options["draw"]:
            written |= _drawings(node)
        if options["angles"]:
            written[node_exports.ANGLES] = node_exports.angles_text(node)
        return written

    shown = [table_of(x) for x in (node, table) if x is not None]
    output.deliver(options, content, shown, files, node_files.CIRCUIT_FILES)
    if unfinished is not None:
        shutil.rmtree(unfinished, ignore_errors=True)
        with suppress(OSError):  # it stays if it holds anything else
            unfinished.parent.rmdir()
    if node.missed:
        raise SolverError("some branches missed their target. Try another seed or coupling map.")


def _drawings(node: CompiledNode) -> dict[str, bytes]:
    """A picture of each circuit. Those of the recoveries mark their output cell."""
    from qiskit_qtel.circuits.node_exports import branch_stem, named_circuits
    from qiskit_qtel.cli.output import drawing

    output_cells = {branch_stem(branch): branch.output_cell for branch in node}
    return {
        f"drawings/{name}.png": drawing(circuit, output_cells.get(name))
        for name, circuit in named_circuits(node).items()
    }


def _unfinished_folder(out: Path, settings: Mapping[str, Any]) -> Path:
    """Named after the request, so that clearing it away touches nothing else."""
    from qiskit_qtel.core.files import json_text

    digest = hashlib.sha256(json_text(settings).encode()).hexdigest()
    return out / "unfinished-circuits" / digest[:16]


def _in_rounds(
    node: CompiledNode, erasures: Sequence[float], apparatus: Apparatus
) -> tuple[CompiledNode, HistoryTable | None]:
    """The node with its re-encoders, and its history table at the middle erasure probability."""
    from qiskit_qtel.observation.histories import history_table_of
    from qiskit_qtel.workflow.nodes import prepare_nodes
    from qiskit_qtel.workflow.pairs import middle_of

    without_fitting = replace(apparatus, fit=None)
    _, [pair] = prepare_nodes([node, node], [erasures[middle_of(erasures)]], without_fitting)
    return pair.compiled[0], history_table_of(pair.instruments[0])
