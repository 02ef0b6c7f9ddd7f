"""Frozen objects whose arrays stay read-only in a copy, or in another process."""

from __future__ import annotations

from typing import Any

import numpy as np

from qiskit_qtel.core.sectors import read_only


class ReadOnlyArrays:
    """Locks a class's arrays again after ``pickle`` or ``deepcopy``, which make them writable."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._store(**state)

    def _store(self, **attributes: Any) -> None:
        """Set attributes of a frozen object, and lock those that are arrays."""
        for name, value in attributes.items():
            if isinstance(value, np.ndarray):
                read_only(value)
            object.__setattr__(self, name, value)
