"""What circuits for hardware can be asked for."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import fields, replace

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.checks import check_integer, check_type
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.devices.chip import Chip
from qiskit_qtel.devices.placements import Reserved
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, checked_apparatus, checked_sweep

DEFAULT_ERASURE = 0.3

_MOST_DRAWN_SHOTS = 10**12


def checked_request(
    nodes: Sequence[Code | CompiledNode], erasure: float, apparatus: Apparatus, shots: int
) -> tuple[float, Apparatus]:
    """The erasure probability and the apparatus, which must hold nothing that circuits lack."""
    for node in nodes:
        check_type(code_of(node), Code, "the code", "Give a Code or a CompiledNode.")
    check_integer(shots, "the number of shots", least=1, most=_MOST_DRAWN_SHOTS)
    apparatus = checked_apparatus(apparatus)
    if apparatus.device is None:
        raise InputError("the apparatus has no device. Give Apparatus(device=backend).")
    if apparatus.rounds > 1:
        raise InputError(
            f"the apparatus has {apparatus.rounds} rounds, but circuits for hardware wait once and "
            "recover once. Leave the rounds out, or build them with node_circuit or "
            "telescope_circuit."
        )
    noise = apparatus.noise
    added = [x.name for x in fields(Noise) if getattr(noise, x.name) != getattr(Noise(), x.name)]
    if apparatus.attenuation:
        added.append("attenuation")
    if added:
        raise InputError(
            f"the apparatus has {' and '.join(added)}, which circuits for hardware would silently "
            "lack: the device makes its own errors. Leave that out."
        )
    sweep = checked_sweep(erasure, apparatus, DEFAULT_ERASURE)
    if len(sweep) > 1:
        raise InputError(f"the erasure probability is {sweep}, but circuits have one. Give one.")
    if isinstance(nodes[0], CompiledNode):
        apparatus = replace(apparatus, recovery=nodes[0].recoveries.kind)
    return sweep[0], apparatus


def warn_if_simulators_fail(chip: Chip, qubits: Sequence[int]) -> None:
    """Say beforehand what Aer would only say in its own terms."""
    if unphysical := [qubit for qubit in qubits if chip.qubits[qubit].is_unphysical]:
        warnings.warn(
            f"an offline backend's own simulator fails on the qubits {unphysical}, whose T2 is "
            "above 2·T1. To simulate them, use AerSimulator.from_backend(backend).",
            QtelWarning,
            stacklevel=3,
        )


def reserved_for_circuits(chip: Chip, flag_qubits: tuple[int, ...]) -> Reserved:
    """An offline backend's simulator fails on a delay wherever T2 is above 2·T1."""
    unphysical = [index for index, qubit in enumerate(chip.qubits) if qubit.is_unphysical]
    return Reserved(flag_qubits, tuple(unphysical))
