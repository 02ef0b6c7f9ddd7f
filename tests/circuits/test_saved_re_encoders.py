"""A node's folder keeps its re-encoders, and only right ones are read back."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit

import qiskit_qtel as qt

W = "--code w --cells 3"
FILE = "node/re-encoders/encoder-from-2.qpy"


def test_compile_saves_and_exports_every_re_encoder(cli):
    listing = cli(f"compile {W} --rounds 5 --qasm --angles --out node --json")
    node = qt.load_node("node")
    assert qt.with_re_encoders(node) is node
    assert listing["watched_cells"] == [0, 1, 2]
    assert [x["cell"] for x in listing["re_encoders"]] == sorted(node.re_encoders)
    with open("node/angles.csv") as file:
        rows = list(csv.DictReader(file))
    for entry in listing["re_encoders"]:
        again, stem = node.re_encoders[entry["cell"]], Path(entry["file"]).stem
        assert (again.gates, again.depth) == (entry["gates"], entry["depth"])
        assert again.distance < 1e-6
        steps = [step.name for step in again.circuit.data]
        assert [x["instruction"] for x in rows if x["circuit"] == stem] == steps
        assert [x.name for x in qt.load_circuit(f"node/qasm/{stem}.qasm").data] == steps


def test_one_round_leaves_no_file_of_the_rounds_behind(cli):
    cli(f"compile {W} --rounds 5 --qasm --out node")
    listing = cli(f"compile {W} --out node --force --json")
    assert not listing.keys() & {"re_encoders", "watched_cells"}
    assert not [*Path("node").rglob("encoder-from-*"), *Path("node").glob("history-table.json")]
    assert not qt.load_node("node").re_encoders
    cli("run --code node --rounds 5 --erasure 0.3")


@pytest.mark.parametrize(
    ("options", "apparatus"),
    [
        ("--node B", {}),
        (
            "--read-cells --missed-flag 0.02 --mean-photons 0.01",
            {
                "read_cells": True,
                "noise": qt.Noise(missed_flag=0.02),
                "source": qt.Source(mean_photons=0.01),
            },
        ),
    ],
)
def test_the_saved_history_table_is_the_one_of_a_run(cli, options, apparatus):
    cli(f"compile --code w --cells 2 --rounds 4 --erasure 0.5 {options} --out node")
    table = qt.HistoryTable.from_dict(json.loads(Path("node/history-table.json").read_text()))
    apparatus = qt.Apparatus(rounds=4, **apparatus)
    [row] = qt.run_telescope(qt.w_code(2), erasures=0.5, apparatus=apparatus).rows
    assert table == row.instruments[0].table


def with_a_phase(circuit):
    circuit.p(1e-3, 0)
    return circuit


def without_a_reset(circuit):
    del circuit.data[0]
    return circuit


def resetting_the_qubit(circuit):
    reset = QuantumCircuit(3)
    reset.reset(2)
    return reset.compose(circuit)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (with_a_phase, "does not make the encoder's codewords from cell 2"),
        (without_a_reset, "must reset all except cell 2"),
        (resetting_the_qubit, r"resets the cells \[0, 1, 2\]"),
        (lambda _: QuantumCircuit(2), "has 2 qubits"),
    ],
)
def test_a_wrong_re_encoder_is_refused(cli, change, message):
    cli(f"compile {W} --rounds 2 --out node")
    qt.save_circuit(change(qt.load_circuit(FILE)), FILE, force=True)
    with pytest.raises(qt.InputError, match=f"encoder-from-2.qpy.*{message}"):
        qt.load_node("node")


def test_re_encoders_with_a_background_are_read_back_as_they_were(cli):
    cli("compile --code dicke --cells 3 --rounds 2 --output-cell 1 --out node")
    node = qt.load_node("node")
    assert list(node.re_encoders) == [1]
    assert np.isclose(node.re_encoders[1].infidelity, 0, atol=1e-10)
    Path("node/re-encoders/encoder-from-1.qpy").unlink()
    assert "cannot read" in cli("run --code node", status=2)
