"""A block's circuits, as the files that a lab runs."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qiskit_qtel.blocks.block import BinBlock
from qiskit_qtel.blocks.checks import address_sets, detecting_sets
from qiskit_qtel.circuits.node_files import MANIFEST
from qiskit_qtel.circuits.qpy_files import qpy_bytes
from qiskit_qtel.core.files import document, json_text

CIRCUIT_FILES = ("loaders/bin-*.qpy", "unloaders/bin-*.qpy")


def block_files(block: BinBlock, settings: Mapping[str, Any], seed: int) -> dict[str, str | bytes]:
    """Each bin's two circuits, and the manifest that lists them."""
    loaders, unloaders = (
        [pattern.replace("*", f"{x:04}") for x in range(block.bins)] for pattern in CIRCUIT_FILES
    )
    manifest = document(
        settings,
        seed,
        cells=block.cells,
        port=block.port,
        excited=list(block.excited),
        rows=list(block.row_cells),
        columns=list(block.column_cells),
        detecting_checks=list(map(list, detecting_sets(block))),
        address_checks=address_sets(block),
        loaders=loaders,
        unloaders=unloaders,
    )
    files: dict[str, str | bytes] = {MANIFEST: json_text(manifest)}
    for time_bin, (loader, unloader) in enumerate(zip(loaders, unloaders, strict=True)):
        files[loader] = qpy_bytes(block.loader(time_bin))
        files[unloader] = qpy_bytes(block.unloader(time_bin))
    return files
