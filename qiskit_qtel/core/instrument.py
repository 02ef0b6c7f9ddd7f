"""The instrument: all that the Fisher analysis knows of a node."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import FrozenInstanceError

import numpy as np
from numpy.typing import ArrayLike

from qiskit_qtel.core.channels import positivity_fault
from qiskit_qtel.core.checks import check_choice, check_integer, check_list, check_type
from qiskit_qtel.core.display import MAX_SHOWN_ROWS, ShownAsTable, Table, cell_list, counted
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.frozen import ReadOnlyArrays
from qiskit_qtel.core.limits import MAX_RECORDS
from qiskit_qtel.core.patterns import cells_in
from qiskit_qtel.core.types import Array

FLAGS = "flags"
"""The cells flagged before the recovery, as a pattern."""

FLAG_COUNT = "flag_count"
"""How many cells were flagged: all that matters to a W or Dicke code."""

LATE_FLAG = "late_flag"
"""1 if the last check, after the recovery, flagged any cell."""

WORK = "work"
"""The work cells that were read as excited, as a pattern. The output cell's bit is 0."""

WORK_CHARGE = "work_charge"
"""How many work cells were read as excited: all that a recovery without a circuit can tell."""

TOLERANCE = 1e-7

_SMALLEST_DIVISOR = 1e-300  # dividing a complex number by less can overflow


class Instrument(ShownAsTable, ReadOnlyArrays):
    """One node's records, each with a completely positive map. The maps sum to a channel.

    A record is all that the node learns: its flags, and perhaps what its work cells showed. Its
    probability can depend on the stored state, and so lies inside its map. A :class:`BranchTable`
    is the case in which it does not.

    Args:
        cells: The number of memory cells.
        records: Whole numbers ``[record, field]``. No two rows are equal.
        maps: ``maps[k, i, j]`` is the 2 x 2 matrix ``Λ(|i><j|)`` of record ``k``. The maps need not
            be covariant.
        fields: A name for each column of ``records``. The package writes ``"flags"``,
            ``"flag_count"``, ``"late_flag"``, ``"work"`` and ``"work_charge"``.

    Attributes:
        probabilities: The probability of each record for a maximally mixed input, ``[record]``.
        images: The maps divided by those probabilities, of shape ``(records, 2, 2, 2, 2)``.
        patterns: The field ``"flags"`` of each record, or zeros if there is none, ``[record]``.

    >>> from qiskit_qtel import node_instrument, solve_recoveries, w_code
    >>> read = node_instrument(solve_recoveries([w_code(2)])[0], 0.3, read_cells=True)
    >>> read.fields, len(read.merged(["flags"])), read.compose(read).fields[-1]
    (('flags', 'work_charge'), 4, 'work_charge_2')
    """

    cells: int
    fields: tuple[str, ...]
    records: Array
    maps: Array
    probabilities: Array
    images: Array
    patterns: Array

    def __init__(
        self, cells: int, records: ArrayLike, maps: ArrayLike, *, fields: Sequence[str] = (FLAGS,)
    ) -> None:
        names = tuple(check_list(fields, "fields", "['flags']"))
        keys = _checked_records(records, names)
        matrices = np.array(maps, dtype=complex)
        _check_maps(matrices, keys)
        probabilities = np.maximum(np.einsum("kiirr->k", matrices).real / 2, 0)
        divisors = np.where(probabilities > _SMALLEST_DIVISOR, probabilities, 1)
        self._store(
            cells=check_integer(cells, "the number of cells", least=1),
            fields=names,
            records=keys,
            maps=matrices,
            probabilities=probabilities,
            images=matrices / divisors[:, None, None, None, None],
            patterns=keys[:, names.index(FLAGS)] if FLAGS in names else np.zeros(len(keys), int),
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"cannot assign to field {name!r}")

    def __len__(self) -> int:
        return len(self.patterns)

    @property
    def erased(self) -> list[tuple[int, ...]]:
        """The flagged cells of each record."""
        return [cells_in(pattern) for pattern in self.patterns]

    def merged(self, keep: Iterable[str] = (), *, labels: ArrayLike | None = None) -> Instrument:
        """The instrument of a node that forgets part of its record. That never adds information.

        Args:
            keep: The fields to remember. With none, one record is left, whose map is the channel.
            labels: A whole number for each record, remembered as the further field ``"label"``.

        Returns:
            An instrument in which the maps of records that now look alike are summed.
        """
        names = [
            check_choice(x, "the field", self.fields) for x in check_list(keep, "keep", "['flags']")
        ]
        columns = self.records[:, [self.fields.index(name) for name in names]]
        if labels is not None:
            if np.shape(labels) != (len(self),):
                raise InputError(
                    f"the labels have shape {np.shape(labels)}. Give one for each of the "
                    f"{len(self)} records."
                )
            names.append("label")
            columns = np.column_stack([columns, labels])
        records, position = np.unique(columns, axis=0, return_inverse=True)
        maps = np.zeros((len(records), 2, 2, 2, 2), complex)
        np.add.at(maps, position.ravel(), self.maps)
        return Instrument(self.cells, records, maps, fields=names)

    def compose(self, other: Instrument) -> Instrument:
        """This instrument and then ``other``, in the order of Qiskit's ``compose``.

        Args:
            other: The instrument that acts on this one's output.

        Returns:
            An instrument with one record for each pair, where ``other``'s changes fastest. A
            field's name that is taken already gets a number, as in ``"flags_2"``.
        """
        check_instruments(other)
        if len(self) * len(other) > MAX_RECORDS:
            raise InputError(
                f"{len(self)} x {len(other)} records are too many: the limit is {MAX_RECORDS}. "
                "Merge records before composing."
            )
        names = list(self.fields)
        for name in other.fields:
            names.append(_unused_name(name, names))
        records = np.hstack(
            [np.repeat(self.records, len(other), axis=0), np.tile(other.records, (len(self), 1))]
        )
        maps = np.einsum("aijmn,bmnrs->abijrs", self.maps, other.maps).reshape(-1, 2, 2, 2, 2)
        return Instrument(max(self.cells, other.cells), records, maps, fields=names)

    def _table(self) -> Table:
        rows = []
        for record, matrix in zip(self.records[:MAX_SHOWN_ROWS], self.maps, strict=False):
            numbers = [*np.einsum("iijj->ij", matrix).real.ravel(), abs(matrix[0, 1, 0, 1])]
            rows.append([*map(record_text, self.fields, record), *(f"{x:z.2e}" for x in numbers)])
        hidden = len(self) - len(rows)
        return Table(
            f"Instrument: {counted(self.cells, 'cell')}, {counted(len(self), 'record')}",
            (*self.fields, "P(0→0)", "P(0→1)", "P(1→0)", "P(1→1)", "coherence"),
            rows,
            [f"... and {hidden} more rows"] if hidden else [],
        )


def record_text(field: str, value: int) -> str:
    """One entry of a record: cells as a list, and anything else as its number."""
    is_pattern = field.rstrip("_0123456789") in (FLAGS, WORK)
    return cell_list(cells_in(value)) if is_pattern else str(value)


def check_instruments(*instruments: Instrument) -> None:
    """Require instruments or branch tables, and not the codes or recoveries that they come from."""
    remedy = "Call branch_table(recoveries, erasure), or node_instrument."
    for instrument in instruments:
        check_type(instrument, Instrument, "the table", remedy)


def _unused_name(name: str, taken: Sequence[str]) -> str:
    """``name``, or else the first of ``name_2``, ``name_3``, ... that is not taken."""
    if name not in taken:
        return name
    number = 2
    while f"{name}_{number}" in taken:
        number += 1
    return f"{name}_{number}"


def _checked_records(records: ArrayLike, fields: tuple[str, ...]) -> Array:
    keys = np.array(records)
    if keys.ndim == 1:
        keys = keys[:, None]
    if len(set(fields)) < len(fields) or not all(isinstance(name, str) for name in fields):
        raise InputError(f"the fields are {fields}. Give each column a name of its own.")
    if (
        keys.ndim != 2
        or keys.shape[1] != len(fields)
        or (keys.size and keys.dtype.kind not in "iub")
    ):
        raise InputError(
            f"the records have shape {keys.shape} and type {keys.dtype}. Give whole numbers, with "
            f"one row for each record and one column for each of {fields}."
        )
    if len(np.unique(keys, axis=0)) < len(keys):
        raise InputError("two records are equal. Give each once, with the sum of its maps.")
    return keys.astype(int)


def _check_maps(maps: Array, records: Array) -> None:
    if maps.shape != (len(records), 2, 2, 2, 2):
        raise InputError(
            f"the maps have shape {maps.shape}. For {len(records)} records, give "
            f"{(len(records), 2, 2, 2, 2)}."
        )
    faults = positivity_fault(maps)
    is_positive = faults <= TOLERANCE  # false for NaN
    if not is_positive.all():
        index = np.flatnonzero(~is_positive)[0]
        raise InputError(
            f"the map of the record {records[index].tolist()} is not completely positive (off by "
            f"{faults[index]:.2g}). Give Λ(|i><j|) as maps[k, i, j]."
        )
    missing = np.abs(np.einsum("kijrr->ij", maps) - np.eye(2)).max()
    if missing > TOLERANCE:
        raise InputError(
            f"the maps do not sum to a channel (off by {missing:.2g}). Include every record that "
            "can occur, failures too."
        )
