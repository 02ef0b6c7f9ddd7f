"""The experiment behind a counts file: as saved beside it, or as the options describe it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from qiskit_qtel.cli import inputs
from qiskit_qtel.cli.experiment import (
    OBSERVATION,
    Experiment,
    described_experiment,
    meets_unsolved_states,
    needs_gates,
    reads_each_cell,
)
from qiskit_qtel.cli.messages import say
from qiskit_qtel.cli.node_inputs import (
    CIRCUIT_SETTINGS,
    NODE_FOLDERS,
    Nodes,
    code_settings,
    differ,
    folder_nodes,
    nodes_of,
)
from qiskit_qtel.cli.platform_inputs import saved_apparatus
from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.isometries import DEFAULT_TOLERANCE
from qiskit_qtel.core.checks import check_probability
from qiskit_qtel.core.display import counted
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.files import saved_document
from qiskit_qtel.core.instrument import WORK, WORK_CHARGE
from qiskit_qtel.core.limits import MAX_AUTO_COMPILED_CELLS
from qiskit_qtel.emulation.model import EMULATION, EmulationModel, load_emulation
from qiskit_qtel.observation.record import NODES, Record, fields_at
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, settings_of

_AMENDMENTS = ("engine", "compile", "fit", "read_cells")
"""Options that describe no apparatus by themselves, and so only amend a saved one."""

_FILE_OPTIONS = ("counts", "out", "force", "json")
_NOT_THE_APPARATUS = (*_FILE_OPTIONS, "phases", "bit_order", "tolerance")
_ONLY_THE_SIMULATION = ("engine", "compile", "seed", "receiver.phases")
_SAME_CODE = 1e-8
_ERRORS = (
    "noise.",
    "attenuation",
    "source.capture_efficiency",
    "receiver.reference_",
    "receiver.detector_efficiency",
    "receiver.dark_count",
    "receiver.click_error",
)
"""How the names of the settings that count as errors begin."""


def recorded_emulation(counts: Path, options: inputs.Options) -> EmulationModel | None:
    """The model beside the counts of an emulated telescope, which no option could describe."""
    saved = counts.with_name(EMULATION)
    if not saved.exists():
        return None
    if counts.with_name(OBSERVATION).exists():
        raise InputError(
            f"both {EMULATION} and {OBSERVATION} are beside {counts}. Keep the one that "
            "describes it."
        )
    typed = [name for name in options if inputs.given(name) and name not in _FILE_OPTIONS]
    if typed:
        raise InputError(
            f"{inputs.option_name(typed[0])} is given, but {saved} describes the whole apparatus. "
            "Leave the option out, or move the counts to another folder."
        )
    say(f"The apparatus is taken from {saved}.")
    return load_emulation(counts.parent)


def recorded_experiment(counts: Path, record: Record, options: inputs.Options) -> Experiment:
    """The experiment behind a counts file: by the options if any describe it, or else as saved."""
    saved = counts.with_name(OBSERVATION)
    inputs.warn_unused("phases", "a record, which has its own")
    fields = {name for node in NODES for name in fields_at(record, node)}
    for table in record.history_tables:
        if table is not None:
            fields.update(table.fields)
    readings = fields & {WORK, WORK_CHARGE}
    only_charges = readings == {WORK_CHARGE}
    if any(inputs.given(name) for name in options if name not in _NOT_THE_APPARATUS + _AMENDMENTS):
        experiment = described_experiment(options, only_charges=only_charges)
        return _compared_with_saved(experiment, saved) if saved.exists() else experiment
    if saved.exists():
        amendments = {name: options[name] for name in _AMENDMENTS if inputs.given(name)}
        experiment = _saved_experiment(saved, record.shots, amendments)
        say(f"The apparatus is taken from {saved}: {_in_words(experiment)}.")
        return experiment
    options = {**options, "read_cells": options["read_cells"] or bool(readings)}
    experiment = described_experiment(options, only_charges=only_charges)
    assumed = (
        f"NO APPARATUS WAS GIVEN: there is no option for it, and no {OBSERVATION} beside the "
        f"counts. The estimate ASSUMES {_in_words(experiment)}. If yours differs, the estimate is "
        "wrong: describe it with --code, --erasure, --mean-photons, --mixing and the error options."
    )
    return replace(experiment, origin="defaults", doubts=(assumed,))


def _saved_experiment(path: Path, shots: int, amendments: Mapping[str, Any]) -> Experiment:
    doubts = []
    with saved_document(path) as content:
        settings = content["settings"]
        apparatus = saved_apparatus(settings)
        erasure = check_probability(settings["erasure"], "the erasure probability")
        chosen = {"code_b": None, "tolerance": DEFAULT_TOLERANCE} | code_settings(settings)
        nodes = _saved_nodes(path, content) or _rebuilt_nodes(path, settings | chosen)
        if content["shots"] != shots:
            doubts.append(
                f"{path} describes a record of {content['shots']} modes, but the counts have "
                f"{shots}. Check that the same apparatus made them."
            )
    was_fitted = _would_fit(apparatus, nodes)
    apparatus = replace(apparatus, **amendments)
    if apparatus.compile is False or amendments.get("fit", was_fitted) != was_fitted:
        nodes = code_of(nodes[0]), code_of(nodes[1])
    if apparatus.engine == "exact" and "engine" not in amendments and apparatus.fit:
        apparatus = replace(apparatus, engine=None)
    if isinstance(nodes[0], CompiledNode):
        misses = any(isinstance(node, CompiledNode) and node.missed for node in nodes)
        if misses and "engine" not in amendments:
            apparatus = replace(apparatus, engine="aer")
        apparatus = _without_fitting(apparatus)
    elif _depends_on_circuits(apparatus):
        doubts.append(
            f"No circuits are taken from {path.parent}, so they were compiled anew. With this "
            "apparatus, circuits from another version or processor can give a different estimate."
        )
    return Experiment(nodes, apparatus, erasure, chosen, OBSERVATION, tuple(doubts))


def _saved_nodes(path: Path, content: Mapping[str, Any]) -> Nodes | None:
    """Folders that the document does not name are left over from another observation."""
    if "nodes" in content and all((path.parent / name).is_dir() for name in NODE_FOLDERS):
        return folder_nodes(path.parent)
    return None


def _rebuilt_nodes(path: Path, settings: Mapping[str, Any]) -> Nodes:
    """For a record without its nodes: the family again, or the code's file if it can be found."""
    first = settings["codes"][0]
    options = {**settings, "cells": first["cells"], "charge": first["charge"]}
    nearby = [folder / settings["code"] for folder in (path.parent, path.parent.parent, Path())]
    if found := [file for file in nearby if file.is_file() and file.suffix]:
        options["code"] = str(found[0])
    try:
        return nodes_of(options)
    except InputError as error:
        raise InputError(f"its code cannot be rebuilt ({error}) Describe it by options.") from None


def _compared_with_saved(experiment: Experiment, path: Path) -> Experiment:
    """Options have the last word. But they get the record's circuits, if they describe those."""
    try:
        with saved_document(path) as content:
            saved = content["settings"]
            apparatus = saved_apparatus(saved)
            recorded = settings_of(apparatus) | {"erasure": saved["erasure"]}
            recorded["coupling"] = saved["coupling"]  # a platform's devices have it built in
            nodes = _saved_nodes(path, content)
    except InputError as error:
        warnings.warn(f"only the options are used. {error}", QtelWarning, stacklevel=2)
        return experiment
    if inputs.given("fit"):
        recorded["fit"] = _would_fit(apparatus, experiment.nodes)
    else:
        del recorded["fit"]
        if apparatus.fit is False:
            experiment = replace(experiment, apparatus=replace(experiment.apparatus, fit=False))
    stated = dict(_flat_entries(experiment.settings))
    changes = {
        name: f"{name} is {stated[name]} here and {value} there"
        for name, value in _flat_entries(recorded)
        if name not in _ONLY_THE_SIMULATION and differ(stated[name], value)
    }
    if nodes is not None and not all(map(_same_code, experiment.codes, map(code_of, nodes))):
        changes["code"] = "the code is another"
    if changes:
        listed = "; ".join(changes.values())
        warnings.warn(f"the options differ from {path}: {listed}.", QtelWarning, stacklevel=2)
    if nodes is None or changes.keys() & {"code", "fit", *CIRCUIT_SETTINGS}:
        return experiment
    if experiment.has_circuits or not _depends_on_circuits(experiment.apparatus):
        return experiment
    if isinstance(nodes[0], CompiledNode) and experiment.apparatus.compile is not False:
        say(f"The circuits are those saved in {path.parent}.")
        return replace(experiment, nodes=nodes, apparatus=_without_fitting(experiment.apparatus))
    return experiment


def _depends_on_circuits(apparatus: Apparatus) -> bool:
    """Whether two circuits for one recovery can give different records."""
    unforeseen_states = meets_unsolved_states(apparatus) and apparatus.engine != "exact"
    return needs_gates(apparatus) or unforeseen_states or reads_each_cell(apparatus)


def _would_fit(apparatus: Apparatus, nodes: Nodes) -> bool:
    """The setting ``fit``, with its default worked out."""
    if apparatus.fit is None:
        return all(code_of(node).cells <= MAX_AUTO_COMPILED_CELLS for node in nodes)
    return apparatus.fit


def _without_fitting(apparatus: Apparatus) -> Apparatus:
    """For saved circuits, which are run as they are."""
    return replace(apparatus, fit=None) if apparatus.fit else apparatus


def _same_code(first: Code, second: Code) -> bool:
    if first.isometry.shape != second.isometry.shape:
        return False
    # Two codewords overlap by 2 in all only if they agree up to one common phase.
    return bool(abs(np.vdot(first.isometry, second.isometry)) > 2 - _SAME_CODE)


def _flat_entries(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat_entries(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _in_words(experiment: Experiment) -> str:
    apparatus, code = experiment.apparatus, experiment.codes[0]
    defaults = dict(_flat_entries(settings_of(Apparatus())))
    errors = [
        f"{name.rpartition('.')[2].replace('_', ' ')} {value}"
        for name, value in _flat_entries(settings_of(apparatus))
        if name.startswith(_ERRORS) and differ(value, defaults[name])
    ]
    light = "heralded light" if apparatus.source.mean_photons is None else apparatus.source.label
    erasures = ", ".join(f"{x:g}" for x in apparatus.cell_erasures or [experiment.erasure])
    recovery = f"{apparatus.recovery} recovery"
    if apparatus.read_cells:
        recovery += " with read work cells"
    parts = [
        f"the code {experiment.code_settings['code']} on {counted(code.cells, 'cell')}",
        f"seed {apparatus.seed}",
        recovery,
        f"erasure probability {erasures}",
    ]
    if apparatus.rounds > 1:
        parts.append(f"{apparatus.rounds} rounds")
    parts += [light, f"readout mixing {apparatus.receiver.mixing:g}"]
    parts += errors or ["no other errors"]
    return "; ".join(parts)
