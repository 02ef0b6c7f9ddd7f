"""``qtel run``."""

from typing import Any

import click

from qiskit_qtel.cli import options as shared
from qiskit_qtel.cli.grouped_help import GroupedCommand


@click.command(cls=GroupedCommand)
@shared.together(shared.code(), shared.code_b, shared.erasure("0.1,0.2,0.3,0.4,0.5"))
@shared.together(shared.apparatus, shared.layer_time, shared.engine)
@shared.option(
    "--samples",
    "N",
    int,
    None,
    "Sample N erasure patterns. Automatic past 11 cells.",
    shared.SIMULATION,
)
@shared.output
def run(**options: Any) -> None:
    """Retention of a code, beside bare storage."""
    from qiskit_qtel.cli import documents, inputs, node_inputs, output
    from qiskit_qtel.workflow.run import run_telescope

    apparatus, nodes = inputs.apparatus_of(options), node_inputs.nodes_of(options)
    apparatus = node_inputs.with_built_in_settings(apparatus, nodes, options)
    output.reserve(options, documents.RUN_FILES)
    with output.progress_bar("Compiling branches") as progress:
        result = run_telescope(
            *nodes, erasures=inputs.erasures_of(options), apparatus=apparatus, progress=progress
        )
    content = result.to_dict()
    content["settings"] |= node_inputs.code_settings(options)
    output.deliver(
        options, content, [result._table()], lambda: documents.run_files(result, content)
    )
