"""A sampler's registers as whole numbers, and those of all rounds as one history for each shot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from qiskit.primitives import BitArray, PubResult

from qiskit_qtel.circuits.registers import NODE_SUFFIXES, numbered_rounds, register_names
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HistoryTable
from qiskit_qtel.core.instrument import FLAGS, WORK
from qiskit_qtel.core.types import Array


def shot_values(register: BitArray) -> Array:
    """The value of a register in each shot, in the order of the shots.

    ``get_int_counts`` would lose that order, which joins a shot's rounds and shows repeated shots.
    """
    return register.to_bool_array(order="little") @ (1 << np.arange(register.num_bits))


def checked_tables(
    pubs: Sequence[PubResult], tables: Sequence[HistoryTable | None]
) -> list[HistoryTable]:
    """Both nodes' tables, checked against results in rounds. Results of one round have none."""
    counts = {numbered_rounds(pub.data, suffix) for pub in pubs for suffix in NODE_SUFFIXES}
    given = [table for table in tables if table is not None]
    if len(counts) > 1:
        raise InputError(
            f"the results have {' and '.join(str(max(x, 1)) for x in sorted(counts))} rounds. Give "
            "the circuits of all phases the same rounds, and keep all their registers."
        )
    [rounds] = counts
    if not rounds:
        if given:
            raise InputError(
                "the results are of circuits with one round, but the nodes have history tables. "
                "Give the same rounds= to telescope_circuit and to node_instrument."
            )
        return []
    if len(given) < len(NODE_SUFFIXES):
        raise InputError(
            f"the results are of circuits in {rounds} rounds, and each node needs a history table "
            f"to sort them. Take instruments from node_instrument(..., rounds={rounds}); "
            "record_from_results takes theirs as history_tables=(a.table, b.table)."
        )
    for index, pub in enumerate(pubs):
        for suffix, table in zip(NODE_SUFFIXES, given, strict=True):
            _check_fields(index, pub, register_names(WORK, suffix, rounds), table)
    return given


def history_classes(
    pub: PubResult, place: tuple[int, ...], tables: Sequence[HistoryTable]
) -> list[Array]:
    """Each node's class in each shot of the setting ``place``."""
    classes = []
    for suffix, table in zip(NODE_SUFFIXES, tables, strict=True):
        rounds = numbered_rounds(pub.data, suffix)
        registers = [register_names(field, suffix, rounds) for field in table.fields]
        states = np.zeros(pub.data.clicks_a.num_shots, int)
        for index in range(rounds - 1):
            records = _round_records(pub, place, registers, index)
            repaired = records[:, 0] > 0
            columns = table.columns_of(records[repaired])
            states[repaired] = table.after_repair[states[repaired], columns]
        last = _round_records(pub, place, registers, rounds - 1)
        classes.append(table.after_last[states, table.columns_of(last)])
    return classes


def _round_records(
    pub: PubResult, place: tuple[int, ...], registers: list[list[str]], index: int
) -> Array:
    """What one round recorded, ``[shot, field]``. ``registers`` are named ``[field][round]``."""
    return np.column_stack([shot_values(pub.data[names[index]][place]) for names in registers])


def _check_fields(index: int, pub: PubResult, readings: list[str], table: HistoryTable) -> None:
    missing = [name for name in readings if name not in pub.data]
    if 0 < len(missing) < len(readings):
        raise InputError(f"result {index} has no register {missing[0]}. Keep those of all rounds.")
    fields = (FLAGS,) if missing else (FLAGS, WORK)
    if table.fields != fields:
        raise InputError(
            f"each round of result {index} records {' and '.join(fields)}, but the history table "
            f"sorts by {' and '.join(table.fields)}. Give node_instrument the compiled node, the "
            "circuit's read_cells, and no gate erasure, which the circuit lacks."
        )
