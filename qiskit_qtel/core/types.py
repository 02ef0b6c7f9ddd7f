"""Type aliases shared by the whole package."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator | None

Progress: TypeAlias = Callable[[int, int], None]
"""Called with the number of steps done and their total."""

ErasureProbability: TypeAlias = float | Sequence[float] | Array
"""One probability for all cells, or one for each cell."""
