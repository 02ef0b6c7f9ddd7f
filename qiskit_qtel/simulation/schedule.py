"""A schedule with its errors: the device's, those of a user's model, and the built-in ones."""

from __future__ import annotations

from collections.abc import Iterator
from copy import copy
from itertools import product

import numpy as np
from qiskit.circuit import QuantumCircuit

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.site import Site, layered_site
from qiskit_qtel.devices.timing import Schedule, Wait
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.device_errors import error_after, misreading, relaxation
from qiskit_qtel.simulation.errors import gate_errors, idle_errors
from qiskit_qtel.simulation.noise import IDLE_RATES, Noise
from qiskit_qtel.simulation.outcome import readout_confusion
from qiskit_qtel.simulation.superoperators import (
    Channel,
    for_aer,
    fused,
    ideal_superoperator,
    in_sequence,
    superoperator,
)
from qiskit_qtel.simulation.user_model import UserModel


class NoisySite:
    """Where a node runs, with all that goes wrong there.

    Attributes:
        storage: The ticks between the encoder and the recovery.
    """

    def __init__(self, site: Site, noise: Noise, storage: int) -> None:
        self.site, self.noise, self.storage = site, noise, storage
        self.model = None if noise.model is None else UserModel(noise.model, site.qubits)
        idle = [Channel(superoperator(kraus), (0,)) for kraus in idle_errors(noise)]
        self._idle_layer = in_sequence(idle, (0,))
        self._after_gate = {
            allowed: in_sequence(
                (Channel(superoperator(x), on) for x, on in gate_errors(noise, allowed)), (0, 1)
            )
            for allowed in product((False, True), (False, True))
        }
        self._device_errors: dict[tuple[str, tuple[int, ...]], Array] = {}

    @classmethod
    def of(
        cls, cells: int, noise: Noise, site: Site | None = None, storage_time: float = 0.0
    ) -> NoisySite:
        """On a device's ``site`` for a time in seconds, or else in the layers of ``noise``."""
        if site is None:
            return cls(layered_site(cells), noise, noise.storage_layers)
        check_noise_suits_a_device(noise)
        return cls(site, noise, site.chip.ticks(storage_time))

    @property
    def on_device(self) -> bool:
        return not self.site.chip.is_layered

    def alone(self, qubit: int) -> NoisySite:
        """One qubit of the same chip as a node of its own, which waits as long."""
        result = copy(self)
        result.site, result._device_errors = Site(self.site.chip, (qubit,)), {}
        if self.model is not None:
            result.model = copy(self.model)
            result.model.qubits = (qubit,)
        return result

    def append(self, circuit: QuantumCircuit, schedule: Schedule, flaggable: int = 0) -> None:
        """Append :meth:`channels` in a form that Aer's density-matrix method runs exactly."""
        for matrix, cells in fused(self.channels(schedule, flaggable)):
            circuit.append(for_aer(matrix), cells, copy=False)

    def channels(self, schedule: Schedule, flaggable: int = 0) -> Iterator[Channel]:
        """Each instruction with its errors, and each wait.

        Runs in which a gate's erasure is flagged outside the pattern ``flaggable`` are left out.
        """
        for entry in schedule.entries:
            if isinstance(entry, Wait):
                yield Channel(self.idle(*entry), (entry.cell,))
                continue
            operation, cells = entry
            matrix = self.model.noisy(entry) if self.model else ideal_superoperator(operation)
            yield Channel(self.after(entry, flaggable) @ matrix, cells)

    def after(self, step: Step, flaggable: int = 0) -> Array:
        """The device's error of a native instruction, and then the built-in ones."""
        key = (step.operation.name, step.cells)
        if key not in self._device_errors:
            self._device_errors[key] = error_after(step, self.site)
        if len(step.cells) == 1:
            return self._device_errors[key]
        first, second = (bool(flaggable >> cell & 1) for cell in step.cells)
        return self._after_gate[first, second] @ self._device_errors[key]

    def idle(self, cell: int, ticks: int) -> Array:
        """What a wait does to a cell."""
        layer = self.model.idle(cell) @ self._idle_layer if self.model else self._idle_layer
        relaxed = relaxation(self.site.qubit(cell), ticks * self.site.chip.tick)
        if self.model or any(getattr(self.noise, rate) for rate in IDLE_RATES):
            return np.linalg.matrix_power(layer, ticks) @ relaxed
        return relaxed

    def misreading(self, cell: int) -> Array:
        """P(read | true) for a cell, 2 x 2."""
        return readout_confusion(1, self.noise.readout_error) @ misreading(self.site.qubit(cell))


def check_noise_suits_a_device(noise: Noise) -> None:
    """A device has times of its own, so what counts in layers has no meaning there."""
    if noise.model is not None:
        raise InputError(
            "both a device and a noise model are given, but a device brings its own errors. "
            "Leave the model out."
        )
    in_layers = [name for name in IDLE_RATES if getattr(noise, name)]
    if noise.storage_layers != Noise().storage_layers:
        in_layers.append("storage_layers")
    if in_layers:
        raise InputError(
            f"the noise has {' and '.join(in_layers)}, by the layer, but a device counts in "
            "seconds, and its cells decay by T1 and T2. Leave that out, and give storage_time."
        )
