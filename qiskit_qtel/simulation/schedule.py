"""A schedule with its errors: the device's, those of a user's model, and the built-in ones."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from copy import copy
from itertools import product

import numpy as np

from qiskit_qtel.circuits.lowering import RESET_KRAUS
from qiskit_qtel.core.display import counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.patterns import cell_probabilities, per_round
from qiskit_qtel.core.sectors import bits
from qiskit_qtel.core.types import Array, ErasureProbability
from qiskit_qtel.devices.site import Site, layered_site
from qiskit_qtel.devices.timing import Schedule, Wait, seconds_of
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.device_errors import bit_flip, error_after, misreading, relaxation
from qiskit_qtel.simulation.errors import dephasing, gate_errors, idle_errors
from qiskit_qtel.simulation.noise import IDLE_RATES, FlagStatistics, Noise, flag_statistics
from qiskit_qtel.simulation.outcome import readout_confusion
from qiskit_qtel.simulation.superoperators import (
    IDENTITY,
    Channel,
    fractional_power,
    ideal_superoperator,
    in_sequence,
    superoperator,
)
from qiskit_qtel.simulation.user_model import UserModel


class NoisySite:
    """Where a node runs, with all that goes wrong there.

    Attributes:
        storage: The ticks between the encoder and the recovery.
        rounds: The checks among which those are shared.
        unwatched: The pattern of the cells that the checks pass over.
    """

    def __init__(self, site: Site, noise: Noise, storage: int) -> None:
        self.site, self.noise, self.storage = site, noise, storage
        self.rounds = 1
        self.unwatched = 0
        self._quiet_rounds = 1
        self.model = None if noise.model is None else UserModel(noise.model, site.qubits)
        idle = [Channel(superoperator(kraus), (0,)) for kraus in idle_errors(noise)]
        self._idle_layer = in_sequence(idle, (0,))
        self._after_gate = {}
        for allowed in product((False, True), (False, True)):
            errors = [Channel(superoperator(x), on) for x, on in gate_errors(noise, allowed)]
            self._after_gate[allowed] = in_sequence(errors, (0, 1))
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

    @property
    def cache_key(self) -> Hashable:
        """All besides the noise that decides what becomes of a circuit here."""
        return self.site, self.storage, self.rounds, self.unwatched, self._quiet_rounds

    @property
    def erases(self) -> bool:
        """Whether cells can be erased while circuits run, so that a last check follows those."""
        cells = range(self.site.cells)
        return bool(self.noise.gate_erasure or any(self.site.qubit(x).erasure_rate for x in cells))

    def on_qubits(self, *qubits: int) -> NoisySite:
        """Some qubits of the same chip as a node of their own, which waits as long."""
        result = copy(self)
        result.site = Site(self.site.chip, qubits)
        result._device_errors = {}
        if self.model is not None:
            result.model = copy(self.model)
            result.model.qubits = qubits
        return result

    def in_rounds(self, rounds: int, watched: int | None = None) -> NoisySite:
        """The same place during one of ``rounds``. A single check looks at all cells."""
        result = copy(self)
        result.rounds = rounds
        result.unwatched = 0 if rounds == 1 or watched is None else 2**self.site.cells - 1 - watched
        return result

    def over_quiet_rounds(self, quiet_rounds: int) -> NoisySite:
        """The same place, with the idle errors of several rounds before each check."""
        result = copy(self)
        result._quiet_rounds = quiet_rounds
        return result

    def flag_statistics(self, erasure: ErasureProbability) -> FlagStatistics:
        """:func:`flag_statistics` of one round, for the erasures of the whole wait."""
        chances = per_round(cell_probabilities(erasure, self.site.cells), self.rounds)
        flagged, hidden = flag_statistics(chances, self.noise)
        unwatched = bits(np.array(self.unwatched), self.site.cells)
        return np.where(unwatched, 0, flagged), np.where(unwatched, chances, hidden)

    def key_of_chances(self, flagged: Array, hidden: Array) -> bytes:
        """Equal for all :meth:`flag_statistics` that give equal maps, once the flags are known."""
        if self.erases:  # a flag may then come from a gate, and its chance says how likely that is
            return hidden.tobytes() + flagged.tobytes()
        return hidden.tobytes()

    def at_the_start(self, cell: int) -> Array:
        """What makes a cell that should be empty excited, before its first gate."""
        return bit_flip(self.site.qubit(cell).start_error)

    def until_the_check(self, cell: int) -> Array:
        """What a round's wait does to a cell, and then the check's dephasing."""
        one_round = self._share_of_the_wait(cell)
        if not self.unwatched >> cell & 1:
            one_round = self._check_dephasing() @ one_round
        return np.linalg.matrix_power(one_round, self._quiet_rounds)

    def late_check(self, flaggable: bool) -> Array:
        """What the check after a recovery does to a cell: in all runs, or in those it lets pass."""
        good, erased = 1 - self.noise.check_erasure, self.noise.check_erasure
        if not flaggable:
            good, erased = good * (1 - self.noise.false_flag), erased * self.noise.missed_flag
        return _kept_or_erased(good, erased) @ self._check_dephasing()

    def channels(self, schedule: Schedule, flaggable: int = 0) -> Iterator[Channel]:
        """Each instruction with its errors, and each wait.

        Runs in which a gate's erasure is flagged outside the pattern ``flaggable`` are left out.
        """
        for entry in schedule.entries:
            if isinstance(entry, Wait):
                yield Channel(self.idle(*entry), (entry.cell,))
                continue
            operation, cells = entry
            if self.model is None:
                matrix = ideal_superoperator(operation)
            else:
                matrix = self.model.superoperator_of(entry)
            yield Channel(self.error_after(entry, flaggable) @ matrix, cells)

    def with_erasures(self, schedule: Schedule, flaggable: int) -> Iterator[Channel]:
        """:meth:`channels`, and the erasures of each cell in the time that they take."""
        for entry, channel in zip(
            schedule.entries, self.channels(schedule, flaggable), strict=True
        ):
            yield channel
            seconds = self._exposure(entry)
            for cell in channel.cells:
                chance = -math.expm1(-seconds * self.site.qubit(cell).erasure_rate)
                if chance:
                    is_kept = (flaggable | self.unwatched) >> cell & 1
                    erased = chance if is_kept else chance * self.noise.missed_flag
                    yield Channel(_kept_or_erased(1 - chance, erased), (cell,))

    def error_after(self, step: Step, flaggable: int = 0) -> Array:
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

    def with_noise(self, noise: Noise) -> NoisySite:
        """The same place with other errors of flags and checks."""
        result = copy(self)
        result.noise = noise
        return result

    def _exposure(self, entry: Step | Wait) -> float:
        """The seconds in which its cells can be erased. A cell that is being reset cannot."""
        if isinstance(entry, Wait):
            return entry.ticks * self.site.chip.tick
        return 0.0 if entry.operation.name == "reset" else seconds_of(entry, self.site)

    def _share_of_the_wait(self, cell: int) -> Array:
        if self.on_device:
            seconds = self.storage * self.site.chip.tick / self.rounds
            return relaxation(self.site.qubit(cell), seconds)
        whole, rest = divmod(self.storage, self.rounds)
        if not rest:
            return self.idle(cell, whole)
        part = fractional_power(self.idle(cell, 1), rest / self.rounds)
        if part is None:
            raise InputError(
                f"the idle error of cell {cell} cannot be split evenly: {self.rounds} rounds share "
                f"{counted(self.storage, 'storage layer')}, and no channel is such a part of one "
                "layer. Make the storage layers a multiple of the rounds."
            )
        return part @ self.idle(cell, whole)

    def _check_dephasing(self) -> Array:
        return superoperator(dephasing(self.noise.check_dephasing))


def _kept_or_erased(kept: float, erased: float) -> Array:
    """A cell stays as it is, or is reset. The chances may sum to less than 1."""
    return kept * IDENTITY + erased * superoperator(RESET_KRAUS)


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
