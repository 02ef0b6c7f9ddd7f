"""Codes that are solved by count, from dense codewords of 12 cells.

Erasing k cells splits a codeword into a matrix: retained states by erased states. The retained
cells are in a symmetric state of some charge q, unless an erasure was missed. A recovery that
conserves number sends that state to output 1 with a chance t(q), and leaves the rest of the charge
in the work cells. Here the t(q) are found by a general optimiser, on the dense amplitudes.
"""

import math

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import binom

import qiskit_qtel as qt

from . import first_principles as dense

CELLS = 12


def symmetric(cells):
    """The Dicke states of every charge, as rows."""
    states = np.bitwise_count(np.arange(2**cells)) == np.arange(cells + 1)[:, None]
    return states / np.linalg.norm(states, axis=1, keepdims=True)


def amplitudes(charge, erased):
    """``[codeword, retained charge, erased charge]``, which must hold all of the weight."""
    words = symmetric(CELLS)[[charge, charge + 1]].reshape(2, -1, 2**erased)
    result = symmetric(CELLS - erased) @ words @ symmetric(erased).T
    assert (result**2).sum() == pytest.approx(2)
    return result


def maps_by_work_charge(left, angles):
    charges = np.arange(len(angles))
    kraus = np.zeros((len(angles), 2, len(angles)))
    kraus[charges, 0, charges] = np.cos(angles)
    kraus[charges[:-1], 1, charges[1:]] = np.sin(angles[1:])
    kraus[0, 0, 0] = 1
    out = np.einsum("woq,iqe->wioe", kraus, left)
    return np.einsum("wioe,wjpe->wijop", out, out)


def tangent_loss(a, b, coherence):
    return 2 * (1 - a) ** 2 + 2 * (1 - b) ** 2 + 256 * (1 - coherence) ** 2


def best_maps(charge, erased):
    left = amplitudes(charge, erased)

    def loss(angles):
        channel = maps_by_work_charge(left, angles).sum(axis=0)
        return tangent_loss(channel[0, 0, 0, 0], channel[1, 1, 1, 1], channel[0, 1, 0, 1])

    weights = np.linalg.norm(left, axis=2)
    start = np.arctan2(weights[1], weights[0]).clip(0.1, 1.4)
    best = minimize(loss, start, method="BFGS", jac="3-point", options={"gtol": 1e-9})
    return best.fun, maps_by_work_charge(left, best.x)


@pytest.mark.slow
@pytest.mark.parametrize("charge", [1, 5])
def test_dicke_recoveries(charge):
    [recoveries] = qt.solve_recoveries([qt.dicke_code(CELLS, charge=charge)])
    least, maps = zip(*(best_maps(charge, k) for k in range(CELLS)), strict=True)
    theirs = tangent_loss(recoveries.a, recoveries.b, recoveries.coherence)
    assert theirs[:CELLS] == pytest.approx(least, abs=1e-6)  # what the solver certifies

    weighted = [binom.pmf(k, CELLS, 0.2) * each for k, each in enumerate(maps)]
    by_reading = {False: [x.sum(axis=0) for x in weighted], True: np.concatenate(weighted)}
    for read, ours in by_reading.items():
        node = qt.node_instrument(recoveries, 0.2, engine="exact", read_cells=read)
        for photons in (1, 0.01):
            kept = qt.retention(node, node, source=qt.Source(mean_photons=photons))
            assert kept == pytest.approx(dense.retention(ours, ours, photons=photons), rel=1e-4)


def test_w_with_missed_and_false_flags():
    """The photon's amplitude is left on the good cells, and projected on all unflagged ones."""
    erasure, missed, false = 0.2, 0.1, 0.03
    unseen, good = erasure * missed, (1 - erasure) * (1 - false)
    ours = []
    for unflagged in range(CELLS + 1):
        chance = binom.pmf(unflagged, CELLS, unseen + good)
        each = 0
        for intact in range(unflagged + 1):
            overlap = intact / math.sqrt(CELLS * max(unflagged, 1))
            weight = binom.pmf(intact, unflagged, good / (unseen + good))
            each += weight * dense.covariant(1, overlap**2, overlap)
        ours.append(chance * each)
    [recoveries] = qt.solve_recoveries([qt.w_code(CELLS)])
    noise = qt.Noise(missed_flag=missed, false_flag=false)
    table = qt.branch_table(recoveries, erasure, engine="exact", noise=noise)
    assert qt.retention(table, table) == pytest.approx(dense.retention(ours, ours), rel=1e-10)
