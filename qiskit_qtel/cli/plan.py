"""``qtel plan``."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from qiskit_qtel.cli import options as shared, values
from qiskit_qtel.cli.grouped_help import GroupedCommand

if TYPE_CHECKING:
    from qiskit_qtel import ObservingPlan, Star
    from qiskit_qtel.cli.inputs import Options

_STAR, _GOAL = "Star", "Observation"
_TABLE_FILES = ("plan.json", "strategies.csv", "improvements.csv")
_FILES = (*_TABLE_FILES, "report.html")
_CIRCUIT_FILES = ("circuits/**/*.qpy", "circuits/**/*.json", "circuits/**/*.npy")


@click.command(cls=GroupedCommand)
@click.argument("platform")
@shared.together(
    shared.option(
        "--magnitude",
        "M",
        values.number,
        None,
        "The star's brightness on the Vega scale. 0 unless given.",
        _STAR,
    ),
    shared.option("--band", "NAME", str, "V", "Photometric band: V, R, I, J, H or Ks.", _STAR),
    shared.option("--diameter", "METRES", str, "1", "Diameter of each mirror.", _STAR),
    shared.option(
        "--throughput",
        "X",
        values.number,
        1,
        "Share of a mirror's light that reaches its node.",
        _STAR,
    ),
    shared.option(
        "--mean-photons",
        "EPS",
        values.number,
        None,
        "Photons per mode, in place of the magnitude, diameter and throughput.",
        _STAR,
    ),
    shared.option(
        "--visibility",
        "G",
        values.visibility,
        None,
        "The true visibility g, as 0.3+0.4j. 0 unless given.",
        _STAR,
    ),
    shared.option(
        "--disc",
        "MAS",
        values.number,
        None,
        "Take g from a uniform disc this many milliarcseconds wide.",
        _STAR,
    ),
    shared.option(
        "--binary",
        "MAS",
        values.number,
        None,
        "Take g from two stars this many milliarcseconds apart.",
        _STAR,
    ),
    shared.option(
        "--flux-ratio", "X", values.number, 1, "The second star's flux over the first's.", _STAR
    ),
    shared.option(
        "--position-angle",
        "ANGLE",
        values.phase,
        "0",
        "Angle between the two stars' line and the baseline, as 0.785 or 45deg.",
        _STAR,
    ),
    shared.option(
        "--baseline", "METRES", str, "0", "Distance between the nodes, as 300 or 2km.", _GOAL
    ),
    shared.option("--hold", "TIME", str, "0", "Least time to store the light, as 5ms.", _GOAL),
    shared.option(
        "--precision",
        "SIGMA",
        values.number,
        0.01,
        "Wanted standard error of Re g and of Im g.",
        _GOAL,
    ),
    shared.workers,
    shared.seed,
    shared.output,
    shared.switch("--print-platform", "Print an example's file, to start from.", shared.OUTPUT),
)
def plan(**options: Any) -> None:
    """Find how many hours a star takes on your hardware.

    PLATFORM describes the hardware. It is a TOML file, or an example: ideal, dual-rail or
    long-lived.

    Six strategies are tuned and compared. Two store no light: fibre sends it to a beam splitter,
    and reference-first lets the reference wait for it. Two store each mode apart: in a bare cell,
    or encoded in several. Two store many modes in one block, and then ask which held a photon:
    unary has a cell for each mode, and address a cell for each row and column of a grid of modes.

    Ctrl-C keeps the strategies that are finished.
    """
    from qiskit_qtel.cli import output
    from qiskit_qtel.cli.workers import executor_of
    from qiskit_qtel.planning.observing import PlanInterrupted, plan_observation
    from qiskit_qtel.planning.results import plan_tables
    from qiskit_qtel.platforms.files import example_text, load_platform

    if options["print_platform"]:
        click.echo(example_text(options["platform"]).encode(), nl=False)
        return
    platform = load_platform(options["platform"])
    star = _star_of(options)
    output.reserve(options, _FILES)
    goal = {name: options[name] for name in ("baseline", "hold", "precision", "seed")}
    try:
        with executor_of(options) as executor, output.progress_bar("Tuning strategies") as progress:
            result = plan_observation(platform, star, **goal, executor=executor, progress=progress)
    except PlanInterrupted as stopped:
        _deliver_unfinished(stopped.plan, options)
        raise
    content = _content(result, options)
    output.deliver(
        options, content, plan_tables(result), lambda: _files(result, content), _CIRCUIT_FILES
    )


def _star_of(options: Options) -> Star:
    from dataclasses import replace

    from qiskit_qtel.cli.inputs import warn_unused
    from qiskit_qtel.core.errors import InputError
    from qiskit_qtel.core.quantities import length_or_time
    from qiskit_qtel.fisher.stars import binary_visibility, disc_visibility
    from qiskit_qtel.planning.star import Star

    light = {x: options[x] for x in ("magnitude", "band", "diameter", "throughput", "mean_photons")}
    if light["magnitude"] is None and light["mean_photons"] is None:
        light["magnitude"] = 0.0
    star = Star(**light, visibility=options["visibility"] or 0j)
    models = [x for x in ("visibility", "disc", "binary") if options[x] is not None]
    if len(models) > 1:
        raise InputError(f"--{models[0]} and --{models[1]} each give g. Choose one of them.")
    baseline = length_or_time(options["baseline"], "m", "the baseline")
    geometry = {"baseline": baseline, "wavelength": star.wavelength}
    companion = {x: options[x] for x in ("flux_ratio", "position_angle")}
    if options["binary"] is not None:
        g = binary_visibility(options["binary"], **companion, **geometry)
        return replace(star, visibility=complex(g))
    for name in companion:
        warn_unused(name, "a star without --binary")
    if options["disc"] is not None:
        return replace(star, visibility=complex(disc_visibility(options["disc"], **geometry)))
    return star


def _content(result: ObservingPlan, options: Options) -> dict[str, Any]:
    content = result.to_dict()
    model = ("disc",) if options["binary"] is None else ("binary", "flux_ratio", "position_angle")
    content["settings"]["star"] |= {x: options[x] for x in model if options[x] is not None}
    return content


def _files(result: ObservingPlan, content: dict[str, Any]) -> dict[str, str | bytes]:
    """The tables, the report, and the circuits of the fastest strategy that has any."""
    from qiskit_qtel.planning.files import circuit_folder, table_files
    from qiskit_qtel.plots.plan_report import plan_report

    parts = (*table_files(result, content), plan_report(result))
    return dict(zip(_FILES, parts, strict=True)) | circuit_folder(result, content["settings"])


def _deliver_unfinished(result: ObservingPlan, options: Options) -> None:
    """Print what is finished. Save it in ``--out``, but never over an older plan."""
    from qiskit_qtel.cli import output
    from qiskit_qtel.planning.files import table_files
    from qiskit_qtel.planning.results import plan_tables

    content = _content(result, options)
    folder = options["out"]
    if folder is not None and any((folder / name).exists() for name in _FILES):
        folder = Path(tempfile.mkdtemp(prefix="qtel-interrupted-", dir=folder))
    files = dict(zip(_TABLE_FILES, table_files(result, content), strict=True))
    output.deliver({**options, "out": folder}, content, plan_tables(result), lambda: files)
