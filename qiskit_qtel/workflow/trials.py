"""Ordinary runs of two codes under many settings, which share their solving and compiling."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace

from qiskit_qtel.codes.code import Code
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.bare import bare_storage
from qiskit_qtel.workflow.comparisons import comparisons
from qiskit_qtel.workflow.nodes import BuiltNodes, build_nodes
from qiskit_qtel.workflow.requests import method_of
from qiskit_qtel.workflow.rows import Comparison


@dataclass
class Trials:
    """Two nodes, for apparatuses that differ only in the size of their errors."""

    nodes: Sequence[Code | CompiledNode]
    _built: dict[Hashable, BuiltNodes] = field(default_factory=dict)

    @property
    def codes(self) -> tuple[Code, Code]:
        return code_of(self.nodes[0]), code_of(self.nodes[1])

    def comparison(
        self, erasure: float, apparatus: Apparatus, bare_rounds: int | None = None
    ) -> Comparison:
        """What :func:`run_telescope` states at this one erasure probability.

        With ``bare_rounds``, bare storage may have that many checks, and not only the code's.
        """
        method = method_of(self.nodes, apparatus)
        pairs = self.built_nodes(erasure, apparatus).simulate(method, apparatus)
        cells = [code.cells for code in self.codes]
        bare = bare_storage([erasure], apparatus, method.engine, cells)
        bare = replace(bare, most_checks=bare_rounds)
        [comparison] = comparisons(self.codes, [erasure], pairs, bare, apparatus)
        return comparison

    def built_nodes(self, erasure: float, apparatus: Apparatus) -> BuiltNodes:
        """The nodes for this one erasure probability, not yet fitted or simulated."""
        key: Hashable = None
        if apparatus.recovery == "fisher":  # the only kind that depends on any error
            noise = apparatus.noise
            flags = (noise.missed_flag, noise.false_flag, noise.check_erasure, apparatus.rounds)
            key = (erasure, flags, apparatus.receiver)
        if key not in self._built:
            self._built[key] = build_nodes(self.nodes, [erasure], apparatus)[1]
        [(nodes, _)] = self._built[key].groups
        return replace(self._built[key], groups=[(nodes, [erasure])])
