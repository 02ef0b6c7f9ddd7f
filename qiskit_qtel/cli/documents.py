"""The files that several commands write."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qiskit_qtel.circuits.node_files import CODE, ENCODER
from qiskit_qtel.circuits.qpy_files import qpy_bytes
from qiskit_qtel.cli.messages import say
from qiskit_qtel.cli.output import Files, entries_csv, picture
from qiskit_qtel.core.files import json_text, npy_bytes, write_files
from qiskit_qtel.design.interruption import SearchInterrupted
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.results import RunResult

RESULTS = "results.json"
RUN_FILES = (RESULTS, "retention.csv", "branches.csv", "retention.png")
STORAGE_PLOT = "storage.png"


def run_file_names(apparatus: Apparatus) -> tuple[str, ...]:
    """What a run saves."""
    return RUN_FILES if apparatus.rounds == 1 else (*RUN_FILES, STORAGE_PLOT)


def run_files(result: RunResult, content: Mapping[str, Any]) -> Files:
    """The files of :func:`run_file_names`."""
    from qiskit_qtel.plots.results import plot_retention, plot_storage

    rows = [{"light": content["light"]} | row for row in content["retention"]]
    parts: tuple[str | bytes, ...] = (
        json_text(content),
        entries_csv(rows),
        entries_csv(content["branches"]),
        picture(plot_retention, result),
    )
    files = dict(zip(RUN_FILES, parts, strict=True))
    if result.apparatus.rounds > 1:
        files[STORAGE_PLOT] = picture(plot_storage, result)
    return files


@contextmanager
def keeping_the_best(options: Mapping[str, Any]) -> Iterator[None]:
    """Save an interrupted search's best code: in ``--out``, unless older results are there."""
    try:
        yield
    except SearchInterrupted as stopped:
        files = {CODE: npy_bytes(stopped.best.isometry)}
        stores_one_mode = stopped.best.isometry.shape[1] == 2
        if stores_one_mode:
            files[ENCODER] = qpy_bytes(stopped.best.circuit)
        folder = options["out"]
        if folder is None or any((folder / name).exists() for name in (RESULTS, *files)):
            folder = Path(tempfile.mkdtemp(prefix="qtel-interrupted-", dir=folder or "."))
        write_files(folder, files)
        say(f"The best code so far is in {folder / CODE}")
        raise
