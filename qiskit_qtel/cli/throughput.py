"""``qtel throughput``."""

from typing import Any

import click

from qiskit_qtel.cli import options as shared, values
from qiskit_qtel.cli.grouped_help import GroupedCommand
from qiskit_qtel.core.display import table_of

_FILES = ("results.json", "code.npy", "throughput.csv", "throughput.png")
_BLOCKS = "Blocks with circuits"
_WITH_CIRCUITS = ("rows", "columns", "best_shape", "unary", "herald")


@click.command(cls=GroupedCommand)
@shared.option("--bins", "M", int, None, "Time bins in the block. Unless given, one for each cell.")
@shared.together(shared.code(None), shared.seed, shared.erasure("0.1"))
@shared.option(
    "--mean-photons",
    "EPS",
    values.number,
    0.001,
    "Photons in each bin; Vega gives 8e-5 on 1 m mirrors.",
)
@shared.option("--visibility", "G", values.visibility, None, "Use this g, not the work points.")
@click.option(
    "--recovery",
    type=click.Choice(["dark-free"]),
    default="dark-free",
    help="The only kind for a block.",
)
@click.option("--packed/--no-packed", default=True, help="Let unprotected packing win the search.")
@shared.together(
    shared.option("--rows", "R", int, None, "Rows of an address block.", _BLOCKS),
    shared.option("--columns", "C", int, None, "Its columns. It stores R x C bins.", _BLOCKS),
    shared.switch("--best-shape", "Choose the address block that suits --cells.", _BLOCKS),
    shared.switch("--unary", "Use a block with one cell for each of --bins.", _BLOCKS),
    shared.switch(
        "--herald", "Find the photon by parity checks, and unload only its bin.", _BLOCKS
    ),
    shared.option("--pair-fidelity", "F", values.number, 1, "That of each check's pair.", _BLOCKS),
    shared.option("--coupling", "NAME|FILE", str, "full", "The map of the block's cells.", _BLOCKS),
    shared.option("--samples", "N", values.whole, None, "Samples for each kind of light.", _BLOCKS),
)
@shared.platform
@shared.together(shared.flag_errors, shared.check_errors, shared.receiver, shared.gate_errors)
@shared.option(
    "--readout-error", "X", values.number, 0, "Chance of reading a cell wrongly.", shared.GATES
)
@shared.output
def throughput(**options: Any) -> None:
    """Information per cell with many time bins in one block.

    An address or unary block has circuits, which meet every error. With --herald and only --cells,
    its shape is chosen.

    Any other block is a code without circuits, so errors of gates, idle cells, checks and readout
    are refused. Without --code, the charge and the code are searched for. Ctrl-C saves the best
    code so far.
    """
    from qiskit_qtel.cli import documents, inputs, node_inputs, output, platform_inputs
    from qiskit_qtel.core.checks import check_work_point
    from qiskit_qtel.core.errors import InputError
    from qiskit_qtel.core.files import json_text, npy_bytes
    from qiskit_qtel.design.interruption import best_so_far
    from qiskit_qtel.fisher.retention import WORK_POINTS
    from qiskit_qtel.timebins.search import design_block_code
    from qiskit_qtel.timebins.throughput import block_throughput

    bins, g = options["bins"], options["visibility"]
    points = WORK_POINTS if g is None else [check_work_point(g)]
    options = platform_inputs.with_platform(options)
    if any(map(inputs.given, _WITH_CIRCUITS)):
        from qiskit_qtel.cli.block_circuits import deliver_block

        deliver_block(platform_inputs.for_blocks(options), points)
        return
    options = platform_inputs.for_a_code(options)
    apparatus = inputs.apparatus_of(options)
    for name in ("pair_fidelity", "coupling", "samples"):
        inputs.warn_unused(name, "a code, which has no circuits")
    errors: dict[str, Any] = {"noise": apparatus.noise, "receiver": apparatus.receiver}
    inputs.warn_unused("storage_layers", "a code, which has no circuits")
    output.reserve(options, _FILES)
    with documents.keeping_the_best(options):
        if options["code"] is None:
            request = {name: options[name] for name in ("cells", "charge", "packed", "seed")}
            with output.progress_bar("Searching") as progress:
                bins = options["cells"] if bins is None else bins
                code = design_block_code(
                    **request,
                    **errors,
                    erasures=options["erasure"],
                    bins=bins,
                    mean_photons=apparatus.source.photon_probability,
                    progress=progress,
                )
        else:
            code = node_inputs.codes_of(options | {"coupling": "line"})[0]
        if bins not in (None, stored := code.isometry.shape[1] - 1):
            raise InputError(
                f"--bins is {bins}, but {options['code']} stores {stored}. Leave one of them out."
            )
        with best_so_far(lambda: code):
            result = block_throughput(
                code,
                erasures=options["erasure"],
                mean_photons=options["mean_photons"],
                work_points=points,
                capture_efficiency=options["capture_efficiency"],
                **errors,
            )
    content = result.to_dict(options["seed"])
    content["settings"] |= platform_inputs.platform_entries(options)

    def files() -> output.Files:
        from qiskit_qtel.plots.results import plot_throughput

        table, figure = (
            output.entries_csv(content["throughput"]),
            output.picture(plot_throughput, result),
        )
        return dict(
            zip(_FILES, (json_text(content), npy_bytes(code.isometry), table, figure), strict=True)
        )

    output.deliver(options, content, [table_of(result)], files)
