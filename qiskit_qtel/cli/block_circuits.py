"""``qtel throughput`` for address and unary blocks."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_qtel.blocks.block import BinBlock, address_block, unary_block
from qiskit_qtel.blocks.files import CIRCUIT_FILES, block_files
from qiskit_qtel.blocks.throughput import throughput_under
from qiskit_qtel.circuits.node_files import CODE, MANIFEST
from qiskit_qtel.cli import output
from qiskit_qtel.cli.inputs import Options, apparatus_of, given, option_name
from qiskit_qtel.cli.platform_inputs import platform_entries
from qiskit_qtel.core.display import table_of
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import json_text, npy_bytes
from qiskit_qtel.core.limits import MAX_BLOCK_CELLS
from qiskit_qtel.coupling.maps import Coupling
from qiskit_qtel.timebins.conditions import Conditions

_FILES = ("results.json", "throughput.csv", "throughput.png")
_CODE_OPTIONS = ("code", "charge", "depth", "bit_order", "tolerance", "packed")


def deliver_block(options: Options, points: Sequence[complex]) -> None:
    """Sample the block that the options describe, or the best for their cells."""
    unused = [option_name(name) for name in _CODE_OPTIONS if given(name)]
    if unused:
        raise InputError(
            f"an address or unary block has no use for {', '.join(unused)}. Leave that out, or "
            "the block's options."
        )
    apparatus = apparatus_of({**options, "device": None, "samples": None})
    conditions = Conditions(
        noise=apparatus.noise,
        receiver=apparatus.receiver,
        source=apparatus.source,
        work_points=points,
        device=options["device"],
        storage_time=options["hold"],
    )
    block = _block_of(options, apparatus.coupling)
    output.reserve(options, (*_FILES, MANIFEST, CODE))
    with output.progress_bar("Sampling blocks") as progress:
        result = throughput_under(
            conditions,
            options["cells"] if block is None else block,
            options["erasure"],
            apparatus.coupling if block is None else None,
            **{x: options[x] for x in ("herald", "pair_fidelity", "samples", "seed")},
            progress=progress,
        )
    content = result.to_dict()
    content["settings"] |= platform_entries(options) | {"storage_time": options["hold"]}

    def files() -> output.Files:
        from qiskit_qtel.plots.blocks import plot_circuit_throughput

        table = output.entries_csv(content["throughput"])
        parts = (json_text(content), table, output.picture(plot_circuit_throughput, result))
        found = block_files(result.block, content["settings"], result.seed)
        found |= zip(_FILES, parts, strict=True)
        if result.block.cells <= MAX_BLOCK_CELLS:
            found[CODE] = npy_bytes(result.block.code.isometry)
        return found

    output.deliver(options, content, [table_of(result)], files, (*CIRCUIT_FILES, CODE))


def _block_of(options: Options, coupling: Coupling) -> BinBlock | None:
    """``None`` if the shape is to be chosen."""
    shape = (options["rows"], options["columns"])
    if (options["unary"] or options["best_shape"]) and shape != (None, None):
        raise InputError("--rows and --columns give the shape. Leave out --unary and --best-shape.")
    if options["unary"] and options["best_shape"]:
        raise InputError("--best-shape chooses an address block, and not a --unary one. Give one.")
    if options["unary"]:
        bins = options["cells"] - 1 if options["bins"] is None else options["bins"]
        block = unary_block(bins, coupling=coupling)
    elif None not in shape:
        block = address_block(*shape, coupling=coupling)
    elif shape != (None, None):
        raise InputError("only one of --rows and --columns is given. Give both, or only --cells.")
    elif options["bins"] is not None:
        raise InputError(
            "--bins gives no shape. Give --rows and --columns, or --unary, or --cells."
        )
    else:
        return None
    for name, size in (("cells", block.cells), ("bins", block.bins)):
        if given(name) and options[name] != size:
            raise InputError(
                f"--{name} is {options[name]}, but the {block.name} has {size}. Leave it out."
            )
    return block
