"""A backend's instructions and calibrations, read once into plain values."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from numbers import Real
from typing import Any

from qiskit.circuit import Gate, Instruction
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import Target

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.coupling.maps import Bond
from qiskit_qtel.devices.translation import ENTANGLERS, basis_of
from qiskit_qtel.instructions.gate import GATE_NAME

VIRTUAL_GATES = ("rz", "p", "u1", "z", "s", "sdg", "t", "tdg")
"""Changes of frame. Without a calibration, they are rightly free of error and of time."""

ENTANGLERS_IN_A_GATE = 3
"""How many ``cx``, or gates as strong, make a general number-conserving gate."""

_PICOSECOND = 1e-12
_WEAKEST_ANGLE = 1e-3  # a weaker entangler is counted as this one
_ROUNDING = 1e-9
FOREVER = 1e300  # stands for an infinite time, which JSON cannot hold
_OTHER_INSTRUCTIONS = ("reset", "measure", "delay")


@dataclass(frozen=True)
class Native:
    """One instruction on some qubits. A figure is ``None`` where the backend gives none.

    Attributes:
        duration: In seconds.
        error: For a gate, its average infidelity, with the relaxation during it.
    """

    operation: Instruction
    qubits: tuple[int, ...]
    duration: float | None = None
    error: float | None = None

    @property
    def name(self) -> str:
        return self.operation.name

    @property
    def is_broken(self) -> bool:
        """Backends mark a gate whose calibration failed with an error of 1."""
        return self.error is not None and self.error >= 1 and isinstance(self.operation, Gate)

    @property
    def uses_per_gate(self) -> int:
        """How many of this two-qubit gate make a general number-conserving one."""
        if self.name == GATE_NAME:
            return 1
        [(_, angle)] = basis_of([self.operation])
        if angle is None:
            return ENTANGLERS_IN_A_GATE
        strength = abs(math.remainder(angle, math.pi))  # π/2 is as strong as a cx
        in_one_cx = math.ceil(math.pi / 2 / max(strength, _WEAKEST_ANGLE) - _ROUNDING)
        return ENTANGLERS_IN_A_GATE * in_one_cx


@dataclass(frozen=True)
class Qubit:
    """One qubit's figures, as the backend gives them. Only a platform gives the last three.

    Attributes:
        misread: P(1 is read | 0) and P(0 is read | 1).
        flip_rate: Its flips in a second, either way.
        start_error: The chance that it is excited when a cycle starts.
        erasure_rate: Its erasures in a second while circuits run.
    """

    t1: float | None = None
    t2: float | None = None
    misread: tuple[float, float] | None = None
    flip_rate: float = 0.0
    start_error: float = 0.0
    erasure_rate: float = 0.0

    @property
    def is_unphysical(self) -> bool:
        """T1 and T2 are measured at different times, so T2 can come out above 2·T1."""
        return bool(self.t1 and self.t2 and self.t2 > 2 * self.t1)

    @property
    def decay_rate(self) -> float:
        return 1 / self.t1 if self.t1 else 0.0

    @property
    def decoherence_rate(self) -> float:
        """1/T2, with T2 at most 2·T1 as physics demands."""
        return max(1 / self.t2 if self.t2 else 0.0, self.decay_rate / 2)


@dataclass(frozen=True, eq=False)
class Chip:
    """A whole backend.

    Attributes:
        natives: For each tuple of one or two qubits, its instructions by name.
        faulty: The qubits that are marked so, or on which no gate works.
        dt: The backend's time step in seconds, if it has one.
        grid: Instructions start on multiples of this many ticks.
        is_layered: Whether it only stands in for a device, and its tick is one layer of gates.
        ignored_gates: Its calibrated two-qubit gates, into which nothing can be translated.
        check_duration: The seconds of a check for erasures. Only a platform gives them.
    """

    name: str
    qubits: tuple[Qubit, ...]
    natives: Mapping[tuple[int, ...], Mapping[str, Native]]
    faulty: frozenset[int] = frozenset()
    dt: float | None = None
    grid: int = 1
    has_control_flow: bool = False
    is_layered: bool = False
    ignored_gates: tuple[str, ...] = ()
    check_duration: float = 0.0

    @property
    def tick(self) -> float:
        """The unit of its schedules, in seconds."""
        return self.dt or _PICOSECOND

    def ticks(self, seconds: float | None) -> int:
        """A duration in ticks, rounded up to the grid."""
        return self.grid * math.ceil(round((seconds or 0) / self.tick) / self.grid)

    def native(self, name: str, *qubits: int) -> Native | None:
        return self.natives.get(qubits, {}).get(name)

    def gates_between(self, first: int, second: int) -> list[Native]:
        """The gates from ``first`` to ``second``, and then the other way. Broken ones too."""
        ways = (self.natives.get(x, {}).values() for x in ((first, second), (second, first)))
        return [gate for way in ways for gate in way]

    def entangler(self, first: int, second: int) -> Native:
        """The working gate that errs least on this pair. A calibrated one is preferred."""
        working = [gate for gate in self.gates_between(first, second) if not gate.is_broken]

        def rank(gate: Native) -> tuple[bool, float, float]:
            uses = gate.uses_per_gate
            return gate.error is None, uses * (gate.error or 0), uses * (gate.duration or 0)

        return min(working, key=rank)

    @cached_property
    def bonds(self) -> frozenset[Bond]:
        """The pairs of sound qubits that have a working gate, each in both orders."""
        pairs = [
            (qubits[0], qubits[1])
            for qubits, gates in self.natives.items()
            if len(qubits) == 2
            and self.faulty.isdisjoint(qubits)
            and not all(gate.is_broken for gate in gates.values())
        ]
        return frozenset([*pairs, *((second, first) for first, second in pairs)])


def target_of(backend_or_target: Any) -> Target:
    """A backend's target, and a target as it is."""
    target = getattr(backend_or_target, "target", backend_or_target)
    if isinstance(target, Target) and target.num_qubits:
        return target
    if isinstance(target, Target):
        raise InputError("the target has no qubits. Give it num_qubits and its instructions.")
    if isinstance(backend_or_target, type):
        name = backend_or_target.__name__
        raise InputError(f"the device is the class {name}. Make one first, as in {name}().")
    raise InputError(
        f"the device is of type {type(backend_or_target).__name__}. Give a Qiskit BackendV2 or "
        "Target. To name its qubits, give Device(backend, qubits)."
    )


def read_chip(backend_or_target: Any) -> Chip:
    """The chip of a ``BackendV2`` or a ``Target``.

    A target has one readout error for each qubit. A backend's ``properties()`` may tell the two
    ways of misreading apart, and mark qubits as faulty.
    """
    target = target_of(backend_or_target)
    report = getattr(backend_or_target, "properties", None)
    properties: Any = report() if callable(report) else None
    natives: dict[tuple[int, ...], dict[str, Native]] = defaultdict(dict)
    for native in _natives(target):
        natives[native.qubits][native.name] = native
    all_qubits = range(target.num_qubits)
    marked = properties.faulty_qubits() if hasattr(properties, "faulty_qubits") else []
    dead = [qubit for qubit in all_qubits if not _has_working_gates(natives.get((qubit,), {}))]
    alignments = (target.granularity, target.pulse_alignment, target.acquire_alignment)
    name = getattr(backend_or_target, "name", None) or target.description or "the target"
    used = {gate for by_name in natives.values() for gate in by_name}
    return Chip(
        name=str(name),
        qubits=tuple(_read_qubit(target, properties, natives.get((x,), {}), x) for x in all_qubits),
        natives=dict(natives),
        faulty=frozenset([*marked, *dead]),
        dt=target.dt,
        grid=math.lcm(*(step or 1 for step in alignments)) if target.dt else 1,
        has_control_flow="if_else" in target.operation_names,
        ignored_gates=_ignored_gates(target, used),
    )


def _natives(target: Target) -> Iterator[Native]:
    """The instructions that a node can use. One under an alias would not be found in a circuit."""
    standard = get_standard_gate_name_mapping()
    for name in sorted(target.operation_names):
        operation = target.operation_from_name(name)
        if isinstance(operation, type) or operation.name != name:
            continue
        is_turn = name in standard and isinstance(operation, Gate) and operation.num_qubits == 1
        if not (is_turn or name in (*_OTHER_INSTRUCTIONS, *ENTANGLERS, GATE_NAME)):
            continue
        for place, figures in target[name].items():
            all_places = permutations(range(target.num_qubits), operation.num_qubits)
            places = all_places if place is None else [tuple(place)]
            for qubits in places:
                subject = f"{name!r} on qubits {list(qubits)}"
                duration = _checked_figure(
                    getattr(figures, "duration", None), f"the duration of {subject}"
                )
                error = _checked_figure(
                    getattr(figures, "error", None), f"the error of {subject}", most=1
                )
                yield Native(operation, qubits, duration, error)


def _ignored_gates(target: Target, used: set[str]) -> tuple[str, ...]:
    return tuple(
        name
        for name in sorted(set(target.operation_names) - used)
        if any(len(place or ()) == 2 and x is not None for place, x in target[name].items())
    )


def _has_working_gates(natives: Mapping[str, Native]) -> bool:
    gates = [x for x in natives.values() if isinstance(x.operation, Gate)]
    return bool(gates) and not any(gate.is_broken for gate in gates)


def _read_qubit(
    target: Target, properties: Any, natives: Mapping[str, Native], qubit: int
) -> Qubit:
    listed = target.qubit_properties or []
    own = listed[qubit] if qubit < len(listed) else None
    # A time of 0 is how some backends say that it was not measured.
    t1, t2 = (
        _checked_figure(getattr(own, name, None), f"{name.upper()} of qubit {qubit}") or None
        for name in ("t1", "t2")
    )
    error = natives["measure"].error if "measure" in natives else None
    return Qubit(t1, t2, None if error is None else _misread_chances(properties, qubit, error))


def _misread_chances(properties: Any, qubit: int, error: float) -> tuple[float, float]:
    """Both errors, if they belong to the target's mean error: a user may have edited that."""
    reported = properties.qubit_property(qubit) if hasattr(properties, "qubit_property") else {}
    names = ("prob_meas1_prep0", "prob_meas0_prep1")
    is_complete = all(name in reported for name in (*names, "readout_error"))
    if is_complete and math.isclose(reported["readout_error"][0], error):
        return float(reported[names[0]][0]), float(reported[names[1]][0])
    return error, error


def _checked_figure(value: object, subject: str, most: float = math.inf) -> float | None:
    if value is None or (isinstance(value, Real) and math.isnan(value)):
        return None
    if not isinstance(value, Real) or not 0 <= float(value) <= most:
        span = "that is not negative" if most == math.inf else f"from 0 to {most:g}"
        raise InputError(f"in the target, {subject} is {value!r}. Give a number {span}, or None.")
    return min(float(value), FOREVER)
