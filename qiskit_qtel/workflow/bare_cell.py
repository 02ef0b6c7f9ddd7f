"""The ways to use one bare cell. It has nothing to repair, but can choose its checks."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.codes.families import bare_code
from qiskit_qtel.core.branch_table import BranchTable
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.patterns import per_round
from qiskit_qtel.core.types import Array
from qiskit_qtel.recovery.solve import solve_recoveries
from qiskit_qtel.simulation.engines import node_outcomes
from qiskit_qtel.simulation.errors import mixture
from qiskit_qtel.simulation.noise import Noise
from qiskit_qtel.simulation.schedule import NoisySite
from qiskit_qtel.simulation.superoperators import superoperator
from qiskit_qtel.synthesis.node import CompiledNode, compile_nodes
from qiskit_qtel.workflow.seating import Seat

_NUMBERS_OF_CHECKS = 40
_TOO_RARE = 1e-7


class Use(NamedTuple):
    """The cell in each row of a run: discarded when flagged, and read anyway."""

    discarded: list[BranchTable]
    read_anyway: list[BranchTable]


def uses_of(seat: Seat, engine: str, rounds: int, most_checks: int) -> dict[int, Use]:
    """The cell's uses, by their number of checks.

    Zero can be best if checks disturb, and many if flags are missed: a cell whose erasure was
    missed can be erased again, and is then flagged after all. The numbers that are tried span 1 to
    ``most_checks``, and include the code's ``rounds``.
    """
    noise = seat.alone.noise
    uses = {1: _use_with_one_check(seat, engine)}
    if noise.check_erasure or noise.check_dephasing:
        tables = _tables(seat, _without_checks(noise), seat.erasures, engine)
        uses[0] = Use(tables, tables)
    if not noise.missed_flag:
        return uses
    ladder = np.geomspace(1, most_checks, _NUMBERS_OF_CHECKS).round().astype(int)
    for checks in sorted({*ladder.tolist(), rounds} - {1}):
        with suppress(InputError):  # the idle errors cannot be split into so many rounds
            uses[checks] = use_with(seat, checks)
    return uses


def use_with(seat: Seat, checks: int) -> Use:
    """The cell with this many checks, from its superoperators."""
    alone = seat.alone if checks else seat.alone.with_noise(_without_checks(seat.alone.noise))
    rows = [_tables_in_rounds(alone.in_rounds(max(checks, 1)), p) for p in seat.erasures]
    return Use([discarded for discarded, _ in rows], [read_anyway for _, read_anyway in rows])


def _without_checks(noise: Noise) -> Noise:
    return replace(noise, missed_flag=1, false_flag=0, check_erasure=0, check_dephasing=0)


def _use_with_one_check(seat: Seat, engine: str) -> Use:
    noise = seat.alone.noise
    tables = _tables(seat, noise, seat.erasures, engine)
    [intact] = _tables(seat, replace(noise, check_erasure=0.0), [0.0], engine)
    read_anyway = []
    for p, table in zip(seat.erasures, tables, strict=True):
        good = (1 - p) * (1 - noise.check_erasure) * noise.false_flag
        good /= table.probabilities[1] or 1
        flagged = good * intact.images[0] + (1 - good) * table.images[1]
        read_anyway.append(replace(table, images=np.array([table.images[0], flagged])))
    return Use(tables, read_anyway)


def _tables_in_rounds(alone: NoisySite, erasure: float) -> tuple[BranchTable, BranchTable]:
    """The cell discarded, and read anyway. It records only whether any check flagged it."""

    def after_all_rounds(chance: Array) -> Array:
        one_round = superoperator(mixture(float(chance), RESET_KRAUS)) @ alone.until_the_check(0)
        whole = np.linalg.matrix_power(one_round, alone.rounds)
        return whole.reshape(2, 2, 2, 2).transpose(2, 3, 0, 1)

    [flagged], [hidden] = alone.flag_statistics(erasure)
    erased = 1 - (1 - per_round(np.array(erasure), alone.rounds)) * (1 - alone.noise.check_erasure)
    quiet = (1 - flagged) ** alone.rounds
    unflagged = after_all_rounds(hidden)
    read = lost = after_all_rounds(np.array(1.0))
    if 1 - quiet > _TOO_RARE and alone.noise.false_flag:
        read = (after_all_rounds(erased) - quiet * unflagged) / (1 - quiet)
    discarded = BranchTable(
        1, np.arange(2), np.array([quiet, 1 - quiet]), np.array([unflagged, lost])
    )
    return discarded, replace(discarded, images=np.array([unflagged, read]))


def _tables(seat: Seat, noise: Noise, erasures: Sequence[float], engine: str) -> list[BranchTable]:
    node = _bare_node() if engine == "aer" else _bare_node().recoveries
    outcomes = node_outcomes(node, erasures, seat.alone.with_noise(noise), engine=engine)
    return [outcome.table() for outcome in outcomes]


@cache
def _bare_node() -> CompiledNode:
    """A lone cell has one sensible recovery."""
    return compile_nodes(solve_recoveries([bare_code()], recovery="dark-free"))[0]
