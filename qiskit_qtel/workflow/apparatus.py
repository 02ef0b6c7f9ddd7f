"""Everything about a telescope except its codes and its erasure probability."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from statistics import fmean
from typing import Any

from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from qiskit_qtel.core.checks import (
    check_choice,
    check_integer,
    check_number,
    check_probability,
    check_rounds,
    check_type,
    store_plain_numbers,
)
from qiskit_qtel.core.defaults import DEFAULT_WEIGHT
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.limits import MAX_SAMPLED_PATTERNS
from qiskit_qtel.core.patterns import checked_erasures
from qiskit_qtel.core.types import ErasureProbability
from qiskit_qtel.coupling.maps import SHAPES, Coupling, reusable_coupling
from qiskit_qtel.devices.device import (
    Device,
    as_device,
    checked_storage_time,
    device_settings,
    site_of,
)
from qiskit_qtel.fisher.receiver import Receiver, checked_setting
from qiskit_qtel.fisher.source import Source
from qiskit_qtel.recovery.own import OwnRecovery, RecoveryChoice, checked_recovery
from qiskit_qtel.recovery.solve import BRANCH_RECOVERIES, check_weight
from qiskit_qtel.simulation.engines import ENGINES
from qiskit_qtel.simulation.noise import Noise, acts_on_circuits, checked_noise
from qiskit_qtel.simulation.schedule import NoisySite, check_noise_suits_a_device

RECOVERIES = (*BRANCH_RECOVERIES, "fisher")


@dataclass(frozen=True, kw_only=True)
class Apparatus:
    """How the memories are run and read, and how that is simulated.

    Attributes:
        source: The light. It is heralded unless it has a mean photon number.
        receiver: The measurement.
        noise: Gate, idle and flag errors. Bare storage suffers them too.
        recovery: ``"tangent"``, ``"fidelity"``, ``"petz"``, ``"dark-free"`` or ``"fisher"``; or a
            function or mapping of your own, as in :func:`solve_recoveries`. That prints and is
            saved as ``"own"``, a name that serves only nodes that come compiled.
        weight: The weight of the tangent loss.
        coupling: Each node's coupling map, as in :func:`compile_nodes`.
        attenuation: The paper's e. Each recovery gate multiplies the coherence by 1 - 2e.
        layer_time: The paper's r: one gate layer's time as a share of a bare storage cycle.
        engine: ``"aer"``, ``"exact"``, or ``None`` for Aer wherever the size allows it.
        compile: Whether to compile into gates. ``None`` compiles if the noise, the attenuation or
            the layer time needs it, and for Aer up to 5 cells unless the recovery is your own.
        samples: Sample about this many erasure patterns for each node. ``None`` lists all of them
            up to 11 cells, and samples beyond.
        seed: The seed of compiling and sampling.
        output_cell: Make every recovery end on this cell, at the cost of more gates.
        read_cells: Read the work cells after each recovery, and keep the result in the record.
        fit: Whether to fit the recovery circuits to the noise and the light. ``None`` fits up to
            5 cells, if there is gate noise, idle noise or a missed flag, and the recovery is named.
        cell_erasures: An erasure probability for each cell, in place of a run's ``erasures``. One
            bare cell is then the best of them.
        device: The hardware of both nodes, or a pair for nodes A and B: each a :class:`Device`, a
            ``BackendV2`` or a ``Target``. It sets the coupling map. The gate errors of ``noise``
            are added to each of its two-qubit gates.
        storage_time: The seconds for which cells wait on the device, between the encoder and the
            recovery. A bare cell waits as long.
        rounds: The checks into which the wait is divided, at most 10,000. After a flag at any but
            the last, the node recovers, resets its work cells, and encodes again. The erasure
            probability and the storage time remain those of the whole wait.
    """

    source: Source = field(default_factory=Source)
    receiver: Receiver = field(default_factory=Receiver)
    noise: Noise = field(default_factory=Noise)
    recovery: RecoveryChoice = "tangent"
    weight: float = DEFAULT_WEIGHT
    coupling: Coupling = "line"
    attenuation: float = 0.0
    layer_time: float = 0.0
    engine: str | None = None
    compile: bool | None = None
    samples: int | None = None
    seed: int = 0
    output_cell: int | None = None
    read_cells: bool = False
    fit: bool | None = None
    cell_erasures: Sequence[float] | None = None
    device: Device | BackendV2 | Target | tuple[Any, ...] | None = None
    storage_time: float = 0.0
    rounds: int = 1

    def __post_init__(self) -> None:
        store_plain_numbers(self)
        source, receiver = checked_setting(self.source, self.receiver)
        object.__setattr__(self, "source", source)
        object.__setattr__(self, "receiver", receiver)
        object.__setattr__(self, "noise", checked_noise(self.noise))
        object.__setattr__(self, "coupling", reusable_coupling(self.coupling))
        check_type(self.read_cells, bool, "read_cells")
        for name in ("compile", "fit"):
            if getattr(self, name) is not None:
                check_type(getattr(self, name), bool, name)
        if self.cell_erasures is not None:
            object.__setattr__(self, "cell_erasures", tuple(checked_erasures(self.cell_erasures)))
        object.__setattr__(self, "recovery", checked_recovery(self.recovery, RECOVERIES))
        check_weight(self.weight)
        if check_probability(self.attenuation, "the attenuation") > 0.5:
            raise InputError(
                f"the attenuation is {self.attenuation}, but 0.5 already destroys all coherence. "
                "Give a value from 0 to 0.5."
            )
        check_number(self.layer_time, "the layer time")
        check_integer(self.seed, "the seed")
        check_rounds(self.rounds)
        if self.output_cell is not None:
            check_integer(self.output_cell, "the output cell")
        if self.engine is not None:
            check_choice(self.engine, "the engine", ENGINES)
        if self.samples is not None:
            check_integer(
                self.samples, "the number of sampled patterns", least=1, most=MAX_SAMPLED_PATTERNS
            )
        if isinstance(self.coupling, str):
            check_choice(self.coupling, "the coupling map", SHAPES)
        if self.device is not None:
            object.__setattr__(self, "device", _checked_devices(self))
        seconds = checked_storage_time(self.storage_time, devices_of(self))
        object.__setattr__(self, "storage_time", seconds)


def _checked_devices(apparatus: Apparatus) -> Device | tuple[Device, ...]:
    given = apparatus.device
    is_pair = isinstance(given, list | tuple)
    devices = tuple(map(as_device, given if isinstance(given, list | tuple) else [given]))
    if is_pair and len(devices) != 2:
        raise InputError(f"the device is a list of {len(devices)}. Give one, or one for each node.")
    if not isinstance(apparatus.coupling, str) or apparatus.coupling != "line":
        raise InputError(
            "both a device and a coupling map are given, but a device has its own. Leave the map "
            "out, and choose among its pairs with Device(backend, qubits)."
        )
    if apparatus.cell_erasures is not None and any(x.qubits is None for x in devices):
        raise InputError(
            "each cell has an erasure probability of its own, but the device's qubits are not "
            "named, so it is not known whose they are. Give Device(backend, qubits)."
        )
    check_noise_suits_a_device(apparatus.noise)
    return devices if is_pair else devices[0]


def devices_of(apparatus: Apparatus) -> tuple[Device, ...]:
    """The devices of nodes A and B, or an empty tuple."""
    if apparatus.device is None:
        return ()
    return apparatus.device if isinstance(apparatus.device, tuple) else (apparatus.device,) * 2


def noisy_sites(apparatus: Apparatus, cells: Sequence[int]) -> list[NoisySite]:
    """Where nodes A and B run, for these numbers of cells. Equal places are one object."""
    devices: Sequence[Device | None] = devices_of(apparatus) or (None, None)
    places = list(zip(cells, devices, strict=True))
    built = {
        (size, device): NoisySite.of(
            size,
            apparatus.noise,
            None if device is None else site_of(device, size),
            apparatus.storage_time,
        )
        for size, device in dict.fromkeys(places)
    }
    return [built[place] for place in places]


def has_circuit_noise(apparatus: Apparatus) -> bool:
    """Whether there are errors that only compiled circuits can suffer."""
    return apparatus.device is not None or acts_on_circuits(apparatus.noise)


def checked_apparatus(apparatus: Apparatus | None) -> Apparatus:
    """The apparatus of a public call, where ``None`` means the default."""
    if apparatus is None:
        return Apparatus()
    remedy = "Wrap it, as in Apparatus(source=..., noise=..., device=...)."
    return check_type(apparatus, Apparatus, "apparatus", remedy)


def checked_sweep(
    erasures: float | Sequence[float], apparatus: Apparatus, default: float | Sequence[float]
) -> list[float]:
    """The erasure probability of each row. With one for each cell, the only row has their mean."""
    sweep = checked_erasures(erasures)
    if apparatus.cell_erasures is None:
        return sweep
    mean = [fmean(apparatus.cell_erasures)]
    if sweep not in (mean, checked_erasures(default)):
        raise InputError(
            f"the erasure probability is given as {sweep} and also for each cell. Give only one."
        )
    return mean


def erasure_of_cells(erasure: float, apparatus: Apparatus) -> ErasureProbability:
    """What a row's erasure probability stands for."""
    return apparatus.cell_erasures or erasure


def settings_of(apparatus: Apparatus) -> dict[str, Any]:
    """The apparatus as plain values, for a saved result."""

    def plain(value: Any) -> Any:
        if isinstance(value, Source | Receiver | Noise | Apparatus):
            return {entry.name: plain(getattr(value, entry.name)) for entry in fields(value)}
        if isinstance(value, CouplingMap):
            return list(value.get_edges())
        if hasattr(value, "noise_instructions"):  # a NoiseModel, which prints them in any order
            names = value.noise_instructions
            return str(value).replace(str(names), str(sorted(names)))
        return str(value) if isinstance(value, OwnRecovery) else value

    devices = [device_settings(device) for device in devices_of(apparatus)]
    return plain(apparatus) | {"device": devices or None}


def source_from_settings(settings: Mapping[str, Any]) -> Source:
    """The light of a saved apparatus."""
    source = dict(settings["source"])
    if isinstance(source["capture_coherence"], list):
        source["capture_coherence"] = complex(*source["capture_coherence"])
    return Source(**source)


def apparatus_from_settings(settings: Mapping[str, Any]) -> Apparatus:
    """The inverse of :func:`settings_of`."""
    if settings.get("device"):
        raise InputError("its apparatus has a device, which cannot be rebuilt from the file.")
    saved = {
        entry.name: settings[entry.name] for entry in fields(Apparatus) if entry.name in settings
    }
    saved["source"] = source_from_settings(settings)
    saved["receiver"] = Receiver(**settings["receiver"])
    saved["noise"] = Noise(**settings["noise"])
    saved.setdefault("fit", False)  # circuits were not fitted where the setting is absent
    return Apparatus(**saved)


def gates_have_a_cost(apparatus: Apparatus) -> bool:
    """Whether a longer circuit is a worse one."""
    return bool(apparatus.attenuation or apparatus.layer_time or has_circuit_noise(apparatus))
