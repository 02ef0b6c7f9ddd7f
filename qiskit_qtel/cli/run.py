"""``qtel run``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from qiskit_qtel.cli import options as shared
from qiskit_qtel.cli.grouped_help import GroupedCommand
from qiskit_qtel.core.display import table_of

if TYPE_CHECKING:
    from qiskit_qtel.cli.inputs import Options
    from qiskit_qtel.cli.node_inputs import Nodes
    from qiskit_qtel.workflow.apparatus import Apparatus
    from qiskit_qtel.workflow.best_rounds_results import BestRounds
    from qiskit_qtel.workflow.break_even_results import BreakEven

_BREAK_EVEN_FILES = ("break-even.json", "break-even.csv")
_BEST_ROUNDS_FILES = ("best-rounds.json", "best-rounds.csv")


@click.command(cls=GroupedCommand)
@shared.together(shared.code(), shared.code_b, shared.erasure("0.1,0.2,0.3,0.4,0.5"))
@shared.together(shared.apparatus, shared.layer_time, shared.engine)
@shared.option(
    "--samples",
    "N",
    int,
    None,
    "Sample N patterns of erased cells, and do not list all. It is automatic past 11 cells, "
    "except for w and dicke.",
    shared.SIMULATION,
)
@shared.option(
    "--break-even",
    "ERROR",
    str,
    None,
    "Find the value of one error at which the code ties with a bare cell. Name it as its option, "
    "such as gate-error, missed-flag, dark-count, attenuation, layer-time or erasure.",
    shared.SIMULATION,
)
@shared.switch("--best-rounds", "Find the number of rounds that retains most.", shared.SIMULATION)
@shared.output
def run(**options: Any) -> None:
    """Compare a code with unprotected storage.

    It prints the retention of the code and of bare storage at each erasure probability, for
    heralded light and for faint light.
    """
    from qiskit_qtel.cli import documents, inputs, node_inputs, output
    from qiskit_qtel.cli.platform_inputs import with_platform
    from qiskit_qtel.workflow.run import run_telescope

    options = with_platform(options)
    apparatus, nodes = node_inputs.apparatus_and_nodes(options)
    if options["best_rounds"]:
        _find_best_rounds(nodes, apparatus, options)
        return
    if options["break_even"] is not None:
        _find_break_even(nodes, apparatus, options)
        return
    output.reserve(options, documents.run_file_names(apparatus))
    with output.progress_bar("Compiling branches") as progress:
        result = run_telescope(
            *nodes, erasures=inputs.erasures_of(options), apparatus=apparatus, progress=progress
        )
    content = result.to_dict()
    content["settings"] |= node_inputs.code_settings(options)
    output.deliver(
        options, content, [table_of(result)], lambda: documents.run_files(result, content)
    )


def _find_break_even(nodes: Nodes, apparatus: Apparatus, options: Options) -> None:
    from qiskit_qtel.cli import inputs, output
    from qiskit_qtel.workflow.break_even import break_even, checked_error

    error = checked_error(options["break_even"], apparatus)
    inputs.warn_unused(error, "the search for its own break-even value")
    sweep: dict[str, Any] = {} if error == "erasure" else {"erasures": inputs.erasures_of(options)}
    output.reserve(options, _BREAK_EVEN_FILES)
    with output.progress_bar("Trying values") as progress:
        result = break_even(*nodes, error=error, **sweep, apparatus=apparatus, progress=progress)
    _deliver_search(result, "break_even", _BREAK_EVEN_FILES, options)


def _find_best_rounds(nodes: Nodes, apparatus: Apparatus, options: Options) -> None:
    from qiskit_qtel.cli import inputs, output
    from qiskit_qtel.core.errors import InputError
    from qiskit_qtel.workflow.best_rounds import best_rounds

    if options["break_even"] is not None:
        raise InputError("--best-rounds and --break-even are two searches. Run one at a time.")
    output.reserve(options, _BEST_ROUNDS_FILES)
    with output.progress_bar("Trying numbers of rounds") as progress:
        result = best_rounds(
            *nodes, erasures=inputs.erasures_of(options), apparatus=apparatus, progress=progress
        )
    _deliver_search(result, "best_rounds", _BEST_ROUNDS_FILES, options)


def _deliver_search(
    result: BreakEven | BestRounds, key: str, names: tuple[str, str], options: Options
) -> None:
    """Print or save a search whose rows stand under ``key``."""
    from qiskit_qtel.cli import node_inputs, output
    from qiskit_qtel.core.files import json_text

    content = result.to_dict()
    content["settings"] |= node_inputs.code_settings(options)

    def files() -> output.Files:
        rows = [
            {name: content[name] for name in ("light", "error") if name in content}
            | {name: value for name, value in entry.items() if not isinstance(value, list)}
            for entry in content[key]
        ]
        return dict(zip(names, (json_text(content), output.entries_csv(rows)), strict=True))

    output.deliver(options, content, [table_of(result)], files)
