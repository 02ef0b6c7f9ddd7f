"""The history tables behind a counts file. They are always read, and never derived anew."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

from qiskit_qtel.circuits.node_files import HISTORY_TABLE
from qiskit_qtel.cli.experiment import OBSERVATION, Experiment
from qiskit_qtel.cli.inputs import Options, given
from qiskit_qtel.cli.messages import say
from qiskit_qtel.cli.node_inputs import NODE_FOLDERS
from qiskit_qtel.core.errors import InputError
from qiskit_qtel.core.files import saved_document
from qiskit_qtel.core.history import HISTORY, HistoryTable
from qiskit_qtel.observation.histories import check_both_in_rounds
from qiskit_qtel.observation.history_files import tables_path
from qiskit_qtel.observation.record import NODES, Record


@dataclass(frozen=True)
class _NodeTable:
    """The table in a node's folder."""

    path: Path
    table: HistoryTable


def with_history_tables(record: Record, counts: Path, options: Options) -> Record:
    """The record with the tables beside its counts, or else with those in its nodes' folders."""
    tables = list(record.history_tables)
    for index, node in enumerate(NODES):
        if f"{HISTORY}_{node}" not in record.fields or tables[index] is not None:
            continue
        if (found := _node_table(index, counts, options)) is None:
            raise InputError(
                f"{counts} has {HISTORY}_{node}, but no history table says what its classes mean, "
                f"and a new one might number them differently. Keep {tables_path(counts).name} "
                "beside the counts, or give --code the folder from qtel compile --rounds whose "
                f"{HISTORY_TABLE} sorted them."
            )
        say(f"Node {node.upper()}'s history table is taken from {found.path}.")
        tables[index] = found.table
    return replace(record, history_tables=tables) if any(tables) else record


def checked_against_histories(
    experiment: Experiment, record: Record, counts: Path, options: Options
) -> Experiment:
    """Refuse an experiment whose rounds the record lacks, or the reverse, and add any doubts."""
    rounds = experiment.apparatus.rounds
    doubts = []
    for index, node in enumerate(NODES):
        check_both_in_rounds(record, node, rounds > 1)
        if (table := record.history_tables[index]) is None:
            continue
        found = _node_table(index, counts, options)
        if found is not None and found.table != table:
            doubts.append(
                f"{tables_path(counts)} and {found.path} hold different history tables, and the "
                "first is used. If the second sorted the counts, the estimate is wrong: remove "
                "the first."
            )
        elif table.rounds not in (None, rounds):
            doubts.append(
                f"--rounds is {rounds}, but the history table was made for {table.rounds}. The "
                "estimate is wrong unless --rounds is the number that was run."
            )
    return replace(experiment, doubts=(*experiment.doubts, *dict.fromkeys(doubts)))


def _node_table(index: int, counts: Path, options: Options) -> _NodeTable | None:
    """The table in the folder that the options name for this node, or in a saved observation's."""
    if NODES[index] == "b" and given("code_b"):
        folder = Path(options["code_b"])
    elif given("code"):
        folder = Path(options["code"])
    elif counts.with_name(OBSERVATION).exists():
        folder = counts.parent
    else:
        return None
    for path in (folder / NODE_FOLDERS[index] / HISTORY_TABLE, folder / HISTORY_TABLE):
        if path.is_file():
            with saved_document(path) as content:
                return _NodeTable(path, HistoryTable.from_dict(content))
    return None
