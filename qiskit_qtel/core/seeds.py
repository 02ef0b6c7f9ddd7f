"""Random streams. All are spawned from one ``SeedSequence``, so no two can collide."""

from __future__ import annotations

import numpy as np

from qiskit_qtel.core.checks import check_integer
from qiskit_qtel.core.types import Seed


def seed_sequence(seed: Seed, *path: int) -> np.random.SeedSequence:
    """The stream that ``SeedSequence.spawn`` reaches from ``seed`` through the children ``path``.

    Unlike ``spawn``, it leaves a ``SeedSequence`` unchanged, so a second call gives the same
    stream. A ``Generator`` is advanced, as it is by any other use. ``None`` takes fresh entropy.
    """
    if isinstance(seed, np.random.Generator):
        seed = int(seed.integers(2**63))
    if not isinstance(seed, np.random.SeedSequence):
        seed = np.random.SeedSequence(None if seed is None else check_integer(seed, "the seed"))
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *path))


def generator(seed: Seed) -> np.random.Generator:
    """A generator for ``seed``. One that is passed in is used as it is."""
    if isinstance(seed, np.random.Generator):
        return seed
    return np.random.default_rng(seed_sequence(seed))
