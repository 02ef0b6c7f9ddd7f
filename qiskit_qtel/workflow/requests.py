"""Refuse a request for two nodes that cannot be met, before any work is done."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.symmetric import check_one_mode_of_any_size
from qiskit_qtel.core.checks import check_integer, check_type
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.patterns import cell_probabilities
from qiskit_qtel.coupling.maps import coupling_map
from qiskit_qtel.devices.device import site_of
from qiskit_qtel.recovery.own import check_own_recovery_serves, is_own
from qiskit_qtel.simulation.by_count import check_countable
from qiskit_qtel.synthesis.node import CompiledNode, check_whole_node, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of, erasure_of_cells
from qiskit_qtel.workflow.method import Method, is_solved_by_count, method_for_codes


def both_nodes(
    code_a: Code | CompiledNode, code_b: Code | CompiledNode | None, apparatus: Apparatus
) -> tuple[tuple[Code | CompiledNode, Code | CompiledNode], Apparatus]:
    """Nodes A and B of a public call, and the apparatus with the recovery of any circuits."""
    if code_b is not None:
        check_type(code_of(code_b), Code, "node B's code", "A probability goes in as erasures=0.3.")
    if isinstance(code_a, CompiledNode):
        apparatus = replace(apparatus, recovery=code_a.recoveries.kind)
    return (code_a, code_a if code_b is None else code_b), apparatus


def method_of(nodes: Sequence[Code | CompiledNode], apparatus: Apparatus) -> Method:
    """The method for these nodes. Those that come compiled keep their circuits."""
    compiled = [node for node in nodes if isinstance(node, CompiledNode)]
    if compiled:
        _check_compiled_nodes(compiled, apparatus)
        apparatus = replace(apparatus, compile=True, fit=False)
    codes = [code_of(node) for node in nodes]
    method = method_for_codes(codes, apparatus)
    for code in codes:
        if not method.sampled and is_solved_by_count(code, apparatus):
            erasure = apparatus.cell_erasures or 0.0
            check_countable(code.cells, erasure, apparatus.noise, apparatus.rounds)
    return method


def checked_method(
    nodes: Sequence[Code | CompiledNode], erasures: Sequence[float], apparatus: Apparatus
) -> Method:
    """The method, once all that can be refused without any work has been."""
    codes = [code_of(node) for node in nodes]
    for code in codes:
        check_one_mode_of_any_size(code)
    for code, device in zip(codes, devices_of(apparatus), strict=False):
        if device.qubits is not None:
            site_of(device, code.cells)
    if not any(isinstance(node, CompiledNode) for node in nodes):
        for code in codes:
            _check_code(code, erasures[0], apparatus)
    return method_of(nodes, apparatus)


def _check_code(code: Code, erasure: float, apparatus: Apparatus) -> None:
    """Require a recovery, a coupling map, an output cell and erasures that suit the code's size."""
    if is_own(apparatus.recovery):
        check_own_recovery_serves(apparatus.recovery, code)
    coupling_map(apparatus.coupling, code.cells)
    check_integer(apparatus.output_cell or 0, "the output cell", most=code.cells - 1)
    cell_probabilities(erasure_of_cells(erasure, apparatus), code.cells)


def _check_compiled_nodes(nodes: Sequence[CompiledNode], apparatus: Apparatus) -> None:
    if len(nodes) == 1:
        raise InputError(
            "one node comes with its circuits, and the other is only a code. Compile that too, or "
            "give the codes of both."
        )
    if apparatus.compile is False:
        raise InputError("the nodes come as circuits, but compiling is switched off. Allow it.")
    if apparatus.fit:
        raise InputError("nodes that come as circuits are run as they are. Leave the fitting out.")
    for node in nodes:
        check_whole_node(node)
        if apparatus.engine == "exact" and any(x.fitted or not x.accepted for x in node):
            raise InputError(
                "some circuits differ from their solved channels, which are all that the exact "
                "engine sees. Use the Aer engine."
            )
