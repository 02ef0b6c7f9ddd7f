"""Ordinary runs of two codes under many settings, which share their solving and compiling."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.fisher.ceiling import ceiling_holds, ceiling_of
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, erasure_of_cells
from qiskit_qtel.workflow.bare import bare_storage
from qiskit_qtel.workflow.nodes import FIT_STREAM, prepare_nodes
from qiskit_qtel.workflow.pairs import NodePair, retentions, simulated_pairs
from qiskit_qtel.workflow.plan import Plan, plan_for
from qiskit_qtel.workflow.rows import Comparison
from qiskit_qtel.workflow.strata import sampling_error
from qiskit_qtel.workflow.tuning import fitted_pairs


@dataclass
class Trials:
    """Two nodes, for apparatuses that differ only in the size of their errors."""

    nodes: Sequence[Code | CompiledNode]
    _prepared: dict[Hashable, Sequence[RecoverySet | CompiledNode]] = field(default_factory=dict)

    @property
    def codes(self) -> tuple[Code, Code]:
        return code_of(self.nodes[0]), code_of(self.nodes[1])

    @property
    def came_compiled(self) -> bool:
        return any(isinstance(node, CompiledNode) for node in self.nodes)

    def plan(self, apparatus: Apparatus) -> Plan:
        """How an ordinary run would go."""
        if self.came_compiled:
            apparatus = replace(apparatus, compile=True, fit=False)
        return plan_for(max(code.cells for code in self.codes), apparatus)

    def comparison(self, erasure: float, apparatus: Apparatus) -> Comparison:
        """What :func:`run_telescope` states at this one erasure probability."""
        plan, light = self.plan(apparatus), apparatus.source
        pair = self._pair(erasure, apparatus, plan)
        [figures] = bare_storage([erasure], apparatus, plan.engine).figures(light)
        if pair.unfitted is not None:
            figures["unfitted"] = float(retentions([pair.unfitted], light, apparatus)[0])
        if ceiling_holds(light, apparatus.receiver):
            per_cell = erasure_of_cells(erasure, apparatus)
            by_node = [cell_probabilities(per_cell, code.cells) for code in self.codes]
            figures["ceiling"] = ceiling_of(np.concatenate(by_node))
        return Comparison(
            encoded=float(retentions([pair], light, apparatus)[0]),
            bare_cells=min(code.cells for code in self.codes),
            depth=pair.depth,
            layer_time=apparatus.layer_time,
            source=light,
            standard_error=sampling_error(self.codes, pair.tables, light, apparatus.receiver),
            **figures,
        )

    def _pair(self, erasure: float, apparatus: Apparatus, plan: Plan) -> NodePair:
        tuned_channels = apparatus.recovery == "fisher" and not plan.compiled
        if self.came_compiled or plan.sampled or tuned_channels:
            return prepare_nodes(self.nodes, [erasure], apparatus)[1][0]
        nodes = self._recoveries_or_circuits(erasure, apparatus, plan)
        circuits = [node for node in nodes if isinstance(node, CompiledNode)]
        if plan.fitted:
            rng = generator(seed_sequence(apparatus.seed, FIT_STREAM))
            return fitted_pairs(circuits, [erasure], apparatus, rng)[0]
        return simulated_pairs(nodes, [erasure], apparatus, plan.engine, correct_phases=True)[0]

    def _recoveries_or_circuits(
        self, erasure: float, apparatus: Apparatus, plan: Plan
    ) -> Sequence[RecoverySet | CompiledNode]:
        key: Hashable = None
        if apparatus.recovery == "fisher":  # the only kind that depends on any error
            noise = apparatus.noise
            key = (erasure, noise.missed_flag, noise.false_flag, apparatus.receiver)
        if key in self._prepared:
            return self._prepared[key]
        # Fitting and the phase corrections of read cells belong to each trial.
        unread = replace(apparatus.noise, readout_error=0.0)
        plain = replace(apparatus, noise=unread, read_cells=False, fit=False, compile=True)
        if plan.compiled:
            self._prepared[key] = prepare_nodes(self.codes, [erasure], plain)[1][0].compiled
        else:
            distinct = list(dict.fromkeys(self.codes))
            solved = solve_recoveries(distinct, recovery=plain.recovery, weight=plain.weight)
            self._prepared[key] = (solved[0], solved[-1])
        return self._prepared[key]
