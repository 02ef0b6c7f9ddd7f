"""The files that several commands write."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qiskit_qtel.circuits.qpy_files import qpy_bytes
from qiskit_qtel.cli.messages import say
from qiskit_qtel.cli.output import Files, entries_csv, picture
from qiskit_qtel.core.display import cell_list
from qiskit_qtel.core.files import document, json_text, npy_bytes, write_files
from qiskit_qtel.design.interruption import SearchInterrupted
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.results import RunResult

RESULTS, CODE, ENCODER, MANIFEST = "results.json", "code.npy", "encoder.qpy", "manifest.json"
CIRCUIT_FILES = (MANIFEST, "branches/erased-*.qpy")
RUN_FILES = (RESULTS, "retention.csv", "branches.csv", "retention.png")


def run_files(result: RunResult, content: Mapping[str, Any]) -> Files:
    """The files of :data:`RUN_FILES`."""
    from qiskit_qtel.plots.results import plot_retention

    rows = [{"light": content["light"]} | row for row in content["retention"]]
    parts = (json_text(content), entries_csv(rows), entries_csv(content["branches"]))
    return dict(zip(RUN_FILES, (*parts, picture(plot_retention, result)), strict=True))


def manifest(node: CompiledNode, settings: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """The document that lists a node's circuits. File names are relative to it."""
    names = ("gates", "depth", "infidelity", "distance")
    encoder = {"file": ENCODER} | {name: getattr(node.encoder, name) for name in names}
    return document(settings, seed, encoder=encoder, branches=list(map(_branch_entry, node)))


def circuit_files(node: CompiledNode, content: Mapping[str, Any]) -> Files:
    """The manifest, the circuits that it names, and the code."""
    files: dict[str, str | bytes] = {_branch_file(x): qpy_bytes(x.circuit) for x in node}
    return files | {
        CODE: npy_bytes(node.recoveries.code.isometry),
        ENCODER: qpy_bytes(node.encoder.circuit),
        MANIFEST: json_text(content),
    }


@contextmanager
def keeping_the_best(options: Mapping[str, Any]) -> Iterator[None]:
    """Save an interrupted search's best code: in ``--out``, unless older results are there."""
    try:
        yield
    except SearchInterrupted as stopped:
        files = {CODE: npy_bytes(stopped.best.isometry)}
        if stopped.best.isometry.shape[1] == 2:
            files[ENCODER] = qpy_bytes(stopped.best.circuit)
        folder = options["out"]
        if folder is None or any((folder / name).exists() for name in (RESULTS, *files)):
            folder = Path(tempfile.mkdtemp(prefix="qtel-interrupted-", dir=folder or "."))
        write_files(folder, files)
        say(f"The best code so far is in {folder / CODE}")
        raise


def _branch_entry(branch: CompiledBranch) -> dict[str, Any]:
    names = ("output_cell", "gates", "depth", "residual", "accepted")
    stages = {name: getattr(branch, name) for name in ("exact", "compressed", "compiled")}
    return (
        {"erased": list(branch.erased), "file": _branch_file(branch)}
        | {name: getattr(branch, name) for name in names}
        | {name: values._asdict() for name, values in stages.items() if values is not None}
    )


def _branch_file(branch: CompiledBranch) -> str:
    return f"branches/erased-{cell_list(branch.erased, '-')}.qpy"
