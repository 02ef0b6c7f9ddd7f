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
from qiskit_qtel.planning.outcome import DoesNotApplyError, TunedStrategy, rate_of
from qiskit_qtel.planning.request import Request
from qiskit_qtel.platforms.hardware import check_noise, erasure_within, shape_of
from qiskit_qtel.platforms.platform import Figures
from qiskit_qtel.recovery.recoveries import RecoverySet
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.instruments import node_instrument
from qiskit_qtel.synthesis.balanced import balanced_code
from qiskit_qtel.synthesis.node import compile_nodes
from qiskit_qtel.synthesis.re_encoding import with_re_encoders
from qiskit_qtel.workflow.apparatus import Apparatus
from qiskit_qtel.workflow.results import run_settings

_CANDIDATES = (("w", 2), ("w", 3), ("w", 4), ("w", 5), ("balanced", 4), ("balanced", 5))
_LEAST_GAIN = 1.003  # a longer code, or more rounds, must gain this factor
_EXCITING_ERRORS = ("gate.flip", "gate.depolarising", "reset.error")


def tuned_encoded(request: Request) -> TunedStrategy:
    """W and balanced codes of up to five cells, with dark-free recoveries.

    A code is only compiled if it could win with ideal gates, less the share that real ones cost the
    last shorter code that was.
    """
    if request.platform.cells < 2:
        raise DoesNotApplyError("a code needs at least 2 cells")
    simulator = CycleSimulator()
    kept_by_gates = 1.0
    tried: dict[Protocol, float] = {}
    for family, cells in _CANDIDATES:
        to_beat = _LEAST_GAIN * max(tried.values(), default=-1.0)
        if cells > request.platform.cells:
            continue
        if kept_by_gates * _rate_ceiling(request, cells) <= to_beat:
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
    return TunedStrategy(
        simulator.outcome(best, request),
        partial(rate_of, partial(simulator.outcome, best)),
        partial(_files, best, simulator, request),
    )


def _code(family: str, cells: int, request: Request) -> Code:
    if family == "w":
        return w_code(cells)
    return balanced_code(cells, coupling=shape_of(request.platform, cells), seed=request.seed)


def _modes_per_second(request: Request, cells: int, stored: float) -> float:
    """The modes that codes of this size would take in a second, if gates took no time."""
    others = ("reset.duration", "capture.mode_time", "readout.duration")
    cycle = stored + sum(request[key] for key in others)
    return request.modes_per_second(request.platform.cells // cells, cycle)[0]


def _rate_ceiling(request: Request, cells: int) -> float:
    """About the most information per second that any code of this size could give."""
    erasure = min(erasure_within(node, request.hold) for node in request.nodes)
    lossless = request.information(lossless_table(), lossless_table())
    ceiling = retention_ceiling(cells, erasure, rounds=MAX_ROUNDS)
    return _modes_per_second(request, cells, request.hold) * lossless * ceiling


def _with_ideal_gates(solved: RecoverySet, request: Request) -> tuple[int, float]:
    """The best number of rounds, and its information per second. Checks keep their errors."""

    def rate(rounds: int) -> float:
        stored = max(request.hold, rounds * request["check.duration"])
        instruments = {}  # equal nodes are simulated once
        for node in request.nodes:
            noise = replace(check_noise(node), check_dephasing=0.0)
            erasure = erasure_within(node, stored)
            if (erasure, noise) not in instruments:
                instruments[erasure, noise] = node_instrument(
                    solved,
                    erasure,
                    engine="exact",
                    read_cells=True,
                    noise=noise,
                    rounds=rounds,
                    source=request.source,
                )
        nodes = list(instruments.values())
        coherence = math.prod(1 - 2 * node["check.dephasing"] for node in request.nodes) ** rounds
        information = request.information(nodes[0], nodes[-1]) * coherence**2
        return _modes_per_second(request, solved.code.cells, stored) * information

    best_rounds, best_rate = 1, rate(1)
    for rounds in ladder_to(MAX_ROUNDS, 3)[1:]:
        try:
            found = rate(rounds)
        except SolverError:
            break
        if found <= _LEAST_GAIN * best_rate:
            break
        best_rounds, best_rate = rounds, found
    return best_rounds, best_rate


def _protocols(solved: RecoverySet, rounds: int, request: Request) -> Iterator[Protocol]:
    """A code with a background is always read. Noisy repairs may not pay, so one round is tried."""
    code = solved.code
    shape = shape_of(request.platform, code.cells)
    node = with_re_encoders(compile_nodes([solved], coupling=shape, seed=request.seed)[0])
    if code.charge:
        readings = [True]
    elif any(map(_can_excite_a_cell, request.nodes)):
        readings = [False, True]
    else:
        readings = [False]
    for read_cells in readings:
        for number in {1, rounds}:
            yield Protocol(node, number, read_cells)


def _can_excite_a_cell(node: Figures) -> bool:
    return any(node[key] for key in _EXCITING_ERRORS) or node["memory.flip_time"] < math.inf


def _files(
    protocol: Protocol, simulator: CycleSimulator, request: Request, settings: Mapping[str, Any]
) -> dict[str, str | bytes]:
    """A folder for each node, as ``qtel compile`` saves one."""
    shape = shape_of(request.platform, protocol.cells)
    code = protocol.node.recoveries.code
    built_in = Apparatus(
        recovery="dark-free", coupling=shape, rounds=protocol.rounds, read_cells=protocol.read_cells
    )
    saved = {**run_settings((code, code), built_in), "plan": settings}
    files: dict[str, str | bytes] = {}
    for name, pair in zip("AB", simulator.nodes(protocol, request), strict=True):
        node, instrument = pair.compiled[0], pair.instruments[0]
        own = saved | {"node": name}
        content = circuit_files(node, manifest(node, own, request.seed))
        if isinstance(instrument, HistoryInstrument):
            content |= history_file(instrument.table, own, request.seed)
        files |= {f"node-{name.lower()}/{file}": part for file, part in content.items()}
    return files
