"""A Qiskit backend as the hardware of one node."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import FrozenInstanceError
from typing import Any

from qiskit.circuit import Gate
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from qiskit_qtel.core.checks import check_number
from qiskit_qtel.core.display import ShownAsTable, Table, counted
from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.units import without_units
from qiskit_qtel.devices.chip import Chip, Native, read_chip
from qiskit_qtel.devices.site import Site
from qiskit_qtel.devices.soundness import (
    calibration_gaps,
    check_connected,
    checked_qubits,
    warn_of_gaps,
)

_LONGEST_STORAGE = 1e6  # seconds
_FULL_DECAY = 100  # after this many times T1, nothing survives


class Device(ShownAsTable):
    """The qubits, gates, durations and errors of a backend, as they are when it is made.

    With ``qubits``, the figures below count in cells. Without, they cover the whole backend and
    count in its qubits. A figure that the backend lacks is ``None``. Times are in seconds.

    Args:
        backend_or_target: A ``BackendV2`` or a ``Target``.
        qubits: Cell ``i`` lives on ``qubits[i]``, and the light arrives in cell 0. If it is
            ``None``, a run chooses the connected set that retains most.

    Attributes:
        name: The backend's name.
        qubits: As given, as a tuple.

    >>> from qiskit.providers.fake_provider import GenericBackendV2
    >>> device = Device(GenericBackendV2(3, coupling_map=[[0, 1], [2, 1]], seed=1), [2, 1])
    >>> device.native_gates, len(device.t1)
    (('cx', 'rz', 'sx', 'x'), 2)
    """

    name: str
    qubits: tuple[int, ...] | None
    _chip: Chip
    _was_chosen = False

    def __init__(
        self, backend_or_target: BackendV2 | Target | Device, qubits: Iterable[int] | None = None
    ) -> None:
        given = backend_or_target
        chip = given._chip if isinstance(given, Device) else read_chip(given)
        if qubits is None and isinstance(given, Device):
            vars(self).update(vars(given))
            return
        chosen = None if qubits is None else checked_qubits(qubits, chip)
        vars(self).update(name=chip.name, qubits=chosen, _chip=chip)
        if chosen is not None:
            check_connected(self._site)
            warn_of_gaps(self._site)

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    @property
    def coupling_map(self) -> CouplingMap:
        """The pairs with a working gate, in both directions."""
        result = CouplingMap()
        for cell in range(self._site.cells):
            result.add_physical_qubit(cell)
        for first, second in self._site.bonds:
            result.add_edge(first, second)
            result.add_edge(second, first)
        return result

    @property
    def native_gates(self) -> tuple[str, ...]:
        """The gates in which circuits are written. Each pair uses its best."""
        return tuple(sorted({name for name, _ in self.gate_errors}))

    @property
    def durations(self) -> dict[tuple[str, tuple[int, ...]], float | None]:
        """The seconds of each gate, reset and measurement, by its name and its cells."""
        return {self._key(x): x.duration for x in self._site.natives()}

    @property
    def gate_errors(self) -> dict[tuple[str, tuple[int, ...]], float | None]:
        """Each gate's average infidelity, by its name and its cells."""
        natives = self._site.natives()
        return {self._key(x): x.error for x in natives if isinstance(x.operation, Gate)}

    @property
    def reset_errors(self) -> tuple[float | None, ...]:
        """The probability that a reset leaves a cell excited, for each cell."""
        resets = (self._site.native("reset", [cell]) for cell in range(self._site.cells))
        return tuple(None if reset is None else reset.error for reset in resets)

    @property
    def readout_errors(self) -> tuple[tuple[float, float] | None, ...]:
        """For each cell: the probability that 0 is read as 1, and that 1 is read as 0."""
        return tuple(self._chip.qubits[qubit].misread for qubit in self._site.qubits)

    @property
    def t1(self) -> tuple[float | None, ...]:
        """For each cell, the seconds in which its excitation decays to 1/e."""
        return tuple(self._chip.qubits[qubit].t1 for qubit in self._site.qubits)

    @property
    def t2(self) -> tuple[float | None, ...]:
        """For each cell, the seconds in which its coherence decays to 1/e. At most 2·T1 is used."""
        return tuple(self._chip.qubits[qubit].t2 for qubit in self._site.qubits)

    @property
    def _site(self) -> Site:
        return Site(self._chip, self.qubits or tuple(range(len(self._chip.qubits))))

    def _key(self, native: Native) -> tuple[str, tuple[int, ...]]:
        if self.qubits is None:
            return native.name, native.qubits
        return native.name, tuple(map(self.qubits.index, native.qubits))

    def _table(self) -> Table:
        site = self._site
        rows = []
        for cell, qubit in enumerate(site.qubits):
            times = [None if x is None else 1e6 * x for x in (self.t1[cell], self.t2[cell])]
            figures = [
                *times,
                *(self.readout_errors[cell] or (None, None)),
                self.reset_errors[cell],
            ]
            partners = [x for x in site.qubits if x > qubit and (qubit, x) in self._chip.bonds]
            gates = [(x, self._chip.entangler(qubit, x)) for x in partners]
            pairs = ", ".join(f"{x}: {gate.name} {_figure_text(gate.error)}" for x, gate in gates)
            rows.append([str(qubit), *map(_figure_text, figures), pairs or "-"])
        header = ("qubit", "T1, µs", "T2, µs", "0 read as 1", "1 read as 0", "reset", "gate errors")
        if self.qubits is None:
            title = f"Device: {self.name}, {counted(site.cells, 'qubit')}, none chosen yet"
            faulty = sorted(self._chip.faulty)
            return Table(title, header, rows, [f"Faulty: {faulty}."] if faulty else [])
        notes = [f"Note: {gap}." for gap in calibration_gaps(site)]
        return Table(f"Device: {self.name}, qubits {list(self.qubits)}", header, rows, notes)


def as_device(given: Any) -> Device:
    """A device as it is, and a backend or target with its qubits still to be chosen."""
    return given if isinstance(given, Device) else Device(given)


def chip_of(device: Device) -> Chip:
    return device._chip


def was_chosen(device: Device) -> bool:
    """Whether the package chose its qubits, so that a rival may choose from the whole chip too."""
    return device._was_chosen


def site_of(device: Device, cells: int) -> Site:
    """The named qubits of a device, for a node of ``cells`` cells."""
    if device.qubits is None:
        raise InputError(
            f"the qubits of {device.name} are not chosen. Name them, as in Device(backend, "
            "[0, 1]), or take the device from the result of run_telescope, which chooses them."
        )
    if len(device.qubits) != cells:
        raise InputError(
            f"the device has the qubits {list(device.qubits)}, but the node has "
            f"{counted(cells, 'cell')}. Give one qubit for each cell, or leave qubits out."
        )
    return device._site


def device_for_site(site: Site) -> Device:
    """The device for qubits that the package knows to be sound."""
    device = Device.__new__(Device)
    vars(device).update(name=site.chip.name, qubits=site.qubits, _chip=site.chip)
    return device


def chosen_device(site: Site) -> Device:
    """The device for qubits that the package chose."""
    device = device_for_site(site)
    vars(device).update(_was_chosen=True)
    return device


def checked_storage_time(value: Any, devices: Sequence[Device]) -> float:
    """A time in seconds, which only a device gives a meaning."""
    plain = without_units(value, "s", "the storage time")[0]
    seconds = check_number(plain, "the storage time, in seconds,")
    if seconds and not devices:
        raise InputError(
            f"the storage time is {seconds:g} s, but without a device nothing decays in time. "
            "Give a device, or Noise(storage_layers=...) with idle errors."
        )
    if seconds > _LONGEST_STORAGE:
        raise InputError(
            f"the storage time is {seconds:g} s, but the limit is {_LONGEST_STORAGE:g}. "
            "Give it in seconds, as in 5e-6."
        )
    if devices:
        device = devices[0]
        longest = max(time or math.inf for time in device.t1)
        if seconds > _FULL_DECAY * longest:
            warnings.warn(
                f"the storage time is {seconds:g} s, but no T1 of {device.name} is above "
                f"{longest:.3g} s, so nothing survives. Give it in seconds, as in 5e-6.",
                QtelWarning,
                stacklevel=2,
            )
    return seconds


def device_settings(device: Device) -> dict[str, Any]:
    """A device's figures as plain values, for a saved result. They count in its qubits."""
    if device.qubits is None:
        return {"name": device.name, "qubits": None}
    instructions = [
        {"name": x.name, "qubits": x.qubits, "duration": x.duration, "error": x.error}
        for x in device._site.natives()
    ]
    return {
        "name": device.name,
        "qubits": device.qubits,
        "dt": device._chip.dt,
        "t1": device.t1,
        "t2": device.t2,
        "readout_errors": device.readout_errors,
        "instructions": instructions,
    }


def _figure_text(value: float | None) -> str:
    return "-" if value is None else f"{value:.3g}"
