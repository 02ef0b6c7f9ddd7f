"""``qtel throughput`` for blocks with circuits."""

import json
from pathlib import Path

import numpy as np
import pytest
from qiskit import qpy
from qiskit.circuit.library import XGate
from qiskit.quantum_info import Statevector

import qiskit_qtel as qt

SAVED = Path(__file__).parents[1] / "interface" / "format-1-block"
SAVED_BY = "throughput --rows 1 --columns 2 --herald --erasure 0.3 --samples 4096"


def plainly_loaded(path):
    with path.open("rb") as file:
        return qpy.load(file)[0]


def codewords_of(folder):
    """From the manifest and plain Qiskit alone."""
    manifest = json.loads((folder / "manifest.json").read_text())
    states = [
        Statevector.from_int(sum(1 << x for x in manifest["excited"]), 2 ** manifest["cells"])
    ]
    for name in manifest["loaders"]:
        states.append(states[0].evolve(XGate(), [manifest["port"]]))
        states = [x.evolve(plainly_loaded(folder / name)) for x in states]
    return np.array([x.data for x in states]).T


def test_the_saved_circuits_store_the_saved_code(cli):
    content = cli("throughput --rows 2 --columns 3 --erasure 0.3 --coupling line --out a --json")
    [row] = content["throughput"]
    assert row["encoded"] == pytest.approx(6 / 7 * 0.7**6, abs=1e-9)
    assert np.allclose(codewords_of(Path("a")), qt.address_block(2, 3).code.isometry)
    [as_code] = cli("throughput --code a/code.npy --erasure 0.3 --json")["throughput"]
    assert as_code["encoded"] == pytest.approx(row["encoded"], abs=1e-9)


def test_replacing_a_block_leaves_none_of_its_circuits(cli):
    cli("throughput --rows 2 --columns 2 --samples 1024 --out a")
    assert "--force" in cli("throughput --unary --bins 2 --out a", status=2)
    cli("throughput --unary --bins 2 --samples 1024 --out a --force")
    assert len(list(Path("a").glob("*loaders/*.qpy"))) == 4


def test_options_reach_the_engine(cli):
    options = "--gate-dephasing 0.01 --pair-fidelity 0.9 --readout-error 0.02 --seed 3"
    content = cli(f"throughput --rows 2 --columns 1 --herald --samples 2048 {options} --json")
    noise = qt.Noise(gate_dephasing=0.01, readout_error=0.02)
    [row] = qt.circuit_throughput(
        qt.address_block(2, 1), herald=True, noise=noise, pair_fidelity=0.9, samples=2048, seed=3
    ).rows
    assert content["throughput"][0]["per_pair"] == row.per_pair


@pytest.mark.parametrize("choice", ["--herald", "--best-shape"])
def test_cells_alone_choose_a_shape(cli, choice):
    settings = cli(f"throughput --cells 8 {choice} --samples 4096 --json")["settings"]
    assert (settings["rows"], settings["columns"]) == (3, 3)


def test_the_saved_example_still_holds(cli):
    saved = json.loads((SAVED / "results.json").read_text())
    new = cli(f"{SAVED_BY} --out new --json")
    assert saved.keys() <= new.keys()
    assert saved["settings"].items() <= new["settings"].items()
    for name, value in saved["throughput"][0].items():
        assert new["throughput"][0][name] == pytest.approx(value, abs=0.01), name
    assert np.allclose(codewords_of(SAVED), codewords_of(Path("new")))
    assert np.allclose(qt.load_code(SAVED / "code.npy").isometry, codewords_of(SAVED))
    assert qt.load_circuit(SAVED / "unloaders/bin-0001.qpy").size() == 6


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--rows 0 --columns 3", "1 to 1"),
        ("--rows 100 --columns 100", "1 to 40"),
        ("--rows 3", "Give both"),
        ("--rows 2 --columns 2 --cells 7", "has 6"),
        ("--rows 2 --columns 2 --code w", "no use for --code"),
        ("--rows 2 --columns 2 --unary", "Leave out --unary"),
        ("--rows 2 --columns 2 --pair-fidelity 0.9", "--herald"),
        ("--herald --bins 9", "gives no shape"),
        ("--herald --cells 3", "4 to"),
        ("--cells 4 --bins 6 --gate-error 0.01", "--rows"),
    ],
)
def test_mistakes_are_refused_before_anything_is_written(cli, options, words):
    assert words in " ".join(cli(f"throughput {options} --out a", status=2).split())
    assert not Path("a/results.json").exists()
