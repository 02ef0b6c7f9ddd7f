"""A compiled node as a folder: its circuits, its code, and a manifest that lists them."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

from qiskit_qtel.circuits.formats import load_circuit
from qiskit_qtel.circuits.node_exports import EXPORT_FILES, branch_stem, re_encoder_stem
from qiskit_qtel.circuits.qpy_files import qpy_bytes
from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.channels import covariant_part
from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.files import document, json_text, json_text_in_rows, npy_bytes, saved_document
from qiskit_qtel.core.history import HistoryTable
from qiskit_qtel.core.patterns import cells_in, pattern_of
from qiskit_qtel.coupling.maps import coupling_map
from qiskit_qtel.instructions.gate import GATE_NAME
from qiskit_qtel.instructions.steps import steps_of
from qiskit_qtel.instructions.unrolling import as_one_gate, unrolled
from qiskit_qtel.recovery.recoveries import recovery_set
from qiskit_qtel.recovery.solutions import Solution
from qiskit_qtel.synthesis.branches import ACCEPTED_RESIDUAL, CompiledBranch, Transfer
from qiskit_qtel.synthesis.encoder import ACCEPTED_DISTANCE, CompiledEncoder
from qiskit_qtel.synthesis.node import CompiledNode, miss_report
from qiskit_qtel.synthesis.re_encoding import verified_re_encoder, watched_cells
from qiskit_qtel.synthesis.verification import circuit_images, circuit_kraus

CODE = "code.npy"
ENCODER = "encoder.qpy"
MANIFEST = "manifest.json"
HISTORY_TABLE = "history-table.json"
CIRCUIT_FILES = (
    MANIFEST,
    HISTORY_TABLE,
    "branches/erased-*.qpy",
    "re-encoders/encoder-from-*.qpy",
    *EXPORT_FILES,
)


def manifest(node: CompiledNode, settings: Mapping[str, Any], seed: int) -> dict[str, Any]:
    """The document that lists a node's circuits. File names are relative to it."""
    content: dict[str, Any] = {
        "encoder": _encoder_entry(node.encoder, ENCODER),
        "branches": list(map(_branch_entry, node)),
    }
    if node.re_encoders:
        content["re_encoders"] = [
            {"cell": cell} | _encoder_entry(re_encoder, _re_encoder_file(cell))
            for cell, re_encoder in sorted(node.re_encoders.items())
        ]
        content["watched_cells"] = list(cells_in(watched_cells(node)))
    return document(settings, seed, **content)


def circuit_files(node: CompiledNode, content: Mapping[str, Any]) -> dict[str, str | bytes]:
    """The manifest ``content``, the circuits that it names, and the code."""
    files: dict[str, str | bytes] = {_branch_file(x): qpy_bytes(x.circuit) for x in node}
    files |= {_re_encoder_file(cell): qpy_bytes(x.circuit) for cell, x in node.re_encoders.items()}
    return files | {
        CODE: npy_bytes(node.recoveries.code.isometry),
        ENCODER: qpy_bytes(node.encoder.circuit),
        MANIFEST: json_text(content),
    }


def history_file(table: HistoryTable, settings: Mapping[str, Any], seed: int) -> dict[str, str]:
    """A node's history table, as a document that :meth:`HistoryTable.from_dict` takes whole."""
    return {HISTORY_TABLE: json_text_in_rows(document(settings, seed, **table.to_dict()))}


def load_node(folder: str | os.PathLike[str]) -> CompiledNode:
    """The circuits that ``qtel compile``, ``qtel design`` or ``qtel observe`` saved for one node.

    Nothing is compiled anew. What each circuit does is worked out from the circuit, and one that
    no longer does what the manifest says is kept, with a :class:`QtelWarning`. A re-encoder
    that does not make the encoder's codewords is refused.

    Args:
        folder: The folder that holds ``manifest.json``.

    Returns:
        A node for :func:`branch_table`, :func:`run_telescope` or :func:`telescope_circuit`.
    """
    with saved_document(Path(folder, MANIFEST)) as content:
        settings = content["settings"]
        name = settings["codes"]["AB".index(settings.get("node", "A"))]["name"]
        encoder = load_circuit(Path(folder, content["encoder"]["file"]))
        code = Code.from_circuit(encoder, name=name)
        coupling = coupling_map(settings["coupling"], code.cells)
        encoder = _in_memory_gates(code.circuit, (), coupling, content["encoder"]["file"])
        entries = {pattern_of(x["erased"], code.cells): x for x in content["branches"]}
        patterns = sorted(entries)
        branches = [_loaded_branch(folder, entries[x], code, coupling) for x in patterns]
        solutions = [
            Solution(np.array(x.exact), partial(circuit_kraus, x.circuit, x.output_cell, pattern))
            for pattern, x in zip(patterns, branches, strict=True)
        ]
        recoveries = recovery_set(code, settings["recovery"], np.array(patterns), solutions)
        re_encoders = dict(
            _loaded_re_encoder(folder, x, code, coupling) for x in content.get("re_encoders", [])
        )
    # The code is read off this encoder, so the encoder has no error.
    exact = CompiledEncoder(encoder, 0.0, 0.0)
    node = CompiledNode(recoveries, coupling, exact, tuple(branches), re_encoders)
    if node.missed:
        warnings.warn(f"{folder}: {miss_report(node)}", QtelWarning, stacklevel=2)
    return node


def _loaded_branch(
    folder: str | os.PathLike[str], entry: Mapping[str, Any], code: Code, coupling: CouplingMap
) -> CompiledBranch:
    pattern = pattern_of(entry["erased"], code.cells)
    erased = cells_in(pattern)
    output = check_integer(entry["output_cell"], "an output cell", most=code.cells - 1)
    circuit = load_circuit(Path(folder, entry["file"]))
    circuit = _in_memory_gates(circuit, erased, coupling, entry["file"])
    a, b, coherence = covariant_part(circuit_images(circuit, output, code))
    was_fitted = entry.get("fitted", False)
    if was_fitted:  # its phase is set for the noise, and is not zero without
        coherence = np.abs(coherence)
    change = np.abs(np.subtract((a, b, coherence), Transfer(**entry["compiled"]))).max()
    return CompiledBranch(
        erased,
        circuit,
        output,
        Transfer(**entry["exact"]),
        Transfer(**entry["compressed"]) if "compressed" in entry else None,
        Transfer(float(a), float(b), float(abs(coherence))),
        max(entry["residual"], float(change)),
        was_fitted and change <= ACCEPTED_RESIDUAL,
        {
            pattern_of(x["work"], code.cells): float(x["phase"])
            for x in entry.get("corrections", [])
        },
    )


def _loaded_re_encoder(
    folder: str | os.PathLike[str], entry: Mapping[str, Any], code: Code, coupling: CouplingMap
) -> tuple[int, CompiledEncoder]:
    cell = check_integer(entry["cell"], "a re-encoder's cell", most=code.cells - 1)
    file = entry["file"]
    remedy = "Restore the file, or compile the node again."
    circuit = _in_memory_gates(load_circuit(Path(folder, file)), (), coupling, file)
    reset = [cells[0] for operation, cells in steps_of(circuit) if operation.name == "reset"]
    if reset != [other for other in range(code.cells) if other != cell]:
        raise InputError(
            f"{file} resets the cells {reset}, but must reset all except cell {cell}, which holds "
            f"the qubit. {remedy}"
        )
    re_encoder = verified_re_encoder(circuit, cell, code)
    if not re_encoder.distance <= ACCEPTED_DISTANCE:
        raise InputError(
            f"{file} does not make the encoder's codewords from cell {cell}: it is off by "
            f"{re_encoder.distance:.1e}, and the limit is {ACCEPTED_DISTANCE:.0e}. {remedy}"
        )
    return cell, re_encoder


def _in_memory_gates(
    circuit: QuantumCircuit, erased: tuple[int, ...], coupling: CouplingMap, file: str
) -> QuantumCircuit:
    """Resets, of the erased cells at least, and then only gates that the node has."""
    if circuit.num_qubits != coupling.size():
        raise InputError(
            f"{file} has {circuit.num_qubits} qubits, but the node has {coupling.size()} cells. "
            "Compile the node again."
        )
    plain = unrolled(circuit, pair=as_one_gate)
    result = QuantumCircuit(plain.num_qubits, name=plain.name, global_phase=plain.global_phase)
    reset = set(erased)
    gates = []
    used: set[int] = set()
    for step in plain.data:
        cells = [plain.find_bit(qubit).index for qubit in step.qubits]
        if step.name == "reset" and cells[0] not in used:
            reset.update(cells)
            continue
        if step.name == "barrier":
            continue
        coupled = step.name == GATE_NAME and coupling.distance(*cells) == 1
        if not coupled and step.name not in ("x", "p"):
            raise InputError(
                f"{file} holds {step.name!r} on cells {cells}, which this node cannot run. Give "
                "number-conserving gates on coupled cells, as node_pass_manager writes them."
            )
        gates.append((step.operation, cells))
        used.update(cells)
    for cell in [*erased, *sorted(reset - set(erased))]:
        result.reset(cell)
    for gate, cells in gates:
        result.append(gate, cells)
    return result


def _encoder_entry(encoder: CompiledEncoder, file: str) -> dict[str, Any]:
    names = ("gates", "depth", "infidelity", "distance")
    return {"file": file} | {name: getattr(encoder, name) for name in names}


def _branch_entry(branch: CompiledBranch) -> dict[str, Any]:
    names = ("output_cell", "gates", "depth", "residual", "accepted", "fitted")
    corrections = [
        {"work": list(cells_in(work)), "phase": phase} for work, phase in branch.corrections.items()
    ]
    stages = {name: getattr(branch, name) for name in ("exact", "compressed", "compiled")}
    return (
        {"erased": list(branch.erased), "file": _branch_file(branch)}
        | {name: getattr(branch, name) for name in names}
        | {name: values._asdict() for name, values in stages.items() if values is not None}
        | {"corrections": corrections}
    )


def _branch_file(branch: CompiledBranch) -> str:
    return f"branches/{branch_stem(branch)}.qpy"


def _re_encoder_file(cell: int) -> str:
    return f"re-encoders/{re_encoder_stem(cell)}.qpy"
