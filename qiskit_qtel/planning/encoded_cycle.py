"""One cycle of a compiled code on a platform: how long it takes, and what it keeps."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from qiskit_qtel.devices.device import Device, site_of
from qiskit_qtel.devices.timing import node_ticks
from qiskit_qtel.planning.outcome import (
    DoesNotApplyError,
    Outcome,
    Timeline,
    in_parallel,
    length_of,
)
from qiskit_qtel.planning.request import Request
from qiskit_qtel.platforms.hardware import (
    erasure_within,
    node_device,
    node_noise,
    pairs_of,
    shape_of,
)
from qiskit_qtel.platforms.platform import Figures
from qiskit_qtel.synthesis.node import CompiledNode
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.gate_costs import repair_ticks
from qiskit_qtel.workflow.pairs import NodePair, simulated_pairs


class Protocol(NamedTuple):
    """The circuits of both nodes, and how they are used."""

    node: CompiledNode
    rounds: int
    read_cells: bool

    @property
    def cells(self) -> int:
        return self.node.recoveries.code.cells


@dataclass
class CycleSimulator:
    """It keeps each simulated node, since most changes of a request leave that as it is.

    Under other light, a node keeps its classes of histories.
    """

    _simulated: dict[tuple[Hashable, ...], NodePair] = field(default_factory=dict)

    def only_for(self, protocol: Protocol) -> CycleSimulator:
        """A simulator without the other protocols' nodes, which is quicker to send to a worker."""
        return CycleSimulator({key: x for key, x in self._simulated.items() if key[0] == protocol})

    def outcome(self, protocol: Protocol, request: Request) -> Outcome:
        busy = _timeline(protocol, request)
        blocks = request.platform.cells // protocol.cells
        if not blocks:
            raise DoesNotApplyError(f"its code needs {protocol.cells} cells")
        modes, limit = request.modes_per_second(blocks, length_of(busy))
        used, timeline = in_parallel(busy, modes)
        at_a, at_b = (pair.instruments[0] for pair in self.nodes(protocol, request))
        code = protocol.node.recoveries.code
        return Outcome(
            modes=modes,
            information=request.information(at_a, at_b),
            limited_by=limit,
            settings={
                "code": code.name,
                "cells": code.cells,
                "blocks": used,
                "rounds": protocol.rounds,
                "read_cells": protocol.read_cells,
            },
            timeline=timeline,
        )

    def nodes(self, protocol: Protocol, request: Request) -> list[NodePair]:
        """A and B, each simulated as a pair of its own.

        Circuits meet the erasures of their own time. The schedule's room for repairs and for the
        recovery is charged to the wait as well, since one node may have to wait for the other.
        """
        steps = dict(_timeline(protocol, request))
        pairs = []
        stored = sum(steps[x] for x in ("capture", "storage", "repairs", "recovery"))
        for figures in request.nodes:
            apparatus = Apparatus(
                source=request.source,
                noise=node_noise(figures),
                device=_device(protocol, figures, request),
                storage_time=stored,
                rounds=protocol.rounds,
                read_cells=protocol.read_cells,
            )
            erasure = erasure_within(figures, stored)
            hardware = _hardware(protocol, figures, request)
            key = (protocol, erasure, apparatus.noise, stored, hardware)
            if key not in self._simulated:
                both = [protocol.node] * 2
                [self._simulated[key]] = simulated_pairs(
                    both, [erasure], apparatus, "aer", correct_phases=True
                )
            pairs.append(self._simulated[key])
        return pairs


def _device(protocol: Protocol, figures: Figures, request: Request) -> Device:
    pairs = pairs_of(shape_of(request.platform, protocol.cells), protocol.cells)
    return node_device(request.platform.name, figures, protocol.cells, pairs)


def _hardware(protocol: Protocol, figures: Figures, request: Request) -> Hashable:
    """The node's device as plain values. A device itself is another object on each worker."""
    qubit = site_of(_device(protocol, figures, request), protocol.cells).qubit(0)
    durations = tuple(figures[key] for key in figures if key.endswith(".duration"))
    return qubit, durations, shape_of(request.platform, protocol.cells)


def _timeline(protocol: Protocol, request: Request) -> Timeline:
    """The schedule is fixed, so it makes room for the longest recovery and the longest repair."""
    site = site_of(_device(protocol, request.nodes[0], request), protocol.cells)
    encoding, recoveries = node_ticks(protocol.node, site, protocol.read_cells)
    stored = max(request.hold, protocol.rounds * request["check.duration"])
    erases = any(x["gate.erasure"] or x["memory.erasure_time"] < math.inf for x in request.nodes)
    last_check = request["check.duration"] if erases else 0.0
    repair = float(repair_ticks(protocol.node, site, recoveries).max()) * site.chip.tick
    repairs = max(_mean_repairs(protocol, figures, stored) for figures in request.nodes)
    return [
        ("reset", request["reset.duration"]),
        ("capture", request["capture.mode_time"]),
        ("encoding", encoding * site.chip.tick),
        ("storage", stored),
        ("repairs", repairs * (repair + last_check)),
        ("recovery", float(recoveries.max()) * site.chip.tick),
        ("last check", last_check),
        ("readout", request["readout.duration"]),
    ]


def _mean_repairs(protocol: Protocol, figures: Figures, stored: float) -> float:
    """About the mean number of repairs in one node's cycle."""
    quiet = 1 - erasure_within(figures, stored / protocol.rounds)
    quiet *= (1 - figures["check.erasure"]) * (1 - figures["check.false_flag"])
    return (protocol.rounds - 1) * (1 - quiet**protocol.cells)
