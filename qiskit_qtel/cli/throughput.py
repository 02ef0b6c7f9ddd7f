"""``qtel throughput``."""

from typing import Any

import click

from qiskit_qtel.cli import options as shared, values
from qiskit_qtel.cli.grouped_help import GroupedCommand
from qiskit_qtel.core.display import table_of

_FILES = ("results.json", "code.npy", "throughput.csv", "throughput.png")
_BLOCKS = "Blocks with circuits"
_BLOCK_OPTIONS = ("rows", "columns", "best_shape", "unary", "herald")


@click.command(cls=GroupedCommand)
@shared.option(
    "--bins", "M", int, None, "Time bins, or modes, in the block. Unless given, one for each cell."
)
@shared.together(shared.code(None), shared.seed, shared.erasure("0.1"))
@shared.option(
    "--mean-photons",
    "EPS",
    values.number,
    0.001,
    "Photons in each bin; Vega gives 8e-5 on 1 m mirrors.",
)
@shared.option(
    "--visibility",
    "G",
    values.visibility,
    None,
    "The true visibility g. Unless given, each figure is the worst over five values.",
)
@click.option(
    "--recovery",
    type=click.Choice(["dark-free"]),
    default="dark-free",
    help="A block's recovery is always dark-free: it makes no false photon.",
)
@click.option(
    "--packed/--no-packed",
    default=True,
    help="Let the search choose a code that only packs the bins into few cells, unprotected.",
)
@shared.together(
    shared.option("--rows", "R", int, None, "Rows of an address block.", _BLOCKS),
    shared.option("--columns", "C", int, None, "Its columns. It stores R x C bins.", _BLOCKS),
    shared.switch("--best-shape", "Choose the address block that suits --cells.", _BLOCKS),
    shared.switch("--unary", "Use a block with one cell for each of --bins.", _BLOCKS),
    shared.switch(
        "--herald",
        "Find the photon's bin by parity checks between the nodes, and measure only that bin.",
        _BLOCKS,
    ),
    shared.option(
        "--pair-fidelity",
        "F",
        values.number,
        1,
        "Fidelity of the entangled pair that each parity check uses.",
        _BLOCKS,
    ),
    shared.option(
        "--coupling",
        "NAME|FILE",
        str,
        "full",
        "Which cells can share a gate: line, ring, grid, full, or a file.",
        _BLOCKS,
    ),
    shared.option(
        "--samples",
        "N",
        values.whole,
        None,
        "Random runs of the circuits. Unless given, enough for errors of about 0.5%.",
        _BLOCKS,
    ),
)
@shared.platform
@shared.together(shared.flag_errors, shared.check_errors, shared.receiver, shared.gate_errors)
@shared.option(
    "--readout-error", "X", values.number, 0, "Chance of reading a cell wrongly.", shared.GATES
)
@shared.output
def throughput(**options: Any) -> None:
    """Store many time bins in one block of cells.

    It prints the information for each cell, beside that of storing the bins apart.

    A unary block has a cell for each bin. An address block has one for each row and each column of
    a grid of bins. Both have circuits, which meet every error. With --herald and only --cells, the
    grid's shape is chosen.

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

    bins = options["bins"]
    g = options["visibility"]
    points = WORK_POINTS if g is None else [check_work_point(g)]
    options = platform_inputs.with_platform(options)
    if any(map(inputs.given, _BLOCK_OPTIONS)):
        from qiskit_qtel.cli.block_circuits import deliver_block

        deliver_block(platform_inputs.for_blocks(options), points)
        return
    options = platform_inputs.for_a_code(options)
    apparatus = inputs.apparatus_of(options)
    for name in ("pair_fidelity", "coupling", "samples", "storage_layers"):
        inputs.warn_unused(name, "a code, which has no circuits")
    errors: dict[str, Any] = {"noise": apparatus.noise, "receiver": apparatus.receiver}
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
        stored = code.isometry.shape[1] - 1
        if bins not in (None, stored):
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

        parts: tuple[str | bytes, ...] = (
            json_text(content),
            npy_bytes(code.isometry),
            output.entries_csv(content["throughput"]),
            output.picture(plot_throughput, result),
        )
        return dict(zip(_FILES, parts, strict=True))

    output.deliver(options, content, [table_of(result)], files)
