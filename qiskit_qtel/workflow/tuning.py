"""Fit a pair's circuits to the apparatus, and keep them wherever Aer confirms the gain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.fisher.direction import worst_direction
from qiskit_qtel.fitting.search import NodeSearch, fitted_nodes
from qiskit_qtel.simulation.known_runs import KnownRuns
from qiskit_qtel.simulation.rounds import ready_for_rounds
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells, noisy_sites
from qiskit_qtel.workflow.pairs import NodePair, middle_of, per_cycle, simulated_pairs


def fitted_pairs(
    nodes: Sequence[CompiledNode],
    erasures: Sequence[float],
    apparatus: Apparatus,
    rng: np.random.Generator,
    plain: Sequence[NodePair] = (),
) -> list[NodePair]:
    """The nodes at each erasure probability, with circuits that were fitted at the middle one.

    Wherever those do no better for the apparatus's light, the compiled ones stay. Their pairs
    are simulated here, unless they are given as ``plain``.
    """
    known = (plain[0].known if plain else None) or KnownRuns()
    simulated = partial(simulated_pairs, engine="aer", correct_phases=True, known=known)
    plain = plain or [replace(x, known=known) for x in simulated(nodes, erasures, apparatus)]
    middle = middle_of(erasures)
    node_a, node_b = plain[middle].instruments
    direction = worst_direction(node_a, node_b, apparatus.source, apparatus.receiver)
    sites = noisy_sites(apparatus, [node.coupling.size() for node in nodes])
    searches = [
        NodeSearch.of(
            node,
            cell_probabilities(erasure_of_cells(erasures[middle], apparatus), node.coupling.size()),
            ready_for_rounds(node, noisy, apparatus.rounds)[1],
            read_cells=apparatus.read_cells,
            attenuation=apparatus.attenuation,
            output_cell=apparatus.output_cell,
        )
        for node, noisy in dict.fromkeys(zip(nodes, sites, strict=True))
    ]
    found = fitted_nodes(searches, direction, rng)
    if not any(branch.fitted for node in found for branch in node):
        return [replace(pair, unfitted=pair) for pair in plain]
    fitted = simulated([found[0], found[-1]], erasures, apparatus)
    gains = per_cycle(fitted, apparatus) > per_cycle(plain, apparatus)
    return [
        replace(new if gain else old, unfitted=old)
        for old, new, gain in zip(plain, fitted, gains, strict=True)
    ]
