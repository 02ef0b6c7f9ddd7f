"""Search for short encoders of balanced codes.

Small ones are fitted on random brickwork and pruned. A larger one is a smaller one's layout with a
few more gates around the new cells, which is both shorter and faster to find than brickwork.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, cycle, islice

import numpy as np

from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.sectors import sector_states
from qiskit_qtel.synthesis.fit import Fitted, fit, prune, random_starts
from qiskit_qtel.synthesis.goals.balance import BalanceGoal, can_balance
from qiskit_qtel.synthesis.layouts import Bonds, Layout, mask_of, random_layers

_MOST_DRAWN_CELLS = 5  # beyond, layouts are grown
_STARTS = 12
_WALKS = 2
_SPARE_TRIES = 11
_SPARE_SLOW_TRIES = 2
_SLOW_CELLS = 8


def balanced_encoders(
    bonds: Bonds, cells: int, charge: int, count: int, rng: np.random.Generator
) -> list[Fitted]:
    """Encoders on ``cells`` connected cells of a map, with the input on cell 0, shortest first.

    There are enough to choose ``count`` from. Both a tree of the map and all its bonds are tried:
    more bonds allow shorter encoders, but make them harder to find.
    """
    orders: dict[Bonds, tuple[int, ...]] = {}
    for _ in range(_WALKS):
        order, tree = _random_walk(bonds, cells, rng)
        for allowed in (tree, bonds):
            orders.setdefault(_renumbered_bonds(allowed, order), order)
    found = [
        _on_map_cells(fitted, order)
        for allowed, order in orders.items()
        for fitted in _encoders(allowed, BalanceGoal(cells, charge), count, rng)
    ]
    return sorted(found, key=lambda fitted: fitted.size)


def _random_walk(
    bonds: Bonds, cells: int, rng: np.random.Generator
) -> tuple[tuple[int, ...], Bonds]:
    """The first cells of a depth-first walk from cell 0, and the bonds by which it came."""
    order, tree = [0], []
    steps = [*bonds, *((second, first) for first, second in bonds)]
    while len(order) < cells:
        onward = [step for step in steps if step[0] in order and step[1] not in order]
        latest = max(order.index(start) for start, _ in onward)
        onward = [step for step in onward if step[0] == order[latest]]
        tree.append(onward[rng.integers(len(onward))])
        order.append(tree[-1][1])
    return tuple(order), tuple(tree)


def _renumbered_bonds(bonds: Bonds, order: tuple[int, ...]) -> Bonds:
    """The bonds among the cells in ``order``, each cell named by its position there."""
    pairs = [[order.index(cell) for cell in bond] for bond in bonds if set(bond) <= set(order)]
    return tuple(sorted((min(pair), max(pair)) for pair in pairs))


def _on_map_cells(fitted: Fitted, order: tuple[int, ...]) -> Fitted:
    """Back on the map's own cells, with the global phase that ``encoder_circuit`` expects."""
    bonds = tuple((order[first], order[second]) for first, second in fitted.layout.bonds)
    excited = sum(1 << order[cell] for cell in cells_in(fitted.layout.excited))
    return Fitted(Layout(bonds, excited), np.append(fitted.parameters, 0.0))


def _encoders(
    bonds: Bonds, goal: BalanceGoal, count: int, rng: np.random.Generator
) -> list[Fitted]:
    """Encoders on the first cells, one from each try that succeeds, shortest first."""
    bonds = tuple(bond for bond in bonds if max(bond) < goal.cells)
    tries = count + (_SPARE_TRIES if goal.cells < _SLOW_CELLS else _SPARE_SLOW_TRIES)
    if goal.cells <= _MOST_DRAWN_CELLS:
        attempts = [_drawn_layouts(bonds, goal, rng) for _ in range(tries)]
    else:
        smaller = _smaller_goal(goal)
        better_half = _encoders(bonds, smaller, count, rng)[: (tries + 1) // 2]
        parents = islice(cycle(better_half), tries)
        attempts = [_grown_layouts(parent.layout, smaller, bonds, goal, rng) for parent in parents]
    found = [_first_success(goal, races, rng) for races in attempts]
    return sorted(
        (fitted for fitted in found if fitted is not None), key=lambda fitted: fitted.size
    )


def _smaller_goal(goal: BalanceGoal) -> BalanceGoal:
    """What to grow from: without a pair that shares one excitation, or else without one cell."""
    if can_balance(goal.cells - 2, goal.charge - 1):
        return BalanceGoal(goal.cells - 2, goal.charge - 1)
    return BalanceGoal(goal.cells - 1, min(goal.charge, goal.cells - 3))


def _drawn_layouts(
    bonds: Bonds, goal: BalanceGoal, rng: np.random.Generator
) -> Iterator[list[Layout]]:
    """Ever longer brickworks, with any background."""
    backgrounds = 2 * sector_states(goal.cells - 1, goal.charge)
    for gates in _lengths(2 * goal.cells - 3, goal.cells):
        excited = rng.choice(backgrounds, _STARTS).tolist()
        yield [Layout(_brickwork(bonds, gates, rng), mask) for mask in excited]


def _grown_layouts(
    parent: Layout, smaller: BalanceGoal, bonds: Bonds, goal: BalanceGoal, rng: np.random.Generator
) -> Iterator[list[Layout]]:
    """The parent, followed by ever longer and wider brickworks around the new cells."""
    added = goal.cells - smaller.cells
    backgrounds = sector_states(added, goal.charge - smaller.charge) << smaller.cells
    for gates in _lengths(added + 1, goal.cells):
        layouts = []
        for excited in rng.choice(backgrounds, _STARTS).tolist():
            steps = int(rng.integers(1, 2 + gates // 3))
            tail = _brickwork(
                _bonds_near(bonds, range(smaller.cells, goal.cells), steps), gates, rng
            )
            layouts.append(Layout(parent.bonds + tail, parent.excited | excited))
        yield layouts


def _lengths(gates: int, cells: int) -> Iterator[int]:
    while gates <= 2 * cells**2:
        yield gates
        gates += 1 + gates // 6


def _bonds_near(bonds: Bonds, cells: Iterable[int], steps: int) -> Bonds:
    """The bonds that ``steps`` steps from ``cells`` can cross."""
    reached = mask_of([], *cells)
    for _ in range(steps):
        near = tuple(bond for bond in bonds if mask_of([bond]) & reached)
        reached = mask_of(near)
    return near


def _brickwork(bonds: Bonds, gates: int, rng: np.random.Generator) -> Bonds:
    return tuple(islice(chain.from_iterable(random_layers(bonds, rng)), gates))


def _first_success(
    goal: BalanceGoal, races: Iterable[list[Layout]], rng: np.random.Generator
) -> Fitted | None:
    for layouts in races:
        fitted = fit(goal, random_starts(goal, layouts, rng))
        if fitted.succeeded:
            return prune(goal, fitted)
    return None
