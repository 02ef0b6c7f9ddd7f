"""Results go to standard output and to ``--out``. Progress goes to standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

from qiskit_qtel.cli.messages import say
from qiskit_qtel.core.display import Table, cell_list
from qiskit_qtel.core.files import check_output, csv_text, json_text, write_files
from qiskit_qtel.core.types import Progress

Files = Mapping[str, str | bytes]

_LOG_SECONDS = 10


def reserve(options: Mapping[str, Any], names: Iterable[str]) -> None:
    """Refuse now, before any work, an output folder that cannot take these files."""
    if options["out"] is not None:
        check_output(options["out"], names, force=options["force"])


def deliver(
    options: Mapping[str, Any],
    content: Mapping[str, Any],
    tables: Iterable[Table],
    files: Callable[[], Files],
    outdated: Iterable[str] = (),
) -> None:
    """Save, then print. A closed pipe cannot lose the files, nor a full disk the table.

    ``outdated`` has patterns of files that a forced run removes, if it did not write them anew.
    """
    try:
        folder = options["out"]
        if folder is not None:
            written = files()
            write_files(folder, written, force=options["force"])
            if options["force"]:
                _remove_outdated(folder, outdated, written)
            say(f"Saved in {folder}")
    finally:
        text = json_text(content) if options["json"] else "\n\n".join(x.text() for x in tables)
        click.echo(text.rstrip("\n"))


def _remove_outdated(folder: Path, patterns: Iterable[str], written: Files) -> None:
    for pattern in patterns:
        for path in list(folder.glob(pattern)):
            if path.relative_to(folder).as_posix() not in written:
                path.unlink()


def entries_csv(entries: Sequence[Mapping[str, Any]]) -> str:
    """A list from a JSON document as CSV. A list of cells becomes ``0 2``, or ``none``."""

    def flat(value: Any) -> Any:
        return cell_list(value, " ") if isinstance(value, list) else value

    return csv_text(list(entries[0]), (list(map(flat, entry.values())) for entry in entries))


def picture(plot: Callable[..., Any], result: Any) -> bytes:
    """A plot function's picture of ``result`` as PNG, without a display."""
    from matplotlib.figure import Figure

    from qiskit_qtel.plots.style import png_bytes

    figure = Figure((6, 4), layout="constrained")
    plot(result, ax=figure.subplots())
    return png_bytes(figure)


def drawing(circuit: Any, output_cell: int | None = None) -> bytes:
    """A circuit's picture as PNG, without a display. Any ``output_cell`` is marked."""
    from matplotlib.figure import Figure

    from qiskit_qtel.drawing.diagram import diagram_of
    from qiskit_qtel.drawing.picture import Picture
    from qiskit_qtel.plots.style import png_bytes

    picture = Picture(diagram_of(circuit, output_cell=output_cell))
    figure = Figure(picture.inches())
    picture.draw(figure.add_axes((0, 0, 1, 1)))
    return png_bytes(figure)


@contextmanager
def progress_bar(task: str) -> Iterator[Progress]:
    """A bar in a terminal. In a log, a line now and then."""
    if sys.stderr.isatty():
        from rich import console, progress

        with progress.Progress(console=console.Console(stderr=True), transient=True) as bar:
            line = bar.add_task(task, total=None)
            yield lambda done, total: bar.update(line, completed=done, total=total)
        return
    due = 0.0

    def log(done: int, total: int) -> None:
        nonlocal due
        if total and (time.monotonic() >= due or done == total):
            say(f"{task}: {done} of {total}")
            due = time.monotonic() + _LOG_SECONDS

    yield log
