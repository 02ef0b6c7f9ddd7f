"""Choose the charge and the code for a block of time bins."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from qiskit_qtel.codes.code import Code
from qiskit_qtel.codes.families import sector_code
from qiskit_qtel.core.checks import check_integer, check_progress
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Progress, Seed
from qiskit_qtel.design.interruption import best_so_far
from qiskit_qtel.fisher.receiver import Receiver
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.timebins.codes import (
    feasible_charges,
    packed_block_code,
    random_block_code,
)
from qiskit_qtel.timebins.conditions import checked_conditions
from qiskit_qtel.timebins.information import information_per_cell
from qiskit_qtel.timebins.recovery import improved_codewords, improved_recoveries, square_root_block

_CODES_IMPROVED = 2  # how many of the best random codes are improved
_LEAST_GAIN = 1e-6
_CODEWORD_STEP = 2.0
_STEPS_BETWEEN_SCORES = 10


def design_block_code(
    cells: int,
    *,
    bins: int,
    erasures: float | Sequence[float] = 0.1,
    charge: int | None = None,
    packed: bool = True,
    steps: int = 30,
    seed: Seed = 0,
    progress: Progress | None = None,
    noise: Noise | None = None,
    receiver: Receiver | None = None,
    mean_photons: float = 0.001,
) -> Code:
    """The block code with the highest mean throughput found. See :func:`block_throughput`.

    A random code is drawn at every feasible charge, and the best two are improved together with
    their recoveries. Ctrl-C raises :class:`SearchInterrupted`, which holds the best code so far.

    Args:
        cells: The memory cells of each node.
        bins: The time bins that share them.
        erasures: The erasure probabilities to design for.
        charge: The vacuum's charge, if it should not be chosen.
        packed: Let unprotected packing compete. It often wins when bins far outnumber cells.
        steps: The improving steps for each code.
        seed: The seed of the random codes.
        progress: Called with the number of steps done and their total.
        noise: The flag errors to design for.
        receiver: The measurement to design for.
        mean_photons: The photons stored per bin, with which dark counts and false photons compete.

    Returns:
        The code that ranked first in the limit Mε → 0, with the square-root recovery.
    """
    check_integer(steps, "the number of steps")
    charges = feasible_charges(cells, bins, charge)
    rng = generator(seed)
    erasures = checked_erasures(erasures)
    conditions = checked_conditions(cells, noise, receiver, mean_photons)
    weights = conditions.flag_weights(cells, erasures).mean(axis=0)
    # Above half filling the vacuum reaches most retained states, and leaves the bins no room.
    charges = [q for q in charges if 2 * q <= cells] or charges[:1]
    best = packed_block_code(cells, bins=bins, charge=charges[0])
    best_score = -np.inf
    report = check_progress(progress)

    def score_and_keep_best(code: Code) -> float:
        nonlocal best, best_score
        score = float(information_per_cell(square_root_block(code), erasures, conditions).mean())
        if score > best_score + _LEAST_GAIN:
            best, best_score = code, score
        return score

    with best_so_far(lambda: best):
        if packed:
            for q in charges[:2]:
                score_and_keep_best(packed_block_code(cells, bins=bins, charge=q))
        drawn = [random_block_code(cells, bins=bins, charge=q, seed=rng) for q in charges]
        scores = {code: score_and_keep_best(code) for code in drawn}
        leaders = sorted(drawn, key=lambda code: -scores[code])[:_CODES_IMPROVED]
        for index, code in enumerate(leaders):
            block = square_root_block(code)
            for step in range(1, steps + 1):
                block = improved_codewords(block, weights, _CODEWORD_STEP)
                block = improved_recoveries(block, weights)
                if step % _STEPS_BETWEEN_SCORES == 0 or step == steps:
                    score_and_keep_best(_with_photons(code, block.photons))
                report(index * steps + step, len(leaders) * steps)
    return best


def _with_photons(code: Code, photons: Array) -> Code:
    below, above = (sector_states(code.cells, code.charge + photon) for photon in (0, 1))
    vacuum = code.isometry[below, 0]
    return sector_code(code.cells, code.charge, vacuum, photons[above], "improved block")
