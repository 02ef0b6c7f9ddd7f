"""Where gates can go: sequences of bonds, with the cells that start excited."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qiskit_qtel.coupling.maps import Bond

Bonds = tuple[Bond, ...]


@dataclass(frozen=True, order=True)
class Layout:
    """A circuit without its angles.

    Attributes:
        bonds: The pair of each gate, in order of time.
        excited: A mask of the fresh cells that start in ``|1>``.
        output: The cell that holds the result of a recovery, or the input of an encoder.
    """

    bonds: Bonds
    excited: int = 0
    output: int = 0


@dataclass(frozen=True)
class LayoutRules:
    """Which layouts a recovery may have.

    Attributes:
        bonds: The coupled pairs.
        outputs: The cells that may hold the result.
        sufficient: Masks of cells. A light cone can only succeed if it covers one of them.
    """

    bonds: Bonds
    outputs: tuple[int, ...]
    sufficient: tuple[int, ...]

    def suffices(self, bonds: Bonds, output: int) -> bool:
        """Whether gates on these bonds reach enough cells."""
        cone = mask_of(bonds, output)
        return any(needed & cone == needed for needed in self.sufficient)


def layer_of_each(bonds: Iterable[Bond]) -> list[int]:
    """The earliest layer, from 1, in which each gate can run."""
    busy: dict[int, int] = {}
    layers = []
    for first, second in bonds:
        busy[first] = busy[second] = max(busy.get(first, 0), busy.get(second, 0)) + 1
        layers.append(busy[first])
    return layers


def depth_of(bonds: Iterable[Bond]) -> int:
    """The number of layers of two-qubit gates."""
    return max(layer_of_each(bonds), default=0)


def other_end(bond: Bond, cell: int) -> int:
    """The cell that ``bond`` joins to ``cell``."""
    first, second = bond
    return second if cell == first else first


def mask_of(bonds: Iterable[Bond], *more: int) -> int:
    """A mask of the cells that the bonds touch, and of ``more``."""
    mask = 0
    for first, second in bonds:
        mask |= 1 << first | 1 << second
    for cell in more:
        mask |= 1 << cell
    return mask


@lru_cache(maxsize=256)
def all_cones(bonds: Bonds, output: int, gates: int) -> tuple[Bonds, ...]:
    """Every sequence of ``gates`` bonds that all influence ``output`` and cannot be merged.

    Sequences that differ only in the order of commuting gates are listed once.
    """
    if gates == 0:
        return ((),)
    found = {
        _canonical((bond, *later))
        for later in all_cones(bonds, output, gates - 1)
        for bond in bonds
        if _extends(bond, later, output)
    }
    return tuple(sorted(found))


def random_cone(bonds: Bonds, output: int, gates: int, rng: np.random.Generator) -> Bonds:
    """The last ``gates`` gates of a random brickwork that influence ``output``."""
    cone: Bonds = ()
    for layer, _ in zip(random_layers(bonds, rng), range(2 * gates + len(bonds)), strict=False):
        for bond in layer:
            if len(cone) < gates and _extends(bond, cone, output):
                cone = (bond, *cone)
        if len(cone) == gates:
            break
    return cone


def random_layers(bonds: Bonds, rng: np.random.Generator) -> Iterator[list[Bond]]:
    """Endless layers of disjoint bonds, the longest idle first. On a line this is brickwork."""
    idle = rng.random(len(bonds)).tolist()
    while True:
        layer: list[Bond] = []
        busy: set[int] = set()
        for index in sorted(range(len(bonds)), key=idle.__getitem__, reverse=True):
            if busy.isdisjoint(bonds[index]):
                layer.append(bonds[index])
                busy.update(bonds[index])
                idle[index] = rng.random()
            else:
                idle[index] += 1
        yield layer


def submasks(mask: int) -> list[int]:
    """Every mask whose cells are all in ``mask``."""
    return [value for value in range(mask + 1) if value & mask == value]


def _extends(bond: Bond, later: Sequence[Bond], output: int) -> bool:
    """Whether a gate before ``later`` reaches the output and does not merge with the next."""
    for other in later:
        if bond[0] in other or bond[1] in other:
            return other != bond
    return output in bond


def _canonical(bonds: Bonds) -> Bonds:
    return tuple(bond for _, bond in sorted(zip(layer_of_each(bonds), bonds, strict=True)))
