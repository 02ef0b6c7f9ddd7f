"""The exact engine for a symmetric code, whose maps depend only on the number of flags.

A missed flag leaves a cell in ``|0>`` among the retained ones. With k cells flagged and K erased in
all, the charge q lies evenly on n − K cells. Its overlap with the even state on all n − k, which
alone can give a photon, is C(n − K, q)/C(n − k, q).
"""

from __future__ import annotations

import numpy as np

from qiskit_qtel.codes.symmetric import retained_charges
from qiskit_qtel.core.binomials import binomial_laws, binomials, count_probabilities
from qiskit_qtel.core.count_table import CountTable
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.instrument import FLAG_COUNT, WORK_CHARGE, Instrument
from qiskit_qtel.core.limits import MAX_DENSE_BRANCH_CELLS, MAX_FISHER_CELLS
from qiskit_qtel.core.patterns import cell_probabilities, per_round
from qiskit_qtel.core.types import Array, ErasureProbability
from qiskit_qtel.histories.matrices import matrices_of
from qiskit_qtel.histories.stretches import Stretches
from qiskit_qtel.recovery.by_count import RecoveriesByCount
from qiskit_qtel.recovery.tables import solved_count_table
from qiskit_qtel.simulation.noise import Noise, flag_statistics

_NEVER = 1e-16  # records that are less likely than this are left out
_ROUNDING = 1e-12


def table_by_count(
    recoveries: RecoveriesByCount, erasure: ErasureProbability, noise: Noise
) -> CountTable:
    """The node as one that keeps only the number of its flags."""
    cells = recoveries.code.cells
    flagged, hidden = _flag_statistics(erasure, cells, noise)
    if not hidden:
        return solved_count_table(recoveries, flagged)
    images = _covariant_maps(_by_charge_left(recoveries, hidden).sum(axis=1))
    return CountTable(cells, recoveries.patterns, count_probabilities(flagged), images)


def read_by_count(
    recoveries: RecoveriesByCount, erasure: ErasureProbability, noise: Noise
) -> Instrument:
    """The node as one that keeps the numbers of its flags and of its excited work cells."""
    cells = recoveries.code.cells
    flagged, hidden = _flag_statistics(erasure, cells, noise)
    by_charge = _by_charge_left(recoveries, hidden)
    # As in kraus_by_work_charge, a photon that is made of nothing comes from an erased cell.
    borrowed = recoveries.photon_chances[:, :1] > _ROUNDING
    left_behind = np.arange(by_charge.shape[1]) - 1
    excited = np.clip(np.where(borrowed, left_behind + 1, left_behind), 0, cells - 1)
    confusion = _count_confusion(cells - 1, noise.readout_error)
    read = np.array([confusion[row].T @ x for row, x in zip(excited, by_charge, strict=True)])
    read *= count_probabilities(flagged)[:, None, None]
    seen = read[..., :4].sum(axis=2) > _NEVER
    return Instrument(
        cells, np.argwhere(seen), _covariant_maps(read[seen]), fields=(FLAG_COUNT, WORK_CHARGE)
    )


def node_by_count(
    recoveries: RecoveriesByCount,
    erasure: ErasureProbability,
    noise: Noise,
    read_cells: bool,
    rounds: int,
) -> tuple[Instrument, CountTable, Stretches | None]:
    """The first round with its whole record and with its flags alone, and any stretches."""
    cells = recoveries.code.cells
    check_countable(cells, erasure, noise, rounds)
    chances = per_round(cell_probabilities(erasure, cells), rounds)
    table = table_by_count(recoveries, chances, noise)
    first = read_by_count(recoveries, chances, noise) if read_cells else table
    if rounds == 1:
        return first, table, None
    # No flag is missed, so a quiet check changes nothing, and every stretch ends as the first.
    quiet = table.probabilities[0]
    matrices = matrices_of(first.maps)[None]
    modes = np.array([matrices, quiet * matrices])
    ageing = np.array([[0, 0], [1, quiet]])
    next_starts = np.zeros(len(first), int)
    stretches = Stretches(cells, rounds, first.fields, first.records, modes, ageing, next_starts)
    return first, table, stretches


def check_countable(cells: int, erasure: ErasureProbability, noise: Noise, rounds: int = 1) -> None:
    """Refuse a request in which more matters than the number of flags."""
    if not noise.missed_flag:
        return
    sizes = f"{MAX_DENSE_BRANCH_CELLS} cells: {MAX_FISHER_CELLS} with the fisher recovery"
    if rounds > 1:
        raise InputError(
            f"{cells} cells are too many for missed flags in {rounds} rounds, as the missed "
            f"erasures add up between repairs. Leave one of the two out, or use at most {sizes}."
        )
    if np.ptp(cell_probabilities(erasure, cells)) > 0:
        raise InputError(
            f"the {cells} cells have unequal erasure probabilities and missed flags, so it matters "
            "which are flagged, and not only how many. Leave one of the two out, or use at most "
            f"{sizes}."
        )


def _flag_statistics(erasure: ErasureProbability, cells: int, noise: Noise) -> tuple[Array, float]:
    """Each cell's chance of a flag, and the common chance of an erasure given no flag."""
    check_countable(cells, erasure, noise)
    flagged, hidden = flag_statistics(cell_probabilities(erasure, cells), noise)
    return flagged, float(hidden[0])


def _by_charge_left(recoveries: RecoveriesByCount, hidden: float) -> Array:
    """``[flags, charge left behind + 1, 5]``: P(0→0), P(0→1), P(1→0), P(1→1) and λ."""
    code, to_photon = recoveries.code, recoveries.photon_chances
    laws = retained_charges(code)
    ways = binomials(code.cells)[::-1, : code.charge + 2]  # C(n − k, q)
    divisors = np.maximum(ways, 1)
    # P(K erased | k flagged). Its intact cells are the events among n − k trials.
    all_erased = binomial_laws(code.cells, 1 - hidden)[::-1, ::-1]
    photons = to_photon * (all_erased @ (laws * ways)) / divisors
    vacua = np.maximum(all_erased @ laws - photons, 0)
    zeros, ones = np.sqrt(laws * ways)
    stays_dark, brightens = np.sqrt(np.array([1 - to_photon, to_photon]) / divisors)
    links = all_erased @ (zeros[:, :-1] * ones[:, 1:])
    numbers = np.zeros((code.cells + 1, code.charge + 3, 5))
    numbers[:, 1:, 0], numbers[:, 1:, 2] = vacua
    numbers[:, :-1, 1], numbers[:, :-1, 3] = photons
    numbers[:, 1:-1, 4] = stays_dark[:, :-1] * links * brightens[:, 1:]
    return numbers


def _count_confusion(cells: int, error: float) -> Array:
    """``[true, read]``, for the number of excited cells, each misread with chance ``error``."""
    wrong = binomial_laws(cells, error)
    return np.array(
        [
            np.convolve(wrong[excited, excited::-1], wrong[cells - excited, : cells - excited + 1])
            for excited in range(cells + 1)
        ]
    )


def _covariant_maps(numbers: Array) -> Array:
    """Covariant maps ``[record, 2, 2, 2, 2]``, from their five numbers."""
    maps = np.zeros((len(numbers), 2, 2, 2, 2), complex)
    for column, (stored, recovered) in enumerate(np.ndindex(2, 2)):
        maps[:, stored, stored, recovered, recovered] = numbers[:, column]
    maps[:, 0, 1, 0, 1] = maps[:, 1, 0, 1, 0] = numbers[:, 4]
    return maps
