"""A platform as the apparatus of two nodes with codes of their own."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.coupling.maps import Coupling
from qiskit_qtel.platforms.hardware import node_device, pairs_of
from qiskit_qtel.platforms.platform import Platform, figures_of
from qiskit_qtel.workflow.apparatus import Apparatus


def with_devices(
    apparatus: Apparatus, platform: Platform, cells: Sequence[int], coupling: Coupling, hold: float
) -> Apparatus:
    """``apparatus`` on so many of the platform's cells at A and B, which store for ``hold``."""
    if max(cells) > platform.cells:
        raise InputError(
            f"a code has {max(cells)} cells, but the platform has only {platform.cells}. Use a "
            "smaller code."
        )
    devices = tuple(
        node_device(platform.name, figures, size, pairs_of(coupling, size))
        for figures, size in zip(figures_of(platform), cells, strict=True)
    )
    return replace(apparatus, coupling="line", device=devices, storage_time=hold)
