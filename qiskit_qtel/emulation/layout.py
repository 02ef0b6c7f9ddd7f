"""Both nodes on one chip, and the link between them on which the light is made."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import astuple
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import shortest_path

from qiskit_qtel.codes.code import Code
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.chip import Chip
from qiskit_qtel.devices.device import Device, chip_of, chosen_device, site_of
from qiskit_qtel.devices.placements import Costs, ranked_placements
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.soundness import warn_of_gaps
from qiskit_qtel.emulation.flags import check_apart, check_flags_apart
from qiskit_qtel.emulation.request import reserved_for_circuits
from qiskit_qtel.synthesis.node import CompiledNode, code_of
from qiskit_qtel.workflow.apparatus import Apparatus, devices_of
from qiskit_qtel.workflow.placement import needs_of

LONGEST_LINK = 7

_CHOSEN_LINK = 2  # the qubits of a link, unless both nodes' qubits are named
_BEAM_WIDTH = 20_000


class _Placement(NamedTuple):
    cost: float
    qubits: tuple[int, ...]


_ByInput = dict[int, list[_Placement]]  # by the qubit of cell 0, the cheapest first


def common_chip(apparatus: Apparatus) -> Chip:
    """The one chip that both nodes must be on."""
    first, second = map(chip_of, devices_of(apparatus))
    if first is not second and _calibration_of(first) != _calibration_of(second):
        raise InputError(
            f"the nodes are on {first.name} and on {second.name}, or on two calibrations of it, "
            "but one circuit holds both. Make both devices of one backend."
        )
    return first


def telescope_layout(
    nodes: Sequence[Code | CompiledNode], apparatus: Apparatus, flag_qubits: tuple[int, ...]
) -> tuple[tuple[Device, ...], tuple[int, ...]]:
    """Each node's device, and the link: a chain of free qubits from A's cell 0 to B's.

    Qubits that are not named are chosen by a sum of errors, with a link of two.
    """
    chip = common_chip(apparatus)
    devices = devices_of(apparatus)
    named = [
        () if device.qubits is None else site_of(device, code_of(node).cells).qubits
        for node, device in zip(nodes, devices, strict=True)
    ]
    remedy = "Give a pair of devices on different qubits, or leave qubits out."
    check_apart(named[0], named[1], "cells of both nodes", remedy)
    costs = Costs.of(chip, reserved_for_circuits(chip, flag_qubits))
    check_flags_apart(named[0] + named[1], flag_qubits)
    if all(named):
        return devices, _cheapest_link(chip, costs, named[0], named[1])

    candidates = []
    for node, own in zip(nodes, named, strict=True):
        if own:
            placements, totals = np.array([own]), np.zeros(1)
        else:
            placements, totals = ranked_placements(chip, costs, needs_of(node, apparatus))
        candidates.append(_by_input(placements, totals))
    at_a, link, at_b = _cheapest_layout(chip, costs, *candidates)
    chosen = list(devices)
    for index, qubits in enumerate((at_a, at_b)):
        if not named[index]:
            site = Site(chip, qubits)
            warn_of_gaps(site)
            chosen[index] = chosen_device(site)
    return tuple(chosen), link


def _by_input(placements: Array, totals: Array) -> _ByInput:
    grouped: _ByInput = {}
    for total, qubits in zip(totals.tolist(), placements.tolist(), strict=True):
        grouped.setdefault(qubits[0], []).append(_Placement(total, tuple(qubits)))
    return grouped


def _cheapest_layout(
    chip: Chip, costs: Costs, at_a: _ByInput, at_b: _ByInput
) -> tuple[tuple[int, ...], tuple[int, ...], tuple[int, ...]]:
    """Chains of four qubits are tried in the order of a bound on what they can cost."""
    chains = np.array(list(at_a))[:, None]
    bounds = np.array([placements[0].cost for placements in at_a.values()])
    for _ in range(_CHOSEN_LINK + 1):
        reachable = np.isfinite(costs.gates[chains[:, -1]])
        np.put_along_axis(reachable, chains, False, axis=1)
        rows, qubits = np.nonzero(reachable)
        # Each pair serves twice, and all four qubits are read.
        steps = 2 * costs.gates[chains[rows, -1], qubits] + costs.readout[qubits]
        bounds = bounds[rows] + steps + costs.fixed[qubits]
        kept = np.argsort(bounds, kind="stable")[:_BEAM_WIDTH]
        chains = np.column_stack([chains[rows], qubits])[kept]
        bounds = bounds[kept]
    best, least = None, np.inf
    for bound, (first, *link, last) in zip(bounds.tolist(), chains.tolist(), strict=True):
        if bound >= least:
            break
        fixed = bound - at_a[first][0].cost + costs.readout[first]
        for cost_a, a in at_a[first]:
            if fixed + cost_a >= least:
                break
            fitting = (x for x in at_b.get(last, []) if {*a, *link}.isdisjoint(x.qubits))
            cost_b, b = next(fitting, (np.inf, ()))
            if fixed + cost_a + cost_b < least and set(a).isdisjoint(link):
                best = (a, tuple(link), b)
                least = fixed + cost_a + cost_b
    if best is None:
        raise InputError(
            f"no room was found on {chip.name} for both nodes and a chain of two free qubits "
            "between their cells 0. Use fewer cells or flag qubits, or a larger device."
        )
    return best


def _cheapest_link(
    chip: Chip, costs: Costs, at_a: tuple[int, ...], at_b: tuple[int, ...]
) -> tuple[int, ...]:
    free = np.ones(len(chip.qubits), bool)
    free[[*at_a, *at_b]] = False
    usable = np.isfinite(costs.gates) & free & free[:, None]
    steps = costs.gates + (costs.fixed + costs.fixed[:, None]) / 2
    graph = csr_array(np.where(usable, steps, 0))
    distances, previous = shortest_path(graph, return_predecessors=True)
    ends = (np.flatnonzero(np.isfinite(costs.gates[x[0]]) & free).tolist() for x in (at_a, at_b))
    links = [
        _path(previous, first, last)
        for first, last in product(*ends)
        if first != last and np.isfinite(distances[first, last])
    ]
    links = [link for link in links if len(link) <= LONGEST_LINK]
    if not links:
        raise InputError(
            f"qubits {at_a[0]} and {at_b[0]} take the light, but no chain of 2 to {LONGEST_LINK} "
            f"free qubits joins them on {chip.name}. Name other qubits, or leave qubits out."
        )

    def cost_of(link: tuple[int, ...]) -> float:
        return sum(steps[pair] for pair in pairwise((at_a[0], *link, at_b[0])))

    return min(links, key=cost_of)


def _path(previous: Array, first: int, last: int) -> tuple[int, ...]:
    path = [last]
    while path[-1] != first:
        path.append(int(previous[first, path[-1]]))
    return tuple(path[::-1])


def _calibration_of(chip: Chip) -> object:
    natives = {
        (x.name, x.qubits): (x.duration, x.error)
        for own in chip.natives.values()
        for x in own.values()
    }
    return list(map(astuple, chip.qubits)), natives, chip.dt
