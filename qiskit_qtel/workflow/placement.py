"""Choose each node's qubits: the likeliest sets are simulated, and the best of them is taken."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from qiskit_qtel.codes.code import Code, own_gates
from qiskit_qtel.core.errors import QtelWarning
from qiskit_qtel.core.types import Progress
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.devices.device import chip_of, chosen_device
from qiskit_qtel.devices.placements import NONE_RESERVED, NodeNeeds, Reserved, promising_sites
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.soundness import warn_of_gaps
from qiskit_qtel.fisher.retention import retention
from qiskit_qtel.histories.classes import history_instrument
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.simulation.engines import node_outcomes
from qiskit_qtel.simulation.rounds import node_stretches, ready_for_rounds
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.synthesis.assembly import bonds_in
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of
from qiskit_qtel.workflow.nodes import compile_on_map
from qiskit_qtel.workflow.pairs import middle_of
from qiskit_qtel.workflow.requests import checked_method
from qiskit_qtel.workflow.solving import solved_pairs

_SIMULATED_BRANCHES = 320  # in all sets together
_FEWEST_SETS, _MOST_SETS = 3, 40
_MOST_MAPS = 3  # each needs a compilation


def with_chosen_qubits(
    nodes: Sequence[Code | CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    progress: Progress | None = None,
    reserved: Reserved = NONE_RESERVED,
) -> Apparatus:
    """``apparatus`` with qubits for both nodes, chosen for its light and the middle erasure.

    Each node has a chip of its own, so the two may choose the same qubits.
    """
    devices = list(devices_of(apparatus))
    if all(device.qubits is not None for device in devices):
        return apparatus
    checked_method(nodes, erasures, apparatus)
    erasure = erasures[middle_of(erasures)]
    ready: Sequence[RecoverySet | CompiledNode] = [x for x in nodes if isinstance(x, CompiledNode)]
    if not ready:
        [(ready, _)] = solved_pairs([code_of(node) for node in nodes], [erasure], apparatus)
    chosen = {}
    for node, device in dict.fromkeys(zip(ready, devices, strict=True)):
        chosen[node, device] = device
        if device.qubits is None:
            needs = needs_of(node if isinstance(node, CompiledNode) else node.code, apparatus)
            sites = promising_sites(chip_of(device), needs, reserved)
            best = _best_site(node, sites, erasure, apparatus, progress)
            warn_of_gaps(best)
            chosen[node, device] = chosen_device(best)
    return replace(apparatus, device=tuple(chosen[x] for x in zip(ready, devices, strict=True)))


def needs_of(node: Code | CompiledNode, apparatus: Apparatus) -> NodeNeeds:
    """A code's recoveries use about the pairs that its encoder does, or else those of a line."""
    code = code_of(node)
    bonds: list[Bond] = list(pairwise(range(code.cells)))
    if isinstance(node, CompiledNode):
        later = [branch.circuit for branch in node]
        if apparatus.rounds > 1:
            later += [encoder.circuit for encoder in node.re_encoders.values()]
        in_recoveries = {bond for circuit in later for bond in bonds_in(circuit)}
        bonds = [*bonds_in(node.encoder.circuit), *sorted(in_recoveries)]
    elif own_gates(code) is not None:
        bonds = bonds_in(own_gates(code))
    may_route = not isinstance(node, CompiledNode)
    return NodeNeeds(code.cells, bonds, may_route, apparatus.storage_time, apparatus.read_cells)


def _best_site(
    node: RecoverySet | CompiledNode,
    sites: list[Site],
    erasure: float,
    apparatus: Apparatus,
    progress: Progress | None,
) -> Site:
    if len(sites) == 1:
        return sites[0]
    cells = sites[0].cells
    count = min(max(_SIMULATED_BRANCHES // 2**cells, _FEWEST_SETS), _MOST_SETS)
    circuits: dict[tuple[Bond, ...], CompiledNode] = {}
    scores: dict[Site, float] = {}
    for site in sites[:count]:
        bonds = tuple(site.bonds)
        if isinstance(node, CompiledNode):
            circuits[bonds] = node
        elif bonds not in circuits and len(circuits) < _most_maps(node.code):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", QtelWarning)  # the winner's are raised by its run
                [circuits[bonds]] = compile_on_map([node], site.coupling, apparatus, progress)
        if bonds in circuits:
            scores[site] = _score(circuits[bonds], site, erasure, apparatus)
    return max(scores, key=scores.__getitem__)


def _most_maps(code: Code) -> int:
    is_slow_to_compile = code.cells > 4 and code.charge > 0
    return 1 if is_slow_to_compile else _MOST_MAPS


def _score(node: CompiledNode, site: Site, erasure: float, apparatus: Apparatus) -> float:
    """The retention of two such nodes, unfitted, from the covariant part of their maps."""
    noisy = NoisySite.of(site.cells, apparatus.noise, site, apparatus.storage_time)
    ready, noisy = ready_for_rounds(node, noisy, apparatus.rounds)
    [outcome] = node_outcomes(ready, [erasure], noisy, read_cells=apparatus.read_cells)
    instrument = outcome.twirled().corrected(outcome.phases()).instrument()
    if apparatus.rounds > 1:
        [stretches] = node_stretches(ready, [erasure], noisy, [outcome], engine="aer")
        instrument = history_instrument(stretches.twirled(), apparatus.source)
    return retention(instrument, instrument, source=apparatus.source, receiver=apparatus.receiver)
