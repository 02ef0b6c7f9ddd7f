"""``qtel reproduce``."""

from __future__ import annotations

from typing import Any

import click

from qiskit_qtel.cli import options as shared
from qiskit_qtel.cli.grouped_help import GroupedCommand


@click.command(cls=GroupedCommand)
@click.argument("studies", metavar="[STUDY]...", nargs=-1)
@shared.option("--samples", "N", int, None, "Samples per ensemble. Unless given, the paper's.")
@shared.together(shared.workers, shared.seed, shared.output)
def reproduce(**options: Any) -> None:
    """Recompute the paper's tables and figures.

    With --out, each sample is saved as it ends, and the same command resumes an interrupted run.

    \b
    Studies (all unless named):
      closed-forms  finite-size  leakage  recovery  phase-design  all-pattern
      encoder-resource  compilation  hardware-window  locality  stability
    """
    from qiskit_qtel import studies
    from qiskit_qtel.cli import output
    from qiskit_qtel.cli.workers import executor_of
    from qiskit_qtel.core.files import json_text
    from qiskit_qtel.core.store import SETTINGS_FILE
    from qiskit_qtel.studies.catalogue import checked_names
    from qiskit_qtel.studies.runner import RESULT_FILES
    from qiskit_qtel.studies.tables import terminal_tables

    folder = options["out"]
    workers = executor_of(options)
    names = checked_names([name.lower() for name in options["studies"]])
    # Results beside a settings file are this command's own; the library compares those settings.
    resumed = folder is not None and (folder / SETTINGS_FILE).is_file()
    writing = options | {"force": options["force"] or resumed}
    output.reserve(writing, RESULT_FILES)
    request = {name: options[name] for name in ("samples", "seed", "force")}
    with workers as executor, output.progress_bar("Samples") as progress:
        result = studies.reproduce(
            names, **request, executor=executor, folder=folder, progress=progress
        )
    content = result.to_dict()

    def files() -> output.Files:
        from qiskit_qtel.plots.paper import paper_figures
        from qiskit_qtel.plots.report import html_report
        from qiskit_qtel.plots.style import png_bytes

        figures = {name: png_bytes(figure) for name, figure in paper_figures(result).items()}
        return {
            "results.json": json_text(content),
            "rows.csv": output.entries_csv(content["rows"]),
            "report.html": html_report(result, figures),
            **{f"{name}.png": png for name, png in figures.items()},
        }

    output.deliver(writing, content, terminal_tables(result.rows, result.summary), files)
