"""One mode in each cell, with the number of checks that suits it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from qiskit_qtel.core.integer_search import best_number, ladder_to
from qiskit_qtel.core.limits import MAX_ROUNDS
from qiskit_qtel.devices.device import site_of
from qiskit_qtel.planning.outcome import (
    TINY,
    Outcome,
    TunedStrategy,
    in_parallel,
    length_of,
    rate_of,
)
from qiskit_qtel.planning.request import CELLS, MODES, PAIRS, Request
from qiskit_qtel.platforms.hardware import check_noise, erasure_within, node_device
from qiskit_qtel.platforms.platform import Figures
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.workflow.bare_cell import Use, use_with
from qiskit_qtel.workflow.seating import Seat


def tuned_bare(request: Request, *, sifted: bool = False) -> TunedStrategy:
    """Each cell stores one mode.

    If ``sifted``, the nodes exchange every flag. A flagged cell then starts again at once, and
    spends no pair.
    """
    best = partial(_best, sifted=sifted)
    return TunedStrategy(best(request), partial(rate_of, best))


def _best(request: Request, sifted: bool) -> Outcome:
    # Without sifting, only missed flags make a second check worth anything.
    more_checks_help = sifted or any(node["check.missed_flag"] for node in request.nodes)
    numbers = ladder_to(MAX_ROUNDS, 3) if more_checks_help else [1]
    if not sifted:
        numbers.append(0)
    outcomes = [x for checks in numbers for x in _outcomes(request, checks, sifted)]
    return outcomes[best_number({index: x.rate for index, x in enumerate(outcomes)})]


def _outcomes(request: Request, checks: int, sifted: bool) -> Iterator[Outcome]:
    """The outcome with flagged cells discarded and, unless sifted, with them read anyway."""
    checking = max(request.hold, checks * request["check.duration"])
    message = request.message_time if sifted else 0.0
    exposed = request["capture.mode_time"] + checking + message
    at_a, at_b = (_use(request, node, exposed, checks) for node in request.nodes)
    used = 1.0
    if sifted:
        used = float(at_a.discarded[0].probabilities[0] * at_b.discarded[0].probabilities[0])
        checking *= np.mean(used ** (np.arange(checks) / checks))
    busy = [
        ("reset", request["reset.duration"]),
        ("capture", request["capture.mode_time"]),
        ("storage", float(checking) + message),
        ("readout", request["readout.duration"]),
    ]
    modes, limit = request.modes_per_second(request.platform.cells, length_of(busy))
    if sifted:  # a pair that is ready may have to wait for a mode that survives
        cycle = length_of(busy) / request.platform.cells
        by_pairs = 1 / max(used / request["reference.rate"] + (1 - used) * cycle, TINY)
        limits = {MODES: request.mode_rate, CELLS: 1 / cycle, PAIRS: by_pairs}
        modes, limit = min((value, name) for name, value in limits.items())
    cells, timeline = in_parallel(busy, modes)
    tables = {False: (at_a.discarded[0], at_b.discarded[0])}
    if not sifted:
        tables[True] = (at_a.read_anyway[0], at_b.read_anyway[0])
    for anyway, (table_a, table_b) in tables.items():
        yield Outcome(
            modes=modes,
            information=request.information(table_a, table_b),
            limited_by=limit,
            settings={"cells_used": cells, "checks": checks, "read_despite_flags": anyway},
            timeline=timeline,
        )


def _use(request: Request, node: Figures, seconds: float, checks: int) -> Use:
    site = site_of(node_device(request.platform.name, node, 1, []), 1)
    alone = NoisySite.of(1, check_noise(node), site, seconds)
    return use_with(Seat(alone, (erasure_within(node, seconds),)), checks)
