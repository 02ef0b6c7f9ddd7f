"""A quick, smooth estimate of a heralded block, which follows each error to first order.

It chooses the shape, and says how the result moves with each input. Every reported rate is sampled.
"""

from __future__ import annotations

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from qiskit_qtel.blocks.checks import check_sizes
from qiskit_qtel.blocks.heralding import HeraldTotals
from qiskit_qtel.planning.herald_errors import HeraldErrors
from qiskit_qtel.platforms.keys import T1, T2
from qiskit_qtel.simulation.noise import flag_statistics


class _Rates(NamedTuple):
    """Errors, as minus the logarithm of the chance that they do not strike."""

    erasure: float = 0.0
    dephasing: float = 0.0
    damping: float = 0.0
    flip: float = 0.0

    def counted(self, *counts: float) -> float:
        return sum(rate * count for rate, count in zip(self, counts, strict=True))


class Estimate(NamedTuple):
    """The totals of one group of bins, and each detecting check's chance of odd in the dark."""

    totals: HeraldTotals
    odd_in_the_dark: list[float]


def estimated(errors: HeraldErrors) -> Estimate:
    """The counts of each error are those of the places in a bin's gates where it does harm."""
    cycle, block = errors.cycle, errors.cycle.block
    gate, idle, loading = _gate_rates(errors), _idle_rates(errors), _loading_rates(errors)
    bins, rows, columns = block.bins, block.rows, block.columns
    start = fmean(node["reset.error"] for node in cycle.request.nodes)
    held = _Rates(*(x + y / 2 for x, y in zip(idle, loading, strict=True)))
    if rows:
        gate = _Rates(*(x * block.gates / (6 * bins) for x in gate))  # with those of routing
        flags = 3 * (bins + rows + columns) * gate.erasure + 6 * idle.erasure
        strays = [columns * (4 * rows * gate.flip + idle.flip + loading.flip + start)]
        strays += [bins * gate.counted(0, 2, 0, 3) + rows * (idle.flip + loading.flip + start)]
        fringe = bins * gate.counted(0.6, 6.5, 3.75, 7) + gate.counted(6, 24, 12, 24)
        fringe += held.counted(0, 12, 3, 6) + loading.damping
        counts = bins * gate.counted(0.1, 1.5, 1.25, 3) + gate.counted(2, 6, 6, 12)
        counts += held.counted(0, 0, 2, 2) + loading.damping / 2
    else:
        passes = 2 * block.gates / bins  # the gates that a bin meets on its way in
        flags = (passes - 1) * gate.erasure + 2 * idle.erasure
        strays = [bins * ((passes - 1) * gate.flip + idle.flip + loading.flip / 2)]
        fringe = passes * gate.counted(0.5, 4, 1, 2) + held.counted(0, 4, 1, 2)
        counts = passes * gate.counted(0.25, 0, 1, 1) + held.counted(0, 0, 1, 1)

    checks = [errors.checks(size).factors for size in check_sizes(block)]
    detecting, right = checks[: len(strays)], math.prod(x[0, 0] for x in checks)
    # Half of the address checks have the photon's cell among theirs.
    coherent = math.prod(x[0, 1] for x in detecting)
    coherent *= math.prod(x[0].mean() for x in checks[len(strays) :])
    wrong = [x[1, 0] for x in detecting]
    odd = [(1 - (1 - 2 * x) * math.exp(-4 * y)) / 2 for x, y in zip(wrong, strays, strict=True)]
    intact, quiet = bins * math.exp(-flags), math.exp(-2 * sum(strays))
    photon, vacuum = np.zeros((2, 1, 2, 2))
    photon[0, 1, 0] = intact * quiet * right * math.exp(-counts)
    # A false photon needs a stray excitation in a column, and in an address block one in a row.
    false = math.prod(x * math.exp(-2 * x) for x in strays) * right * math.exp(-flags)
    false += math.prod(odd) * gate.flip * (4 if rows else 1)
    if rows:  # or an excitation in the port, which is then loaded
        mixed = fmean(node["gate.depolarising"] for node in cycle.request.nodes)
        in_capture = _in_time(errors, cycle.request["capture.mode_time"]).flip
        false += photon[0, 1, 0] * (mixed / 3 + loading.flip / (6 * bins) + in_capture)
    empty = math.prod(odd) * math.exp(-flags) / 10  # most false heralds name the first bin
    vacuum[0] = [[empty, false], [false, 0]]
    coherence = np.array([intact * quiet * coherent * math.exp(-fringe)])
    return Estimate(HeraldTotals(vacuum, photon, coherence, np.array([intact]), np.zeros(2)), odd)


def _rate(chance: float) -> float:
    return -math.log(max(1 - chance, 1e-300))


def _mean(rates: list[_Rates]) -> _Rates:
    return _Rates(*map(fmean, zip(*rates, strict=True)))


def _gate_rates(errors: HeraldErrors) -> _Rates:
    """On each cell of one gate. The erasure is that of either."""
    rates = []
    for node in errors.cycle.request.nodes:
        mixed = node["gate.depolarising"]
        dephasing, flip = node["gate.dephasing"] + mixed / 8, node["gate.flip"] + 3 * mixed / 8
        rates.append(
            _Rates(*map(_rate, (node["gate.erasure"], dephasing, node["gate.damping"], flip)))
        )
    return _mean(rates)


def _in_time(errors: HeraldErrors, seconds: float) -> _Rates:
    rates = []
    for node in errors.cycle.request.nodes:
        pure = max(1 / node[T2] - 0.5 / node[T1], 0)
        per_second = (0, pure / 2, 1 / node[T1], 1 / node["memory.flip_time"])
        rates.append(_Rates(*(seconds * x for x in per_second)))
    return _mean(rates)


def _loading_rates(errors: HeraldErrors) -> _Rates:
    return _in_time(errors, errors.cycle.gate_time)


def _idle_rates(errors: HeraldErrors) -> _Rates:
    """On one cell, from the last bin until unloading."""
    waited, gates, rates = _in_time(errors, errors.cycle.wait), _gate_rates(errors), []
    for node in errors.cycle.request.nodes:
        noise = errors.noise(node)
        flagged, hidden = map(float, flag_statistics(np.array(errors.erasure(node)), noise))
        dephasing = _rate(2 * noise.check_dephasing) / 2 + _rate(hidden) / 4
        rates.append(_Rates(_rate(flagged), dephasing, _rate(hidden)))
    in_checks = gates._replace(erasure=0.0)
    parts = zip(_mean(rates), waited, in_checks, strict=True)
    return _Rates(*(x + y + errors.gates_on_a_cell * z for x, y, z in parts))
