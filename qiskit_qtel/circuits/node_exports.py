"""A node's circuits for other tools and for people: OpenQASM 3, and a table of angles."""

from __future__ import annotations

from qiskit import QuantumCircuit

from qiskit_qtel.circuits.formats import verified_qasm
from qiskit_qtel.core.display import cell_list
from qiskit_qtel.core.files import csv_text
from qiskit_qtel.instructions.steps import Step, steps_of
from qiskit_qtel.synthesis.branches import CompiledBranch
from qiskit_qtel.synthesis.node import CompiledNode

ANGLES = "angles.csv"
EXPORT_FILES = (
    ANGLES,
    "qasm/encoder.qasm",
    "qasm/erased-*.qasm",
    "qasm/encoder-from-*.qasm",
    "drawings/encoder.png",
    "drawings/erased-*.png",
    "drawings/encoder-from-*.png",
)

_ANGLE_COLUMNS = ("mixing", "axis", "phase_first", "phase_second", "phase_both")


def branch_stem(branch: CompiledBranch) -> str:
    """The name of a recovery's files."""
    return f"erased-{cell_list(branch.erased, '-')}"


def re_encoder_stem(cell: int) -> str:
    """The name of the files of the circuit that encodes again from ``cell``."""
    return f"encoder-from-{cell}"


def named_circuits(node: CompiledNode) -> dict[str, QuantumCircuit]:
    """The encoder, each recovery and each re-encoder, under the stem of its files."""
    branches = {branch_stem(branch): branch.circuit for branch in node}
    re_encoders = {re_encoder_stem(cell): x.circuit for cell, x in sorted(node.re_encoders.items())}
    return {"encoder": node.encoder.circuit} | branches | re_encoders


def qasm_files(node: CompiledNode) -> dict[str, str]:
    """Each circuit as OpenQASM 3."""
    return {f"qasm/{name}.qasm": verified_qasm(x) for name, x in named_circuits(node).items()}


def angles_text(node: CompiledNode) -> str:
    """CSV with a row for each instruction, in the order in which they run. Angles are radians."""
    header = ("circuit", "step", "instruction", "first", "second", *_ANGLE_COLUMNS, "output_cell")
    outputs = {branch_stem(branch): branch.output_cell for branch in node}
    rows = []
    for name, circuit in named_circuits(node).items():
        instructions = [_columns_of(step) for step in steps_of(circuit)]
        if not instructions:
            instructions.append({"instruction": "none"})
        for index, columns in enumerate(instructions):
            row = columns | {"circuit": name, "step": index, "output_cell": outputs.get(name, "")}
            rows.append([row.get(column, "") for column in header])
    return csv_text(header, rows)


def _columns_of(step: Step) -> dict[str, object]:
    """The columns that an instruction fills. The angle of a phase gate is a ``phase_first``."""
    operation, cells = step
    angle_names = ("phase_first",) if len(operation.params) == 1 else _ANGLE_COLUMNS
    columns: dict[str, object] = {"instruction": operation.name}
    columns.update(zip(("first", "second"), cells, strict=False))
    columns.update(zip(angle_names, map(float, operation.params), strict=False))
    return columns
