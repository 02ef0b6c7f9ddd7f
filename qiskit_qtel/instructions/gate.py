"""The general two-qubit gate that conserves the number of excitations."""

from __future__ import annotations

import cmath
import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit.circuit import Gate, ParameterExpression, QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate
from qiskit.circuit.parameterexpression import ParameterValueType

from qiskit_qtel.core.checks import check_number
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.linalg import complex_normal, dagger, polar
from qiskit_qtel.core.sectors import conserves_number
from qiskit_qtel.core.seeds import generator
from qiskit_qtel.core.types import Array, Seed

GATE_NAME = "number_conserving"


class NumberConservingGate(Gate):
    """Any gate of the form 1 ⊕ U(2) ⊕ phase on ``|00>``, ``{|01>, |10>}`` and ``|11>``.

    It is ``XXPlusYYGate(p0, p1)``, then ``PhaseGate(p2)`` on the first qubit and
    ``PhaseGate(p3)`` on the second, then ``CPhaseGate(p4)``. The angles are numbers or
    ``Parameter`` expressions. Matrices are in Qiskit's order: the first qubit is the low bit.

    Args:
        p0: The mixing angle θ of ``XXPlusYYGate``, in radians like all five. An excitation hops
            with probability sin²(θ/2), so π/2 makes an even splitter.
        p1: The phase β of ``XXPlusYYGate``.
        p2: The phase on the first qubit.
        p3: The phase on the second qubit.
        p4: The further phase on ``|11>``.
        label: Qiskit's label of the gate, to which a noise model can attach errors.

    >>> gate = NumberConservingGate.random(seed=1)
    >>> np.allclose(gate.inverse().to_matrix() @ gate.to_matrix(), np.eye(4))
    True
    """

    def __init__(
        self,
        p0: ParameterValueType,
        p1: ParameterValueType,
        p2: ParameterValueType,
        p3: ParameterValueType,
        p4: ParameterValueType,
        *,
        label: str | None = None,
    ) -> None:
        super().__init__(GATE_NAME, 2, [p0, p1, p2, p3, p4], label=label)

    @classmethod
    def from_matrix(cls, matrix: ArrayLike, *, label: str | None = None) -> NumberConservingGate:
        """The gate that has a given matrix.

        Args:
            matrix: A 4 x 4 unitary that conserves number, both to within 1e-6. The first qubit is
                the low bit.
            label: Qiskit's label of the gate.

        Returns:
            The gate whose matrix is ``matrix / matrix[0, 0]``. That global phase is dropped.
        """
        return cls._from_unitary(_checked_unitary(matrix), label)

    @classmethod
    def _from_unitary(cls, unitary: Array, label: str | None = None) -> NumberConservingGate:
        (stay, hop), (hop_back, other_stay) = (unitary[1:3, 1:3] / unitary[0, 0]).tolist()
        total = cmath.phase(stay * other_stay - hop * hop_back)
        first = cmath.phase(stay)
        mixing = 2 * math.atan2(abs(hop), abs(stay))
        axis = first - cmath.phase(1j * hop)
        angles = (axis, first, total - first, cmath.phase(unitary[3, 3] / unitary[0, 0]) - total)
        return cls(mixing, *(math.remainder(angle, math.tau) for angle in angles), label=label)

    @classmethod
    def random(cls, seed: Seed = 0) -> NumberConservingGate:
        """A gate with a Haar-random U(2) block and a uniform phase on ``|11>``.

        Args:
            seed: The seed. The default gives the same gate each time, so pass one ``Generator`` to
                draw several.

        Returns:
            A gate with numbers for all five angles.
        """
        return cls._from_unitary(random_gates(generator(seed)))

    @classmethod
    def swap(cls) -> NumberConservingGate:
        """The gate that equals SWAP.

        Returns:
            A gate with the matrix of Qiskit's ``SwapGate``, which noise models treat as any other
            number-conserving gate.
        """
        return cls(math.pi, 0.0, math.pi / 2, math.pi / 2, -math.pi)

    def inverse(self, annotated: bool = False) -> NumberConservingGate:
        """The gate that undoes this one.

        Args:
            annotated: Ignored, as it is by Qiskit's standard gates.

        Returns:
            A gate of this class, without a label. Unbound parameters stay unbound.
        """
        mixing, axis, first, second, both = self.params
        return NumberConservingGate(-mixing, axis + second - first, -first, -second, -both)

    def reverse_operands(self) -> NumberConservingGate:
        """The gate that does the same when its two qubits are given in the other order.

        Returns:
            A gate with the matrix SWAP·U·SWAP, and the same label.
        """
        mixing, axis, first, second, both = self.params
        return NumberConservingGate(mixing, -axis, second, first, both, label=self.label)

    def validate_parameter(self, parameter: Any) -> ParameterValueType:
        """Check one angle. Qiskit calls this whenever ``params`` is set.

        Args:
            parameter: A ``Parameter`` expression, or a finite real number of radians.

        Returns:
            The expression, or the number as a ``float``.
        """
        if isinstance(parameter, ParameterExpression):
            return super().validate_parameter(parameter)
        return check_number(parameter, "a gate angle", least=-math.inf)

    @property
    def definition(self) -> QuantumCircuit:
        """The gate in standard gates. It follows ``params``, even when they change in place."""
        if self._definition is None or self._defined_for != list(self.params):
            self._define()
        return self._definition

    @definition.setter
    def definition(self, circuit: QuantumCircuit | None) -> None:
        self._definition = circuit
        self._defined_for = None if circuit is None else list(self.params)

    def _define(self) -> None:
        mixing, axis, first, second, both = self.params
        circuit = QuantumCircuit(2)
        circuit.append(XXPlusYYGate(mixing, axis), [0, 1])
        circuit.p(first, 0)
        circuit.p(second, 1)
        circuit.cp(both, 0, 1)
        self.definition = circuit

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if copy is False:
            raise ValueError("the matrix is built on demand, so a copy cannot be avoided")
        mixing, axis, first, second, both = map(float, self.params)
        cos, hop = math.cos(mixing / 2), -1j * math.sin(mixing / 2)
        matrix = np.zeros((4, 4), complex)
        matrix[0, 0] = 1
        matrix[1, 1] = cos * cmath.exp(1j * first)
        matrix[1, 2] = hop * cmath.exp(1j * (first - axis))
        matrix[2, 1] = hop * cmath.exp(1j * (second + axis))
        matrix[2, 2] = cos * cmath.exp(1j * second)
        matrix[3, 3] = cmath.exp(1j * (first + second + both))
        return np.asarray(matrix, dtype=dtype)


def random_gates(rng: np.random.Generator, *shape: int) -> Array:
    """A stack of matrices from the law of :meth:`NumberConservingGate.random`."""
    gates = np.zeros((*shape, 4, 4), complex)
    gates[..., 1:3, 1:3] = polar(complex_normal(rng, *shape, 2, 2))
    gates[..., 0, 0] = 1
    gates[..., 3, 3] = np.exp(1j * math.tau * rng.random(shape))
    return gates


def _checked_unitary(matrix: ArrayLike) -> Array:
    unitary = np.asarray(matrix, dtype=complex)
    if unitary.shape != (4, 4):
        raise InputError(f"the matrix has shape {unitary.shape}. A two-qubit gate needs (4, 4).")
    if not np.allclose(dagger(unitary) @ unitary, np.eye(4), rtol=0, atol=1e-6):
        raise InputError("the matrix is not unitary. Give one whose columns are orthonormal.")
    if not conserves_number(unitary, 1e-6):
        raise InputError(
            "the matrix changes the number of excitations. "
            "Give one that is block diagonal on |00>, {|01>, |10>} and |11>."
        )
    return unitary


def angle_for_probability(probability: float) -> float:
    """The angle θ of a turn or a splitter that acts with the probability sin²(θ/2)."""
    return 2 * math.asin(math.sqrt(probability))
