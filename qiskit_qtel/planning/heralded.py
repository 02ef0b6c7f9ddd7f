"""Unary and address blocks with a herald, in their best shape and number."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np

from qiskit_qtel.blocks.block import BinBlock, unary_block
from qiskit_qtel.blocks.checks import pairs_when_found
from qiskit_qtel.blocks.files import block_files
from qiskit_qtel.blocks.heralding import (
    HeraldTotals,
    crowding,
    fringes_of,
    pooled_if_sparse,
    totals_of_two_nodes,
)
from qiskit_qtel.blocks.sampling import default_samples
from qiskit_qtel.blocks.shapes import FEWEST_CELLS, Merit, best_address_block
from qiskit_qtel.blocks.yields import jackknifed
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.integer_search import best_number, ladder_to, values_near_peak
from qiskit_qtel.core.limits import MAX_BLOCK_SIDE
from qiskit_qtel.core.seeds import generator, seed_sequence
from qiskit_qtel.core.types import Array
from qiskit_qtel.planning.herald_cycle import HeraldCycle
from qiskit_qtel.planning.herald_errors import HeraldErrors
from qiskit_qtel.planning.herald_estimate import herald_estimate
from qiskit_qtel.planning.outcome import DoesNotApplyError, Outcome, TunedStrategy
from qiskit_qtel.planning.request import Request, least_eigenvalue
from qiskit_qtel.platforms.hardware import check_noise, erasure_within, shape_of
from qiskit_qtel.platforms.platform import Figures
from qiskit_qtel.simulation.noise import flag_statistics

_CLOSE = 1.1  # sizes within this ratio are not told apart
_STREAM = 8
_MOST_FILLING_COPIES = 8


def tuned_unary(request: Request) -> TunedStrategy:
    """One cell for each bin."""
    return _tuned_block(request, _best_unary)


def tuned_address(request: Request) -> TunedStrategy:
    """Rows × columns bins."""
    return _tuned_block(request, _best_address)


def estimated_outcome(cycle: HeraldCycle) -> Outcome:
    """The cycle's outcome, from the first-order estimate."""
    totals, odd = herald_estimate(HeraldErrors(cycle))
    return _outcome(cycle, _information(cycle, totals, totals), odd)


def sampled_outcome(cycle: HeraldCycle) -> Outcome:
    """The cycle's outcome, from its circuits. Two nodes that differ each get the photon in turn."""
    errors = HeraldErrors(cycle)
    request = cycle.request
    rng = generator(seed_sequence(request.seed, _STREAM))
    samples = default_samples(cycle.block)

    def with_photon_at(first: Figures, second: Figures) -> HeraldTotals:
        blocks = (errors.noisy_block(first), errors.noisy_block(second))
        erasures = (errors.erasure(first), errors.erasure(second))
        [totals] = totals_of_two_nodes(blocks, [erasures], errors.checks, samples, rng)
        return totals

    node_a, node_b = request.nodes
    at_a = with_photon_at(node_a, node_b)
    at_b = at_a if node_a == node_b else with_photon_at(node_b, node_a)
    both = HeraldTotals(*(np.stack(x, axis=1) for x in zip(at_a, at_b, strict=True)))

    def information(totals: HeraldTotals) -> Array:
        own, mirrored = (HeraldTotals(*(x[node] for x in totals)) for node in (0, 1))
        return np.array([_information(cycle, own, mirrored)])

    [value], [error] = jackknifed(
        information, pooled_if_sparse(both, request.source.photon_probability)
    )
    reached = [1.0, *both.odd[:, :, 0].mean(axis=(0, 1))]
    odd = [min(after / before, 1) if before else 0 for before, after in pairwise(reached)]
    return replace(_outcome(cycle, value, odd), sampling_error=error)


def _tuned_block(request: Request, best: Callable[[Request], HeraldCycle]) -> TunedStrategy:
    cycle = best(request)
    outcome = sampled_outcome(cycle)
    estimate = estimated_outcome(cycle).rate
    return TunedStrategy(
        outcome,
        partial(_scaled_rate, best, outcome.rate, estimate),
        partial(block_files, cycle.block, seed=request.seed),
    )


def _scaled_rate(
    best: Callable[[Request], HeraldCycle], sampled: float, estimate: float, request: Request
) -> float:
    """The estimate for this request, scaled as the plan's own ``estimate`` is to ``sampled``."""
    return sampled * (estimated_outcome(best(request)).rate / estimate) if estimate else 0.0


def _best_unary(request: Request) -> HeraldCycle:
    if request.platform.cells < 2:
        raise DoesNotApplyError("a unary block needs at least 2 cells")
    shape = shape_of(request.platform)

    def rate(bins: int) -> float:
        with suppress(InputError):  # too many gates
            return _best_copies(_unary(bins, shape), request)[1]
        return -1.0

    most = min(request.platform.cells - 1, MAX_BLOCK_SIDE)
    # Sizes that leave no cell unused are peaks of their own.
    copies = range(2, _MOST_FILLING_COPIES + 1)
    filling = [min(request.platform.cells // x - 1, most) for x in copies]
    ladder = {*ladder_to(most, 4), *(x for x in filling if x > 0)}
    best_bins = best_number(values_near_peak(rate, ladder, _CLOSE))
    return _best_copies(_unary(best_bins, shape), request)[0]


def _best_address(request: Request) -> HeraldCycle:
    if request.platform.cells < FEWEST_CELLS:
        raise DoesNotApplyError(f"an address block needs at least {FEWEST_CELLS} cells")
    cells = min(request.platform.cells, MAX_BLOCK_SIDE)
    shape = shape_of(request.platform)
    block = best_address_block(cells, shape, lambda x: Merit(_best_copies(x, request)[1], 0.0))
    return _best_copies(block, request)[0]


@lru_cache(maxsize=128)
def _unary(bins: int, shape: str) -> BinBlock:
    return unary_block(bins, coupling=shape)


def _best_copies(block: BinBlock, request: Request) -> tuple[HeraldCycle, float]:
    """The cycle with the best number of copies, and its estimated information per second.

    More copies take more light, but each waits longer for its pairs.
    """

    def rate(copies: int) -> float:
        return estimated_outcome(HeraldCycle(block, copies, request)).rate

    most = max(request.platform.cells // block.cells, 1)
    tried = values_near_peak(rate, ladder_to(most, 8), _CLOSE)
    best = best_number(tried)
    return HeraldCycle(block, best, request), tried[best]


def _information(cycle: HeraldCycle, at_a: HeraldTotals, at_b: HeraldTotals) -> float:
    """The information of one bin, from the totals for a photon at each node."""
    request, bins = cycle.request, cycle.block.bins
    flux = request.source.photon_probability
    alone, several = crowding(bins, flux)
    form = request.coincidences
    background, fringe = fringes_of(at_a, form, alone, several / (bins * flux), at_b)
    weights = (np.ones((1, len(fringe))), np.ones((1, 1)))
    point = np.array([request.visibility])
    matrices = form.information(background[:, None], fringe[:, None], weights, point)
    return least_eigenvalue(matrices[0, 0]) / bins


def _outcome(cycle: HeraldCycle, information: float, odd_in_the_dark: Sequence[float]) -> Outcome:
    block = cycle.block
    odd = _odd_chances(cycle, odd_in_the_dark)
    blocks, limit = cycle.blocks_per_second(odd)
    found = math.prod(odd)
    pairs = 1 + (odd[0] - found) + found * (pairs_when_found(block) - 1)
    shape = {"rows": block.rows, "columns": block.columns} if block.rows else {}
    return Outcome(
        modes=blocks * block.bins,
        information=information,
        limited_by=limit,
        settings={
            **shape,
            "bins": block.bins,
            "cells": block.cells,
            "blocks": cycle.copies,
            "pairs_per_block": pairs,
        },
        timeline=cycle.timeline(),
    )


def _odd_chances(cycle: HeraldCycle, in_the_dark: Sequence[float]) -> list[float]:
    """The chance that each detecting check is odd, if it is reached.

    A photon is taken to show unless its cell has one of the first flags, and several always are.
    """
    request, bins = cycle.request, cycle.block.bins
    flux = request.source.photon_probability
    alone, several = crowding(bins, flux)
    unflagged = 1.0
    for node in request.nodes:
        erasure = np.array(erasure_within(node, cycle.before_the_herald))
        unflagged *= 1 - float(flag_statistics(erasure, check_noise(node))[0])
    shares = np.array([(1 - flux) * alone, bins * flux * alone, several])  # 0, 1 and more photons
    odd = []
    for dark in in_the_dark:
        passing = shares * [dark, unflagged + (1 - unflagged) * dark, 1]
        odd.append(float(passing.sum() / shares.sum()) if shares.any() else 0.0)
        shares = passing
    return odd
