"""Nights of the promised length, simulated event by event, reach the promised precision.

The simulation follows the clock of docs/plan.md and the herald of docs/blocks.md, and shares no
physics with the package. It takes only the hours and the settings from a plan. Each array has one
entry for each night, and all times are in seconds.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
from scipy.stats import binom

import qiskit_qtel as qt

VISIBILITY = 0.3 + 0.2j
PRECISION = 0.15
NIGHTS = 1500  # A spread is then known to 1.8%, which puts 10% five standard errors away.

MODE = 1e-6
GATE = 0.5e-6
CHECK = 5e-6
READOUT = 30e-6
RESET = 50e-6
BASELINE = 30e3
MESSAGE = BASELINE / 299_792_458


@dataclass(frozen=True)
class Case:
    strategy: str
    cells: int
    pair_rate: float
    lifetime: float
    hold: float
    mean_photons: float


CASES = {
    "bare, short of pairs": Case("bare", 3, 500, 4e-3, 1e-3, 0.1),
    "bare, short of cells": Case("bare", 3, 20e3, 4e-3, 1e-3, 0.1),
    "encoded, short of pairs": Case("encoded", 3, 500, 1e-3, 0.5e-3, 0.1),
    "encoded, short of cells": Case("encoded", 3, 20e3, 1e-3, 0.5e-3, 0.1),
    "encoded, in rounds": Case("encoded", 3, 20, 20e-3, 20e-3, 0.1),
    "address, short of pairs": Case("address", 8, 500, 80e-3, 0.5e-3, 0.004),
    "address, short of cells": Case("address", 8, 5e3, 16e-3, 1e-3, 0.004),
}


class Receiver:
    """Draws the clicks of light that meets a reference photon, and estimates g from them."""

    def __init__(self, rng):
        self.rng = rng
        self.records = []

    def meet(self, nights, times, contrast, blind=False):
        """Interfere one photon in each of `nights`.

        Its fringe is `contrast` times the star's, which the flags tell the observer. `blind` light
        has no fringe, and the observer is not told.
        """
        phase = self.rng.integers(4, size=nights.size) * np.pi / 4
        fringe = np.where(blind, 0, contrast * np.real(VISIBILITY * np.exp(-1j * phase)))
        sign = np.where(self.rng.random(nights.size) < (1 + fringe) / 2, 1, -1)
        # Half of the time both photons click at the same node, which says nothing about g.
        apart = self.rng.random(nights.size) < 0.5
        self.records.append(np.array([nights, times, phase, sign, contrast])[:, apart])

    def estimates(self, until):
        """Each night's (Re g, Im g), by least squares on its clicks before the time `until`."""
        records = np.hstack(self.records)
        nights, _, phase, sign, contrast = records[:, records[1] <= until]
        nights = nights.astype(int)
        slope = contrast[:, None] * np.stack([np.cos(phase), np.sin(phase)], axis=1)
        normal, moment = np.zeros((NIGHTS, 2, 2)), np.zeros((NIGHTS, 2))
        np.add.at(normal, nights, slope[:, :, None] * slope[:, None, :])
        np.add.at(moment, nights, slope * sign[:, None])
        return np.linalg.solve(normal, moment[:, :, None])[:, :, 0]


def observe_single_modes(case, length, rng, *, units, cells, rounds):
    """Let `units` W codes take turns at the link. A bare cell is the W code on one cell.

    A W code spreads the photon evenly, so each erased cell takes its share away. The flags tell
    what share is left at each node, but not whether the photon is in it.
    """
    receiver = Receiver(rng)
    storage = max(case.hold, rounds * CHECK)
    transfer = (cells - 1) * GATE  # To encode, or to recover.
    repair = 2 * transfer + RESET + CHECK
    # The schedule has room for a recovery to reset a flagged cell, and for a last check.
    closing = (RESET + transfer + CHECK) * (cells > 1)
    erasure = -np.expm1(-storage / rounds / case.lifetime)
    erased = np.arange(cells + 1)
    chances = binom.pmf(erased, cells, erasure)

    free = np.zeros((units, NIGHTS))
    pair_used = np.zeros(NIGHTS)
    turn = 0
    while pair_used.min() < length:
        # A flag at either node holds up both. The last round ends in the recovery.
        repairs = rng.binomial(rounds - 1, 1 - chances[0] ** 2, size=NIGHTS)
        busy = RESET + MODE + transfer + storage + repairs * repair + closing
        # Any wait for the pair comes before the capture, and so costs no light.
        pair_used = np.maximum(free[turn] + busy, pair_used + 1 / case.pair_rate)
        free[turn] = pair_used + READOUT

        lit = np.flatnonzero(rng.random(NIGHTS) < case.mean_photons)
        rounds_with = rng.multinomial(rounds, chances, size=(2, lit.size))
        kept = np.prod((1 - erased / cells) ** rounds_with, axis=-1)
        # While the light is out of its code, one erasure takes all of it.
        exposed = transfer + repairs[lit] * repair + closing
        at_a, at_b = kept * (rng.exponential(case.lifetime, size=kept.shape) > exposed)

        there = rng.random(lit.size) < (at_a + at_b) / 2
        lit, at_a, at_b = lit[there], at_a[there], at_b[there]
        receiver.meet(lit, free[turn, lit], 2 * np.sqrt(at_a * at_b) / (at_a + at_b))
        turn = (turn + 1) % units
    return receiver


def observe_address_blocks(case, length, rng, *, rows, columns, blocks):
    """Run `blocks` address blocks, each with an even share of the link."""
    receiver = Receiver(rng)
    pair_time = blocks / case.pair_rate
    bins = rows * columns
    storing = bins * (MODE + 6 * GATE) + case.hold + CHECK + MESSAGE
    address_checks = [
        sum(line >> bit & 1 for line in range(lines))
        for lines in (rows, columns)
        for bit in range((lines - 1).bit_length())
    ]

    def parity_check(clock, pair_used, cells):
        """Wait for a pair, run one gate for each cell, and read the pair."""
        start = np.maximum(clock, pair_used + pair_time)
        return start + cells * GATE + READOUT, start

    for _ in range(blocks):
        clock, pair_used = np.zeros(NIGHTS), np.zeros(NIGHTS)
        while clock.min() < length:
            opened = np.maximum(clock + RESET, pair_used + pair_time - storing)
            clock, pair_used = parity_check(opened + storing, pair_used, columns)
            clock += MESSAGE

            # The dark blocks are done. In the others, follow the cells of the first photon's bin.
            photons = rng.binomial(bins, case.mean_photons, size=NIGHTS)
            lit = np.flatnonzero(photons)
            lives = rng.exponential(case.lifetime, size=(3, 2, lit.size)).min(axis=1)
            park_erased, row_erased, column_erased = opened[lit] + lives

            seen = column_erased > pair_used[lit]
            on = lit[seen]
            clock[on], pair_used[on] = parity_check(clock[on], pair_used[on], rows)
            clock[on] += MESSAGE

            confirmed = seen & (row_erased > pair_used[lit])
            on = lit[confirmed]
            now, used = clock[on], pair_used[on]
            for cells in address_checks:
                now, used = parity_check(now, used, cells)
            # The address's message, the second check, its message, and the unloading.
            now = np.maximum(now + MESSAGE + CHECK + MESSAGE + 6 * GATE, used + pair_time)
            clock[on], pair_used[on] = now + READOUT, now

            intact = np.minimum(park_erased, np.minimum(row_erased, column_erased))[confirmed] > now
            on = on[intact]
            receiver.meet(on, clock[on], np.ones(on.size), blind=photons[on] > 1)
    return receiver


@cache
def promise(name):
    case = CASES[name]
    platform = qt.load_platform("ideal").updated(
        {
            "memory.cells": case.cells,
            "memory.erasure_time": f"{case.lifetime} s",
            "capture.mode_time": f"{MODE} s",
            "gate.duration": f"{GATE} s",
            "check.duration": f"{CHECK} s",
            "readout.duration": f"{READOUT} s",
            "reset.duration": f"{RESET} s",
            "reference.rate": f"{case.pair_rate} Hz",
        }
    )
    plan = qt.plan_observation(
        platform,
        qt.Star(mean_photons=case.mean_photons, visibility=VISIBILITY),
        baseline=f"{BASELINE} m",
        hold=f"{case.hold} s",
        precision=PRECISION,
        advice=False,
    )
    return plan[case.strategy].hours * 3600, plan[case.strategy].settings


@cache
def observed(name):
    case = CASES[name]
    length, settings = promise(name)
    rng = np.random.default_rng(list(CASES).index(name))
    if case.strategy == "address":
        shape = {key: settings[key] for key in ("rows", "columns", "blocks")}
        return observe_address_blocks(case, length, rng, **shape)
    if case.strategy == "encoded":
        assert settings["code"] == "W"
        code = {key: settings[key] for key in ("cells", "rounds")}
        return observe_single_modes(case, length, rng, units=settings["blocks"], **code)
    return observe_single_modes(case, length, rng, units=settings["cells_used"], cells=1, rounds=1)


def spread(name, share=1.0):
    """The error about the true g in the worst direction, in units of the promised precision."""
    estimates = observed(name).estimates(until=share * promise(name)[0])
    errors = estimates - [VISIBILITY.real, VISIBILITY.imag]
    return np.sqrt(np.linalg.eigvalsh(errors.T @ errors / NIGHTS)[-1]) / PRECISION


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_the_promised_time_reaches_the_promised_precision(name):
    assert spread(name) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("name", CASES)
def test_half_the_promised_time_falls_short(name):
    assert spread(name, share=0.5) > 1.25


def test_the_case_in_rounds_has_repairs():
    assert promise("encoded, in rounds")[1]["rounds"] > 1
