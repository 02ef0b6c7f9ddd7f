"""One mode in a code of several cells, with its best code and number of rounds."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from qiskit_qtel.circuits.node_files import circuit_files, history_file, manifest
from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import w_code
from qiskit_qtel.core.branch_table import lossless_table
from qiskit_qtel.core.errors import SolverError
from qiskit_qtel.core.history import HistoryInstrument
from qiskit_qtel.core.integer_search import ladder_to
from qiskit_qtel.core.limits import MAX_ROUNDS
from qiskit_qtel.fisher.ceiling import retention_ceiling
from qiskit_qtel.planning.encoded_cycle import CycleSimulator, Protocol
from qiskit_qtel.planning.outcome import DoesNotApplyError, Tuned, rate_of
from qiskit_qtel.planning.request import Request
from qiskit_qtel.platforms.hardware import check_noise, erasure_within, shape_of
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.instruments import node_instrument
from qiskit_qtel.synthesis.balanced import balanced_code
from qiskit_qtel.synthesis.node import compile_nodes
from qiskit_qtel.synthesis.re_encoding import with_re_encoders
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.results import run_settings

_CANDIDATES = (("w", 2), ("w", 3), ("w", 4), ("w", 5), ("balanced", 4), ("balanced", 5))
_WORTH_IT = 1.003  # a longer code, or more rounds, must gain this factor
_RAISING = ("gate.flip", "gate.depolarising", "reset.error")


def tuned_encoded(request: Request) -> Tuned:
    """W and balanced codes of up to five cells, with dark-free recoveries.

    A code is only compiled if it could win with ideal gates, less the share that real ones cost the
    last shorter code that was.
    """
    if request.platform.cells < 2:
        raise DoesNotApplyError("a code needs at least 2 cells")
    simulator, kept_by_gates = CycleSimulator(), 1.0
    tried: dict[Protocol, float] = {}
    for family, cells in _CANDIDATES:
        to_beat = _WORTH_IT * max(tried.values(), default=-1.0)
        if cells > request.platform.cells or kept_by_gates * _bound(request, cells) <= to_beat:
            continue
        code = _code(family, cells, request)
        [solved] = solve_recoveries([code], recovery="dark-free")
        rounds, ideal = _with_ideal_gates(solved, request)
        if kept_by_gates * ideal <= to_beat:
            continue
        found = {}
        for protocol in _protocols(solved, rounds, request):
            with suppress(SolverError):  # its cells decay many times over
                found[protocol] = simulator.outcome(protocol, request).rate
        tried |= found
        if ideal:
            kept_by_gates = min(max(found.values(), default=0.0) / ideal, 1.0)
    best = max(tried, key=tried.__getitem__)
    simulator = simulator.only_for(best)
    return Tuned(
        simulator.outcome(best, request),
        partial(rate_of, partial(simulator.outcome, best)),
        partial(_files, best, simulator, request),
    )


def _code(family: str, cells: int, request: Request) -> Code:
    if family == "w":
        return w_code(cells)
    return balanced_code(cells, coupling=shape_of(request.platform, cells), seed=request.seed)


def _modes(request: Request, cells: int, stored: float) -> float:
    """Those in a second, if gates took no time."""
    others = ("reset.duration", "capture.mode_time", "readout.duration")
    cycle = stored + sum(request[key] for key in others)
    return request.modes_per_second(request.platform.cells // cells, cycle)[0]


def _bound(request: Request, cells: int) -> float:
    """About the most that any code of this size could give."""
    erasure = min(erasure_within(node, request.hold) for node in request.nodes)
    lossless = request.information(lossless_table(), lossless_table())
    ceiling = retention_ceiling(cells, erasure, rounds=MAX_ROUNDS)
    return _modes(request, cells, request.hold) * lossless * ceiling


def _with_ideal_gates(solved: RecoverySet, request: Request) -> tuple[int, float]:
    """The best number of rounds, and its information per second. Checks keep their errors."""

    def rate(rounds: int) -> float:
        stored, instruments = max(request.hold, rounds * request["check.duration"]), {}
        for node in request.nodes:
            noise = replace(check_noise(node), check_dephasing=0.0)
            setting: dict[str, Any] = {"noise": noise, "rounds": rounds, "source": request.source}
            key = (erasure_within(node, stored), noise)
            if key not in instruments:
                instruments[key] = node_instrument(
                    solved, key[0], engine="exact", read_cells=True, **setting
                )
        nodes = list(instruments.values())
        coherence = math.prod(1 - 2 * node["check.dephasing"] for node in request.nodes) ** rounds
        information = request.information(nodes[0], nodes[-1]) * coherence**2
        return _modes(request, solved.code.cells, stored) * information

    best, top = 1, rate(1)
    for rounds in ladder_to(MAX_ROUNDS, 3)[1:]:
        with suppress(SolverError):
            if (found := rate(rounds)) > _WORTH_IT * top:
                best, top = rounds, found
                continue
        break
    return best, top


def _protocols(solved: RecoverySet, rounds: int, request: Request) -> Iterator[Protocol]:
    """A code with a background is always read. Noisy repairs may not pay, so one round is tried."""
    code = solved.code
    shape = shape_of(request.platform, code.cells)
    node = with_re_encoders(compile_nodes([solved], coupling=shape, seed=request.seed)[0])
    can_raise = any(x[key] for x in request.nodes for key in _RAISING) or any(
        x["memory.flip_time"] < math.inf for x in request.nodes
    )
    for read_cells in (True,) if code.charge else (False, True) if can_raise else (False,):
        for number in {1, rounds}:
            yield Protocol(node, number, read_cells)


def _files(
    protocol: Protocol, simulator: CycleSimulator, request: Request, settings: Mapping[str, Any]
) -> dict[str, str | bytes]:
    """A folder for each node, as ``qtel compile`` saves one."""
    shape, code = shape_of(request.platform, protocol.cells), protocol.node.recoveries.code
    built_in = Apparatus(
        recovery="dark-free", coupling=shape, rounds=protocol.rounds, read_cells=protocol.read_cells
    )
    saved = {**run_settings((code, code), built_in), "plan": settings}
    files: dict[str, str | bytes] = {}
    for name, pair in zip("AB", simulator.nodes(protocol, request), strict=True):
        node, own = pair.compiled[0], saved | {"node": name}
        content = circuit_files(node, manifest(node, own, request.seed))
        if isinstance(instrument := pair.instruments[0], HistoryInstrument):
            content |= history_file(instrument.table, own, request.seed)
        files |= {f"node-{name.lower()}/{file}": part for file, part in content.items()}
    return files
