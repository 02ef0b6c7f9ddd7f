"""``qtel design``."""

from typing import Any

import click

from qiskit_qtel.cli import options as shared
from qiskit_qtel.cli.grouped_help import GroupedCommand
from qiskit_qtel.core.display import table_of


@click.command(cls=GroupedCommand)
@shared.together(shared.size, shared.erasure("0.3"))
@shared.option("--gates", "N", int, None, "The most two-qubit gates in the encoder.")
@shared.option("--starts", "N", int, 6, "Random starting points for each value of --charge.")
@shared.together(shared.apparatus, shared.layer_time, shared.engine, shared.workers, shared.output)
def design(**options: Any) -> None:
    """Search for the best code for a memory.

    It seeks the highest retention under the stated light, recovery and noise. Every charge is
    searched unless --charge is given. Ctrl-C saves the best code so far.
    """
    from qiskit_qtel.circuits import node_files
    from qiskit_qtel.circuits.qpy_files import qpy_bytes
    from qiskit_qtel.cli import documents, inputs, output
    from qiskit_qtel.cli.platform_inputs import on_the_platform, platform_entries, with_platform
    from qiskit_qtel.cli.workers import executor_of
    from qiskit_qtel.core.files import npy_bytes
    from qiskit_qtel.core.history import HistoryInstrument
    from qiskit_qtel.design.results import saved_row
    from qiskit_qtel.design.search import design_code

    options = with_platform(options)
    apparatus = on_the_platform(inputs.apparatus_of(options), options, [options["cells"]] * 2)
    workers = executor_of(options)
    output.reserve(
        options,
        (
            *documents.run_file_names(apparatus),
            node_files.CODE,
            node_files.ENCODER,
            node_files.MANIFEST,
        ),
    )
    request = {name: options[name] for name in ("cells", "gates", "charge", "starts")}
    erasures = inputs.erasures_of(options)
    with (
        documents.keeping_the_best(options),
        workers as executor,
        output.progress_bar("Searching") as progress,
    ):
        result = design_code(
            **request, erasures=erasures, apparatus=apparatus, progress=progress, executor=executor
        )
    content = result.to_dict()
    content["settings"] |= platform_entries(options)

    def files() -> output.Files:
        found = {
            **documents.run_files(result.run, content),
            node_files.CODE: npy_bytes(result.code.isometry),
            node_files.ENCODER: qpy_bytes(result.code.circuit),
        }
        for node in saved_row(result).compiled[:1]:
            listing = node_files.manifest(node, content["settings"], apparatus.seed)
            found |= node_files.circuit_files(node, listing)
            if isinstance(instrument := saved_row(result).instruments[0], HistoryInstrument):
                settings = content["settings"]
                found |= node_files.history_file(instrument.table, settings, apparatus.seed)
        return found

    output.deliver(options, content, [table_of(result)], files, node_files.CIRCUIT_FILES)
