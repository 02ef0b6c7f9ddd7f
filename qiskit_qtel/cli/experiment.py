"""An experiment as the options describe it, and the files that keep its nodes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from qiskit_qtel.circuits.node_files import (
    CIRCUIT_FILES,
    CODE,
    ENCODER,
    circuit_files,
    history_file,
    manifest,
)
from qiskit_qtel.cli import inputs
from qiskit_qtel.cli.node_inputs import (
    NODE_FOLDERS,
    Nodes,
    apparatus_and_nodes,
    code_settings,
)
from qiskit_qtel.cli.platform_inputs import with_platform
from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.files import npy_bytes
from qiskit_qtel.core.history import HistoryTable
from qiskit_qtel.observation.history_files import tables_path
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, has_circuit_noise
from qiskit_qtel.workflow.results import NODE_NAMES, run_settings

OBSERVATION, COUNTS = "observation.json", "counts.csv"
HISTORIES = tables_path(Path(COUNTS)).name
NODE_FILES = [f"{node}/{name}" for node in NODE_FOLDERS for name in (CODE, ENCODER, *CIRCUIT_FILES)]


@dataclass(frozen=True)
class Experiment:
    """Both nodes and all about them. ``origin`` says how this is known."""

    nodes: Nodes
    apparatus: Apparatus
    erasure: float
    code_settings: Mapping[str, Any]
    origin: str = "options"
    doubts: tuple[str, ...] = ()

    @property
    def codes(self) -> tuple[Code, Code]:
        return code_of(self.nodes[0]), code_of(self.nodes[1])

    @property
    def has_circuits(self) -> bool:
        return isinstance(self.nodes[0], CompiledNode)

    @property
    def settings(self) -> dict[str, Any]:
        described = run_settings(self.codes, self.apparatus)
        return {**described, **self.code_settings, "erasure": self.erasure}


def described_experiment(options: inputs.Options, *, only_charges: bool = False) -> Experiment:
    """The experiment that the options describe.

    Work cells are read one by one, as in a lab, unless a record has ``only_charges``.
    """
    options = with_platform(options)
    apparatus, nodes = apparatus_and_nodes(options)
    needs_circuits = isinstance(nodes[0], CompiledNode) or apparatus.fit
    is_plain = apparatus.noise == Noise() and apparatus.rounds == 1 and not apparatus.device
    if reads_each_cell(apparatus):
        must_compile = bool(needs_circuits or apparatus.compile or needs_gates(apparatus))
        apparatus = replace(apparatus, compile=must_compile or not only_charges)
    elif apparatus.engine is None and is_plain and not needs_circuits:
        apparatus = replace(apparatus, engine="exact")  # the same channels, without the wait
    return Experiment(nodes, apparatus, inputs.one_erasure(options), code_settings(options))


def reads_each_cell(apparatus: Apparatus) -> bool:
    """Whether work cells are read in circuits. Solved channels only tell their charge."""
    return apparatus.read_cells and apparatus.engine != "exact" and apparatus.compile is not False


def meets_unsolved_states(apparatus: Apparatus) -> bool:
    """Whether it matters what a circuit does where its solved channel leaves a choice.

    That is after a missed flag. In rounds it is also in a branch without coherence, whose histories
    can share a class with others.
    """
    return apparatus.noise.missed_flag > 0 or apparatus.rounds > 1


def needs_gates(apparatus: Apparatus) -> bool:
    """Whether some error acts on gates, which solved channels do not have."""
    return has_circuit_noise(apparatus) or apparatus.attenuation > 0


def node_files(
    experiment: Experiment,
    circuits: tuple[CompiledNode, ...],
    tables: Sequence[HistoryTable | None],
) -> dict[str, str | bytes]:
    """A folder for each node: its code, and any circuits and history table that it has."""
    files: dict[str, str | bytes] = {}
    for index, folder in enumerate(NODE_FOLDERS):
        content: dict[str, str | bytes] = {CODE: npy_bytes(experiment.codes[index].isometry)}
        settings = experiment.settings | {"node": NODE_NAMES[index]}
        seed = experiment.apparatus.seed
        if circuits:
            content = circuit_files(circuits[index], manifest(circuits[index], settings, seed))
        if (table := tables[index]) is not None:
            content |= history_file(table, settings, seed)
        files |= {f"{folder}/{name}": part for name, part in content.items()}
    return files
