import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, qpy
from qiskit.quantum_info import DensityMatrix, SuperOp, partial_trace

from qiskit_qtel import NumberConservingGate, brickwork_code, load_circuit, save_circuit


def column(content, name, key="retention"):
    return [row[name] for row in content[key]]


def test_the_default_run(cli):
    content = cli("run --json --out out")
    exact = cli("run --json --engine exact")
    assert (content["engine"], content["compiled"], content["light"]) == ("aer", True, "heralded")
    assert column(content, "encoded") == pytest.approx(column(exact, "encoded"), abs=1e-9)
    assert column(content, "bare") == pytest.approx([0.81, 0.64, 0.49, 0.36, 0.25])
    assert [(x["node"], x["erased"]) for x in content["branches"]][34:36] == [
        ("B", [1]),
        ("B", [0, 1]),
    ]
    assert json.loads(Path("out/results.json").read_text()) == content
    with open("out/retention.csv") as file:
        assert [float(row["encoded"]) for row in csv.DictReader(file)] == column(content, "encoded")
    assert Path("out/retention.png").stat().st_size > 10_000


def test_the_table_names_both_kinds_of_light(cli):
    text = cli("run --code w --cells 3 --erasure 30% --attenuation 0.001")
    for words in (
        "bare",
        "heralded",
        "faint ε=0.01",
        "r_crit",
        "beats bare storage at p = 0.3",
        "2 gates",
    ):
        assert words in text


def test_real_starlight_becomes_the_stated_result(cli):
    content = cli("run --code dicke --erasure 0.3 --mean-photons 0,01 --engine exact --json")
    assert column(content, "encoded") == pytest.approx([0.033653], abs=1e-6)
    assert column(content, "heralded") == pytest.approx([0.418806], abs=1e-6)


def test_every_kind_of_code_file_gives_the_same_run(cli):
    code = brickwork_code(3, seed=4)
    np.save("a.npy", code.isometry.astype(np.complex64))
    np.save("b.npy", code.isometry[[0, 4, 2, 6, 1, 5, 3, 7]])
    save_circuit(code.circuit, "c.qpy")
    save_circuit(code.circuit, "d.qasm")
    names = ("a.npy", "b.npy --bit-order paper", "c.qpy", "d.qasm")
    first, *others = (
        column(cli(f"run --code {name} --json"), "coherence", "branches") for name in names
    )
    assert others == [pytest.approx(first, abs=1e-6)] * 3


@pytest.mark.parametrize(
    "option",
    [
        "--gate-error 0.02",
        "--missed-flag 0.1",
        "--false-flag 0.1",
        "--layer-time 0.01",
        "--attenuation 0.01",
        "--recovery petz",
    ],
)
def test_each_option_reaches_the_result(cli, option):
    [gain] = column(cli(f"run --code w --cells 2 --erasure 0.3 --json {option}"), "net_gain")
    [ideal] = column(cli("run --code w --cells 2 --erasure 0.3 --json"), "net_gain")
    assert abs(gain - ideal) > 1e-3


def test_fisher_recoveries_are_listed_for_each_probability(cli):
    content = cli("run --cells 2 --recovery fisher --erasure 0.1,0.4 --mean-photons 0.01 --json")
    assert column(content, "erasure", "branches") == [0.1] * 8 + [0.4] * 8


def test_plain_qiskit_runs_what_compile_writes(cli):
    Path("map.txt").write_text("0 2\n2 1\n")
    manifest = cli("compile --cells 3 --depth 3 --coupling map.txt --node B --out out --json")
    assert manifest == json.loads(Path("out/manifest.json").read_text())
    solved = cli("run --cells 3 --depth 3 --engine exact --json")["branches"][8:]

    def load(entry):
        with open(Path("out", entry["file"]), "rb") as file:
            return qpy.load(file)[0]

    plus = QuantumCircuit(3)
    plus.h(0)
    for branch, expected in zip(manifest["branches"], solved, strict=True):
        state = DensityMatrix(plus.compose(load(manifest["encoder"]))).evolve(load(branch))
        output = partial_trace(state, sorted({0, 1, 2} - {branch["output_cell"]})).data
        assert branch["erased"] == expected["erased"]
        if expected["coherence"] < 1e-7:
            expected |= {"a": 1, "b": 0}  # such a branch stays dark
        assert 2 * output[0] == pytest.approx(
            [expected["a"] + 1 - expected["b"], expected["coherence"]], abs=1e-6
        )


@pytest.mark.parametrize(
    "apparatus", ["", "--code w --cells 3 --mean-photons 0.01 --gate-error 0.001 --dark-count 1e-5"]
)
def test_estimate_repeats_observe(cli, apparatus):
    observed = cli(f"observe --visibility -0.3+0.4i --shots 1e9 --out out --json {apparatus}")
    assert np.all(
        np.abs(np.subtract(observed["estimate"], [-0.3, 0.4]))
        < 4 * np.array(observed["cramer_rao"])
    )
    estimated = cli(f"estimate out/counts.csv --out out --json {apparatus}")
    for key in ("estimate", "standard_error", "cramer_rao", "warnings"):
        assert estimated[key] == observed[key]


@pytest.mark.slow
def test_a_designs_files_give_its_figures(cli):
    designed = cli("design --cells 3 --erasure 0.2 --starts 1 --attenuation 0.002 --out out --json")
    again = cli("run --code out/encoder.qpy --erasure 0.2 --attenuation 0.002 --json")
    assert again["retention"] == designed["retention"]
    assert np.load("out/code.npy").shape == (8, 2)
    assert len(json.loads(Path("out/manifest.json").read_text())["branches"]) == 8


def test_a_block_code_file_gives_its_figures(cli):
    found = cli("throughput --cells 4 --bins 5 --no-packed --erasure 0.1,0.2 --out out --json")
    assert np.load("out/code.npy").shape == (16, 6)
    again = cli("throughput --code out/code.npy --erasure 0.1,0.2 --json")
    assert column(again, "encoded", "throughput") == pytest.approx(
        column(found, "encoded", "throughput")
    )
    elsewhere = cli("throughput --code out/code.npy --erasure 0.1,0.2 --visibility 0 --json")
    assert column(elsewhere, "encoded", "throughput")[1] > column(found, "encoded", "throughput")[1]


def test_reproduce_writes_a_report_that_needs_no_other_file(cli):
    content = cli("reproduce phase-design --samples 3 --out out --json")
    report = Path("out/report.html").read_text()
    assert report.count("src=") == report.count('src="data:image/png') == 1
    assert all(row["quantity"] in report for row in content["rows"])
    assert cli("reproduce phase-design --samples 3 --out out --json") == content
    assert "samples was 3" in cli("reproduce phase-design --samples 4 --out out", status=2)


def test_two_folders_keep_their_own_settings(cli):
    cli("compile --code w --cells 3 --output-cell 2 --out a")
    cli("compile --code w --cells 2 --recovery petz --out b")
    assert "tangent and petz recovery" in cli("run --code a --code-b b --erasure 0.3")
    assert "compiled with petz" in cli("run --code a --code-b b --recovery tangent", status=2)


def test_compile_exports_on_request_and_leaves_no_stale_export(cli):
    assert "--out" in cli("compile --code w --cells 2 --qasm", status=2)
    manifest = cli("compile --code dicke --cells 3 --out c --qasm --draw --angles --json")
    with open("c/angles.csv") as file:
        rows = list(csv.DictReader(file))
    for entry in [manifest["encoder"], *manifest["branches"]]:
        stem, saved = Path(entry["file"]).stem, load_circuit(Path("c", entry["file"]))
        assert Path(f"c/drawings/{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert SuperOp(qasm3.load(f"c/qasm/{stem}.qasm")) == SuperOp(saved)
        rebuilt = QuantumCircuit(3)
        for row in (x for x in rows if x["circuit"] == stem):
            assert row["output_cell"] == str(entry.get("output_cell", ""))
            angles = [float(x) for x in list(row.values())[5:10] if x]
            if row["second"]:
                rebuilt.append(
                    NumberConservingGate(*angles), [int(row["first"]), int(row["second"])]
                )
            elif row["first"]:
                getattr(rebuilt, row["instruction"])(*angles, int(row["first"]))
        assert SuperOp(rebuilt) == SuperOp(saved)
    cli("compile --code w --cells 2 --out c --force --qasm")
    assert len(list(Path("c").rglob("*.qasm"))) == 5
    assert not [*Path("c").rglob("*.png"), *Path("c").glob("*.csv")]


def test_a_recoverys_drawing_marks_its_output_cell(cli, monkeypatch):
    def marked_wires(figure):
        words = figure.axes[0].texts
        marks = [x.get_position()[1] for x in words if x.get_text().strip() == "output"]
        return json.dumps([x.get_text() for x in words if x.get_position()[1] in marks]).encode()

    monkeypatch.setattr("qiskit_qtel.plots.style.png_bytes", marked_wires)
    manifest = cli("compile --code w --cells 2 --out c --draw --json")
    assert json.loads(Path("c/drawings/encoder.png").read_text()) == []
    assert {entry["output_cell"] for entry in manifest["branches"]} == {0, 1}
    for entry in manifest["branches"]:
        words = json.loads(Path(f"c/drawings/{Path(entry['file']).stem}.png").read_text())
        assert f"cell {entry['output_cell']}" in words


def test_the_help_explains_just_the_terms_that_it_uses(cli):
    def terms(command):
        section = cli(f"{command} --help").partition("Terms:")[2]
        return set(re.findall(r"^  (\w+(?: \w+)?)  ", section, re.MULTILINE))

    assert {"retention", "visibility", "branch", "work cell"} <= terms("run")
    assert "history" in terms("observe") & terms("compile")
    assert "mode" in terms("plan")
    assert not terms("plan") & {"branch", "history"}
    assert not re.search(r"^  PLATFORM *$", cli("plan --help"), re.MULTILINE)
