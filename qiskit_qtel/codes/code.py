"""A code: how one node spreads its logical states over its memory cells."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector

from qiskit_qtel.codes.encoder_gates import encoder_gates, first_nonconserving
from qiskit_qtel.codes.encoders import circuit_isometry, unitary_encoder
from qiskit_qtel.codes.isometries import (
    DEFAULT_TOLERANCE,
    RoundingError,
    check_tolerance,
    checked_isometry,
    codeword_charges,
    orthonormalised,
    stacked_codewords,
)
from qiskit_qtel.core.checks import check_type
from qiskit_qtel.core.display import ShownAsTable, Table, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.frozen import ReadOnlyArrays
from qiskit_qtel.core.sectors import bits, read_only
from qiskit_qtel.core.types import Array
from qiskit_qtel.drawing.circuit import drawn_compactly


@dataclass(frozen=True, eq=False, repr=False)
class Code(ShownAsTable, ReadOnlyArrays):
    """Codewords on memory cells. Build one with a ``from_`` method or a family function.

    Attributes:
        isometry: The codewords as columns, of shape ``(2**cells, codewords)``. Cell ``i`` is
            Qiskit qubit ``i``. Column 0 stores the vacuum, and each other column one photon. A W or
            Dicke code of over 15 cells has none, and raises :class:`InputError`.
        charges: The number of excitations in each codeword: Q, then Q + 1 for the rest.
            ``None`` for a code without this symmetry.
        name: A label for tables and plots.

    >>> code = Code.from_isometry([[1, 0], [0, 0.6], [0, 0.8], [0, 0]])
    >>> code.cells, code.charges
    (2, (0, 1))
    """

    isometry: Array
    charges: tuple[int, ...] | None
    name: str
    _gates: QuantumCircuit | None = None

    @classmethod
    def from_isometry(
        cls,
        isometry: ArrayLike,
        *,
        name: str = "custom",
        bit_order: str = "qiskit",
        covariant: bool = True,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> Code:
        """The code whose codewords are the columns of ``isometry``.

        Real and single-precision input is accepted, and its rounding is removed.

        Args:
            isometry: Orthonormal columns of length ``2**cells``.
            name: A label for tables and plots.
            bit_order: ``"qiskit"`` if cell 0 is the lowest bit of the row number, or ``"paper"``
                if it is the highest.
            covariant: Require charge Q of codeword 0, and Q + 1 of the rest. A code built with
                ``False`` has no recovery; it serves for the information before recovery.
            tolerance: The largest error in an amplitude that counts as rounding, at most 0.05.

        Returns:
            The nearest exact code, with a read-only copy of the codewords in Qiskit's order.
        """
        matrix = checked_isometry(isometry, bit_order, tolerance)
        charges = codeword_charges(matrix, tolerance) if covariant else None
        return cls(read_only(orthonormalised(matrix, charges)), charges, name)

    @classmethod
    def from_codewords(
        cls,
        codewords: Iterable[ArrayLike] | Statevector,
        *more: ArrayLike | Statevector,
        normalise: bool = False,
        name: str = "custom",
        bit_order: str = "qiskit",
        covariant: bool = True,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> Code:
        """The code with these codewords: the vacuum's first, then the photon's.

        Args:
            codewords: A list of vectors of length ``2**cells``, or of ``Statevector`` objects.
            *more: The further codewords, if each is given as an argument of its own.
            normalise: Scale each codeword to length 1, instead of requiring that.
            name: A label for tables and plots.
            bit_order: ``"qiskit"`` if cell 0 is the lowest bit of an amplitude's position, or
                ``"paper"`` if it is the highest.
            covariant: Require charge Q of the first codeword, and Q + 1 of the rest.
            tolerance: The largest error in an amplitude that counts as rounding, at most 0.05.

        Returns:
            The code that :meth:`from_isometry` makes of these vectors as columns.

        >>> Code.from_codewords([[1, 0, 0, 0], [0, 1, 1, 0]], normalise=True).occupations[1]
        array([0.5, 0.5])
        """
        columns = stacked_codewords([codewords, *more] if more else codewords, normalise, tolerance)
        return cls.from_isometry(
            columns, name=name, bit_order=bit_order, covariant=covariant, tolerance=tolerance
        )

    @classmethod
    def from_circuit(
        cls,
        circuit: QuantumCircuit,
        *,
        name: str = "custom",
        covariant: bool = True,
        tolerance: float = DEFAULT_TOLERANCE,
    ) -> Code:
        """The code that ``circuit`` prepares from its input on qubit 0.

        The other qubits start in ``|0>``, so the circuit sets its own background excitations, with
        gates or ``initialize``. Subcircuits are unrolled, and barriers are ignored. Final
        measurements are dropped with a :class:`QtelWarning`.

        Args:
            circuit: The encoder, on at most 15 qubits, with every parameter bound. Qubit ``i`` is
                cell ``i``.
            name: A label for tables and plots.
            covariant: Require charge Q of the vacuum's codeword, and Q + 1 of the photon's.
            tolerance: The largest error in an amplitude that counts as rounding, at most 0.05.

        Returns:
            A code with two codewords, which keeps the gates as its ``circuit``. A circuit that
            needs a wider ``tolerance`` does not quite make its code, so its gates are not kept.
        """
        check_tolerance(tolerance)
        gates = encoder_gates(circuit)
        isometry = circuit_isometry(gates)
        try:
            code = cls.from_isometry(isometry, name=name, covariant=covariant, tolerance=tolerance)
        except RoundingError:
            raise
        except InputError as error:
            raise InputError(f"{first_nonconserving(gates)}{error}") from None
        exact = np.abs(code.isometry - isometry).max() <= DEFAULT_TOLERANCE
        return replace(code, _gates=gates) if exact else code

    @property
    def cells(self) -> int:
        """The number of memory cells."""
        return len(self.isometry).bit_length() - 1

    @property
    def charge(self) -> int:
        """Q, the number of excitations in the vacuum's codeword."""
        if self.charges is None:
            raise InputError(
                f"the code {self.name!r} was built with covariant=False, so it has no charge and "
                "no covariant recovery. Use it for the information before recovery only."
            )
        return self.charges[0]

    @property
    def circuit(self) -> QuantumCircuit:
        """A new copy of the encoder, with its input on qubit 0.

        For a code given by its codewords, this holds one unitary on all cells.
        :func:`~qiskit_qtel.compile_encoder` turns it into two-qubit gates.
        """
        if self._gates is not None:
            return drawn_compactly(self._gates.copy())
        check_one_mode(self)
        return drawn_compactly(unitary_encoder(self.isometry, self.charges))

    @property
    def occupations(self) -> Array:
        """The probability that each cell is excited: ``[codeword, cell]``."""
        return np.abs(self.isometry.T) ** 2 @ bits(np.arange(len(self.isometry)), self.cells)

    def _table(self) -> Table:
        symmetry = "no symmetry" if self.charges is None else f"charge {self.charge}"
        return Table(
            f"Code {self.name!r}: {counted(self.cells, 'cell')}, "
            f"{self.isometry.shape[1]} codewords, {symmetry}",
            ("codeword", *(f"cell {cell}" for cell in range(self.cells))),
            [(str(i), *(f"{x:.3f}" for x in row)) for i, row in enumerate(self.occupations)],
            ("Each entry is the probability that the cell is excited.",),
        )


def own_gates(code: Code) -> QuantumCircuit | None:
    """The gates that a code came with, if any. They are not copied, so do not change them."""
    return code._gates


def check_code(code: object) -> Code:
    """Require a code, and not the array or circuit that it comes from."""
    return check_type(code, Code, "the code", "Use Code.from_isometry or Code.from_circuit.")


def check_one_mode(code: object) -> None:
    """Require a code that stores one optical mode: the vacuum and one photon."""
    code = check_code(code)
    if code.isometry.shape[1] != 2:
        raise InputError(
            f"the code {code.name!r} has {code.isometry.shape[1]} codewords, but one mode needs "
            "2. Give two columns, or evaluate this code as a block of time bins (throughput)."
        )
