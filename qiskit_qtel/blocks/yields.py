"""What a block yields, in lossless bins: for each cell, and for each shared pair."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from qiskit_qtel.blocks import every_bin, heralding
from qiskit_qtel.blocks.block import BinBlock
from qiskit_qtel.blocks.checks import pairs_when_found
from qiskit_qtel.blocks.memory import NoisyBlock
from qiskit_qtel.blocks.sampling import BATCHES, groups_of
from qiskit_qtel.core.types import Array
from qiskit_qtel.timebins.conditions import Conditions
from qiskit_qtel.timebins.information import chance_alone

_Totals = TypeVar("_Totals", every_bin.BinTotals, heralding.HeraldTotals)

_ROUNDING = 1e-11


@dataclass(frozen=True, kw_only=True)
class BlockYield:
    """One block at one erasure probability. One lossless bin with its own reference counts 1.

    Attributes:
        block: The block, at both nodes.
        erasure: The probability that a cell is erased in the wait.
        encoded: The information for each cell as Mε → 0, for M bins of ε photons.
        encoded_at_flux: The information for each cell at the stated ε, less what blocks with
            several photons cost.
        per_pair: The information at that ε for each shared pair: a reference photon or a check.
        pairs: The mean number of pairs that one block spends.
        encoded_error: The standard error of ``encoded``, from sampling.
        encoded_at_flux_error: The standard error of ``encoded_at_flux``.
        per_pair_error: The standard error of ``per_pair``.
    """

    block: BinBlock
    erasure: float
    encoded: float
    encoded_at_flux: float
    per_pair: float
    pairs: float
    encoded_error: float
    encoded_at_flux_error: float
    per_pair_error: float


def block_yields(
    block: BinBlock,
    erasures: Sequence[float],
    conditions: Conditions,
    pair_fidelity: float | None,
    samples: int,
    rng: np.random.Generator,
) -> list[BlockYield]:
    """The block's yield at each erasure probability. Without a fidelity, there is no herald."""
    noisy = NoisyBlock(block, conditions.noise, conditions.device, conditions.storage_time)
    flux = conditions.source.photon_probability
    if pair_fidelity is None:
        of_bins = partial(_without_herald, block, conditions)
        unheralded = every_bin.bin_totals(noisy, erasures, samples, rng)
        found = [jackknifed(of_bins, every_bin.pooled_if_sparse(x, flux)) for x in unheralded]
    else:
        of_heralds = partial(_with_herald, block, conditions)
        totals = heralding.herald_totals(noisy, erasures, pair_fidelity, samples, rng)
        found = [jackknifed(of_heralds, heralding.pooled_if_sparse(x, flux)) for x in totals]
    return [
        _yield_of(block, erasure, values, errors)
        for erasure, (values, errors) in zip(erasures, found, strict=True)
    ]


def _yield_of(
    block: BinBlock, erasure: float, values: list[float], errors: list[float]
) -> BlockYield:
    encoded, encoded_at_flux, per_pair, pairs = values
    encoded_error, encoded_at_flux_error, per_pair_error, _ = errors
    return BlockYield(
        block=block,
        erasure=erasure,
        encoded=encoded,
        encoded_at_flux=encoded_at_flux,
        per_pair=per_pair,
        pairs=pairs,
        encoded_error=encoded_error,
        encoded_at_flux_error=encoded_at_flux_error,
        per_pair_error=per_pair_error,
    )


def _without_herald(block: BinBlock, conditions: Conditions, totals: every_bin.BinTotals) -> Array:
    form = conditions.coincidences
    is_pooled = len(totals.intact) == 1
    sizes = np.array([block.bins]) if is_pooled else np.bincount(groups_of(block))
    sharing = block.bins if block.rows else 1  # a unary block has room for every photon
    limit, stated = (
        _in_lossless_bins(*every_bin.fringes_of(totals, sizes, form, alone), conditions)
        for alone in (1.0, chance_alone(sharing, conditions.source.photon_probability))
    )
    return np.array([limit / block.cells, stated / block.cells, stated / block.bins, block.bins])


def _with_herald(block: BinBlock, conditions: Conditions, totals: heralding.HeraldTotals) -> Array:
    flux = conditions.source.photon_probability
    form = conditions.coincidences
    alone, several = heralding.crowding(block.bins, flux)
    load = block.bins * flux
    limit, stated = (
        _in_lossless_bins(*heralding.fringes_of(totals, form, *crowding), conditions)
        for crowding in ((1.0, 0.0), (alone, several / load))
    )
    pairs = float(heralding.pairs_spent(block, totals.odd) @ [(1 - flux) * alone, load * alone])
    pairs += several * pairs_when_found(block)
    return np.array([limit / block.cells, stated / block.cells, stated / max(pairs, 1), pairs])


def _in_lossless_bins(background: Array, fringe: Array, conditions: Conditions) -> float:
    weights = np.ones((1, len(fringe))), np.ones((1, 1))
    points = np.array(conditions.work_points, complex)
    form = conditions.coincidences
    information = form.information(background[:, None], fringe[:, None], weights, points)
    return float(conditions.in_lossless_bins(information)[0])


def jackknifed(
    figures: Callable[[_Totals], Array], totals: _Totals
) -> tuple[list[float], list[float]]:
    """The figures of all batches, less the bias that noise gives them, and their errors."""

    def figures_of(batches: Array) -> Array:
        return figures(type(totals)(*(x[batches].mean(axis=0) for x in totals)))

    every = np.arange(BATCHES)
    whole = figures_of(every)
    others = np.array([figures_of(np.delete(every, x)) for x in every])
    values = np.maximum(whole - (BATCHES - 1) * (others.mean(axis=0) - whole), 0)
    errors = math.sqrt(BATCHES - 1) * others.std(axis=0)
    return values.tolist(), np.where(errors > _ROUNDING * whole, errors, 0).tolist()
