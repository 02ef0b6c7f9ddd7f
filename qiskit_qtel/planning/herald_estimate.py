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
from qiskit_qtel.planning.outcome import TINY
from qiskit_qtel.platforms.keys import T1, T2
from qiskit_qtel.simulation.noise import flag_statistics


class _Rates(NamedTuple):
    """Errors, as minus the logarithm of the chance that they do not strike."""

    erasure: float = 0.0
    dephasing: float = 0.0
    damping: float = 0.0
    flip: float = 0.0

    def weighted_sum(self, *counts: float) -> float:
        """The total rate, if each error can strike in so many places, in the fields' order."""
        return sum(rate * count for rate, count in zip(self, counts, strict=True))


class HeraldEstimate(NamedTuple):
    """The totals of one group of bins, and each detecting check's chance of odd in the dark."""

    totals: HeraldTotals
    odd_in_the_dark: list[float]


def herald_estimate(errors: HeraldErrors) -> HeraldEstimate:
    """The block's totals, with each error counted once for each place where it does harm.

    ``flags``, ``fringe`` and ``counts`` are minus the logarithms of the shares that are kept: of
    unflagged bins, of their coherence and of their photons. ``strays`` has the mean number of stray
    excitations under each detecting check.
    """
    cycle, block = errors.cycle, errors.cycle.block
    gate = _gate_rates(errors)
    idle = _idle_rates(errors)
    loading = _loading_rates(errors)
    bins, rows, columns = block.bins, block.rows, block.columns
    start = fmean(node["reset.error"] for node in cycle.request.nodes)
    held = _Rates(*(x + y / 2 for x, y in zip(idle, loading, strict=True)))
    if rows:
        gate = _Rates(*(x * block.gates / (6 * bins) for x in gate))  # with those of routing
        flags = 3 * (bins + rows + columns) * gate.erasure + 6 * idle.erasure
        strays = [columns * (4 * rows * gate.flip + idle.flip + loading.flip + start)]
        strays += [bins * gate.weighted_sum(0, 2, 0, 3) + rows * (idle.flip + loading.flip + start)]
        fringe = bins * gate.weighted_sum(0.6, 6.5, 3.75, 7) + gate.weighted_sum(6, 24, 12, 24)
        fringe += held.weighted_sum(0, 12, 3, 6) + loading.damping
        counts = bins * gate.weighted_sum(0.1, 1.5, 1.25, 3) + gate.weighted_sum(2, 6, 6, 12)
        counts += held.weighted_sum(0, 0, 2, 2) + loading.damping / 2
    else:
        passes = 2 * block.gates / bins  # the gates that a bin meets on its way in
        flags = (passes - 1) * gate.erasure + 2 * idle.erasure
        strays = [bins * ((passes - 1) * gate.flip + idle.flip + loading.flip / 2)]
        fringe = passes * gate.weighted_sum(0.5, 4, 1, 2) + held.weighted_sum(0, 4, 1, 2)
        counts = passes * gate.weighted_sum(0.25, 0, 1, 1) + held.weighted_sum(0, 0, 1, 1)

    checks = [errors.checks(size).factors for size in check_sizes(block)]
    detecting = checks[: len(strays)]
    right = math.prod(x[0, 0] for x in checks)
    # Half of the address checks have the photon's cell among theirs.
    coherent = math.prod(x[0, 1] for x in detecting)
    coherent *= math.prod(x[0].mean() for x in checks[len(strays) :])
    wrong = [x[1, 0] for x in detecting]
    odd = [(1 - (1 - 2 * x) * math.exp(-4 * y)) / 2 for x, y in zip(wrong, strays, strict=True)]
    intact = bins * math.exp(-flags)
    quiet = math.exp(-2 * sum(strays))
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
    totals = HeraldTotals(vacuum, photon, coherence, np.array([intact]), np.zeros(2))
    return HeraldEstimate(totals, odd)


def _rate(chance: float) -> float:
    return -math.log(max(1 - chance, TINY))


def _mean(rates: list[_Rates]) -> _Rates:
    at_a, at_b = rates
    return _Rates(*(fmean(both) for both in zip(at_a, at_b, strict=True)))


def _gate_rates(errors: HeraldErrors) -> _Rates:
    """The errors on each cell of one gate. The erasure is that of either cell."""
    rates = []
    for node in errors.cycle.request.nodes:
        mixed = node["gate.depolarising"]
        rates.append(
            _Rates(
                erasure=_rate(node["gate.erasure"]),
                dephasing=_rate(node["gate.dephasing"] + mixed / 8),
                damping=_rate(node["gate.damping"]),
                flip=_rate(node["gate.flip"] + 3 * mixed / 8),
            )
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
    """The errors on one cell, from the last bin until unloading."""
    rates = []
    for node in errors.cycle.request.nodes:
        noise = errors.noise(node)
        flagged, hidden = map(float, flag_statistics(np.array(errors.erasure(node)), noise))
        dephasing = _rate(2 * noise.check_dephasing) / 2 + _rate(hidden) / 4
        rates.append(_Rates(_rate(flagged), dephasing, _rate(hidden)))
    waited = _in_time(errors, errors.cycle.wait)
    in_checks = _gate_rates(errors)._replace(erasure=0.0)
    parts = zip(_mean(rates), waited, in_checks, strict=True)
    return _Rates(*(x + y + errors.gates_on_a_cell * z for x, y, z in parts))
