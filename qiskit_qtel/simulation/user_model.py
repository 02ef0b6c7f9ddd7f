"""A node's gates under a user's ``NoiseModel``, written with the names that it has errors on."""

from __future__ import annotations

import warnings
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from qiskit_qtel.core.errors import InputError, QtelWarning
from qiskit_qtel.core.types import Array
from qiskit_qtel.devices.chip import ENTANGLERS_IN_A_GATE
from qiskit_qtel.devices.translation import ENTANGLERS, Basis, translated
from qiskit_qtel.instructions.gate import GATE_NAME
from qiskit_qtel.instructions.steps import Step
from qiskit_qtel.simulation.device_errors import infidelity
from qiskit_qtel.simulation.model_errors import Key, ModelErrors
from qiskit_qtel.simulation.superoperators import Channel, ideal_superoperator, in_sequence

if TYPE_CHECKING:
    from qiskit_aer.noise import NoiseModel

_WHOLE_GATES = (GATE_NAME, "unitary")
_PAIR_GATES = (*_WHOLE_GATES, *ENTANGLERS)
_EULER_BASES = ({"rz", "sx", "x"}, {"u"}, {"u3"}, {"rz", "rx"}, {"rz", "ry"})


class UserModel:
    """One model, for a node whose cell ``i`` is its qubit ``qubits[i]``."""

    def __init__(self, model: NoiseModel, qubits: tuple[int, ...]) -> None:
        self.model, self.qubits = model, qubits
        self.errors = ModelErrors(model, qubits)
        self.named = set(model.noise_instructions)
        euler = max(_EULER_BASES, key=lambda basis: len(basis & self.named))
        self.turns = {"x", *euler}
        has_standard_gates = not self.named.isdisjoint({*ENTANGLERS, *euler} - {"x"})
        self.translates = has_standard_gates and self.named.isdisjoint(_WHOLE_GATES)

    def idle(self, cell: int) -> Array:
        """One layer without a gate."""
        return self.errors.error_after("id", (self.qubits[cell],))

    def superoperator_of(self, step: Step) -> Array:
        """A gate or a reset, with the errors of all that it is translated into."""
        gate, cells = step
        name = gate.name
        parts = [step]
        if len(cells) == 2:
            name, order = self._pair_gate(cells)
            gate = gate if order == cells else gate.reverse_operands()
            is_whole = name in _WHOLE_GATES
            parts = [Step(gate, order)] if is_whole else translated(gate, order, self._basis(name))
        elif self.translates and name not in ("reset", *self.turns):
            parts = translated(gate, cells, self._basis())
        channels = []
        for operation, place in parts:
            error = self.errors.error_after(
                name if len(place) == 2 else operation.name, self._qubits_of(place)
            )
            channels.append(Channel(error @ ideal_superoperator(operation), place))
        return in_sequence(channels, cells)

    def check(self, bonds: Collection[tuple[int, ...]]) -> None:
        """Name each error that a node with gates on ``bonds`` leaves unused. Aer would not."""
        self._check_names()
        if not self.errors.entries:
            _warn(f"has no error on qubits 0 to {len(self.qubits) - 1}, which are the cells")
        used = set()
        for bond in sorted(bonds):
            name, order = self._pair_gate(bond)
            key = self.errors.key(name, self._qubits_of(order))
            used.add(key)
            if key is None and name in self.named:
                _warn(
                    f"has no {name!r} error on cells {sorted(bond)}, so gates there are perfect. "
                    "If it describes a backend, give that as a Device instead"
                )
        unused = [x for x in self.errors.entries if self._is_unused(x, used)] if bonds else []
        if unused:
            listed = ", ".join(repr(name) + (f" on {list(x)}" if x else "") for name, x in unused)
            _warn(
                f"has errors that are not applied: {listed}. Each gate runs on coupled cells, in "
                "one direction, and in the instruction that errs least there"
            )
        if getattr(self.model, "_custom_noise_passes", None):
            _warn(
                "has relaxation on delays, which is not applied: an idle layer is one 'id', and "
                "far shorter than a gate. Give the backend as a Device instead"
            )

    def _qubits_of(self, cells: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(self.qubits[cell] for cell in cells)

    def _basis(self, *entangler: str) -> Basis:
        return tuple((name, None) for name in sorted({*entangler, *self.turns}))

    def _pair_gate(self, cells: tuple[int, ...]) -> tuple[str, tuple[int, ...]]:
        """The instruction and the direction for a gate. A pair's own errors come first."""
        entries = self.errors.entries
        ways = (cells, cells[::-1])
        choices = []
        for name in _PAIR_GATES:
            with_error = [way for way in ways if (name, self._qubits_of(way)) in entries]
            if with_error:
                choices.append((name, with_error[0]))
        choices = choices or [(name, cells) for name in _PAIR_GATES if (name, None) in entries]
        if len(choices) > 1:
            return min(choices, key=lambda choice: self._cost(*choice))
        if choices:
            return choices[0]
        named = [name for name in _PAIR_GATES if name in self.named]
        default = "cx" if self.translates else GATE_NAME
        return (named[0] if named else default), cells

    def _cost(self, name: str, cells: tuple[int, ...]) -> float:
        uses = 1 if name in _WHOLE_GATES else ENTANGLERS_IN_A_GATE
        return uses * infidelity(self.errors.error_after(name, self._qubits_of(cells)))

    def _is_unused(self, key: Key, used: set[Key | None]) -> bool:
        """An error for all pairs is rightly replaced by local ones, and so is one's mirror."""
        name, place = key
        if name not in _PAIR_GATES or key in used:
            return False
        if place is None:
            return not any(other is not None and other[0] == name for other in used)
        if (name, place[::-1]) not in used:
            return True
        own, mirror = (self.errors.error_after(name, way) for way in (place, place[::-1]))
        return not np.allclose(own, mirror, rtol=1e-9, atol=0)

    def _check_names(self) -> None:
        turns = set() if self.translates else {"x", "p"}
        if self.translates or not self.named.isdisjoint(ENTANGLERS):
            turns |= self.turns
        emitted = {"id", "reset", *turns, *self.named.intersection(_PAIR_GATES)}
        nearby = {name for name, _ in self.errors.entries}
        if unused := sorted(nearby - emitted):
            fault = f"has errors on {unused}, but the circuits do not hold those"
            if not self.named & emitted:
                raise InputError(
                    f"the noise model {fault}. Attach them to {GATE_NAME!r}, to one of "
                    f"{list(ENTANGLERS)}, or to one of {sorted(emitted)}."
                )
            _warn(f"{fault}. Those errors are not applied")


def _warn(fault: str) -> None:
    warnings.warn(f"the noise model {fault}.", QtelWarning, stacklevel=1)
