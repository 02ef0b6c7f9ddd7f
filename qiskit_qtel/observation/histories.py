"""A history is only a number, so a record and its instruments must mean the same by it."""

from __future__ import annotations

from collections.abc import Sequence

from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.history import HISTORY, HistoryInstrument, HistoryTable
from qiskit_qtel.core.instrument import Instrument
from qiskit_qtel.observation.record import NODES, Record, check_classes


def history_table_of(instrument: Instrument) -> HistoryTable | None:
    """The history table of a node that stores in rounds."""
    return instrument.table if isinstance(instrument, HistoryInstrument) else None


def history_notes(record: Record, instruments: Sequence[Instrument]) -> list[str]:
    """Refuse instruments that sort histories unlike the record, and say what must be assumed."""
    assumed = []
    for node, recorded, instrument in zip(NODES, record.history_tables, instruments, strict=True):
        check_both_in_rounds(record, node, HISTORY in instrument.fields)
        table = history_table_of(instrument)
        if recorded is not None and table != recorded:
            raise InputError(
                f"node {node.upper()}'s instrument does not have the history table that sorted "
                f"the record, so its classes mean other things. Give node_instrument "
                f"history_table=record.history_tables[{NODES.index(node)}]."
            )
        if recorded is None and HISTORY in instrument.fields:
            assumed.append(f"{HISTORY}_{node}")
            if table is not None:
                check_classes(record, node, table)
    if not assumed:
        return []
    return [
        f"The record has {' and '.join(assumed)} without a history table. The estimate ASSUMES "
        "that the instruments' own tables sorted them, and is wrong otherwise. Keep the counts "
        "with their .histories.json, or give the Record its history_tables."
    ]


def check_both_in_rounds(record: Record, node: str, in_rounds: bool) -> None:
    """Require a history of node ``"a"`` or ``"b"`` exactly if that node stores in rounds."""
    column = f"{HISTORY}_{node}"
    if column in record.fields and not in_rounds:
        raise InputError(
            f"the record has {column}, so node {node.upper()} stored in rounds, but the apparatus "
            "has only one. Give their number with --rounds (rounds= in Python)."
        )
    if in_rounds and column not in record.fields:
        raise InputError(
            f"node {node.upper()} stores in rounds, but the record has no {column}. Add the class "
            "of each mode's history, or leave out --rounds (rounds= in Python)."
        )
