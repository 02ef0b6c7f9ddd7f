"""A record is analysed with the apparatus and the circuits that made it."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from qiskit import QuantumCircuit

from qiskit_qtel import (
    InputError,
    Noise,
    QtelWarning,
    Source,
    branch_table,
    compile_nodes,
    load_circuit,
    load_node,
    retention,
    run_telescope,
    sample_record,
    save_circuit,
    save_counts,
    w_code,
)

RELEASED = Path(__file__).parents[1] / "interface" / "format-1"
NOISY_RECORDS = RELEASED.with_name("format-1-noisy")
UNFITTED = "--code w --cells 3 --erasure 0.05 --mean-photons 0.01 --gate-error 0.02 --mixing 0"
NOISY = "--erasure 0.2 --mean-photons 0.01 --gate-error 0.003 --missed-flag 0.05"
ESTIMATE = ("estimate", "standard_error", "cramer_rao", "coincidences")


def figures(content):
    return [content[key] for key in ESTIMATE]


def forbid_compiling(monkeypatch):
    honest = compile_nodes

    def only_bare_cells(sets, **options):
        assert all(recoveries.code.cells == 1 for recoveries in sets)
        return honest(sets, **options)

    monkeypatch.setattr("qiskit_qtel.workflow.nodes.compile_nodes", only_bare_cells)


@pytest.mark.slow
def test_run_takes_the_folders_of_both_nodes(cli, monkeypatch):
    shape = "--cells 3 --depth 3 --seed 4 --coupling ring --recovery petz"
    direct = cli(f"run {shape} {NOISY} --json")
    for node in "AB":
        cli(f"compile {shape} {NOISY} --node {node} --out {node}")
    forbid_compiling(monkeypatch)
    saved = cli(f"run --code A --code-b B {NOISY} --json")
    for key in direct["retention"][0].keys() - {"unfitted", "heralded"}:  # that has its own fit
        assert saved["retention"][0][key] == pytest.approx(direct["retention"][0][key], abs=1e-12)
    assert (saved["settings"]["recovery"], saved["settings"]["coupling"]) == ("petz", "ring")
    assert "used at both nodes" in cli("run --code A")
    assert "compiled with ring" in cli("run --code A --coupling line", status=2)
    assert "only a code" in cli("run --code A --code-b w", status=2)
    assert "switched off" in cli("run --code A --no-compile", status=2)


def test_a_fixed_output_cell_costs_its_gates_in_run_and_estimate(cli):
    cli("compile --code w --cells 3 --output-cell 2 --out circuits")
    node = load_node("circuits")
    assert {branch.output_cell for branch in node} == {2}
    table = branch_table(node, 0.3, noise=Noise(gate_error=0.05))
    options = "--erasure 0.3 --gate-error 0.05 --no-fit --json"
    fixed, by_option, free = (
        cli(f"run {code} {options}")["retention"][0]["encoded"]
        for code in ("--code circuits", "--code w --cells 3 --output-cell 2", "--code w --cells 3")
    )
    assert [fixed, by_option] == pytest.approx([retention(table, table)] * 2, abs=1e-6)
    assert fixed < free - 0.005

    save_counts(sample_record(table, table, 0.3 + 0.4j, shots=10**9), "counts.csv")
    right = cli(f"estimate counts.csv --code circuits {options}")
    assert right["estimate"] == pytest.approx([0.3, 0.4], abs=1e-3)
    assert right["warnings"] == []
    wrong = cli(f"estimate counts.csv --code w --cells 3 {options}")
    assert "does not fit" in wrong["warnings"][0]


@pytest.mark.parametrize(
    "apparatus",
    [
        f"--cells 3 --seed 5 {NOISY} --mixing 0 --output-cell 1",
        "--code w --cells 3 --erasure 0.1",
        "--cells 3 --engine exact --missed-flag 0.1",
        "--code w --cells 6 --erasure 0.1",
        "--cells 3 --read-cells",
        f"--cells 3 {NOISY} --read-cells --readout-error 0.02 --gate-erasure 0.01 --fit",
        "--cells 3 --read-cells --engine exact --readout-error 0.02",
        "--cells 3 --read-cells --no-compile",
        "--code w --cells 3 --read-cells --cell-erasures 0.1,0.4,0.2 --phases 10deg,pi/2,2",
    ],
)
@pytest.mark.slow
def test_estimate_takes_all_from_beside_the_counts(cli, monkeypatch, apparatus):
    observed = cli(f"observe {apparatus} --shots 1e8 --out night --json")
    assert figures(observed) == figures(cli(f"observe {apparatus} --shots 1e8 --json"))
    shutil.move("night", "moved")
    forbid_compiling(monkeypatch)
    for line in ("moved/counts.csv", "moved", f"moved/counts.csv {apparatus}"):
        again = cli(f"estimate {line} --json")
        assert np.hstack(figures(again)) == pytest.approx(np.hstack(figures(observed)), rel=1e-9)
        assert again["warnings"] == []
    assert "apparatus is taken from moved/observation.json" in cli("estimate moved")
    assert "differ" not in cli(f"estimate moved {apparatus}")


def test_options_that_contradict_the_saved_apparatus_win_and_are_pointed_out(cli):
    cli("observe --code w --cells 2 --erasure 0.1 --out night")
    text = cli("estimate night --code dicke --charge 1 --cells 2")
    assert "erasure is 0.3 here and 0.1 there" in text
    assert "the code is another" in text


def test_an_assumed_apparatus_is_said_loudly(cli):
    cli("observe --engine exact --no-compile --out night")
    Path("night/counts.csv").rename("counts.csv")
    content = cli("estimate counts.csv --json")
    assert content["apparatus_from"] == "defaults"
    for words in ("ASSUMES", "brickwork on 5 cells", "probability 0.3", "heralded", "mixing 0.005"):
        assert words in content["warnings"][0]


def test_a_released_record_without_circuits_still_gets_its_estimate(cli):
    shutil.copytree(RELEASED / "observe", "night")
    saved = json.loads(Path("night/observation.json").read_text())
    content = cli("estimate night/counts.csv --json")
    assert content["estimate"] == pytest.approx(saved["estimate"], abs=1e-9)
    assert (content["apparatus_from"], content["warnings"]) == ("observation.json", [])

    saved["settings"]["noise"]["gate_error"], saved["settings"]["engine"] = 1e-6, None
    Path("night/observation.json").write_text(json.dumps(saved | {"shots": 7}))
    doubts = " ".join(cli("estimate night --json")["warnings"])
    assert "compiled anew" in doubts
    assert "a record of 7 modes" in doubts


@pytest.mark.parametrize("folder", ["compile", "design"])
def test_a_released_folder_loads_as_a_node(folder):
    [row] = run_telescope(load_node(RELEASED / folder), erasures=0.3).rows
    [fresh] = run_telescope(w_code(2), erasures=0.3).rows
    assert row.starlight.encoded == pytest.approx(fresh.starlight.encoded, abs=1e-9)


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda text: text[:200], "is not as this package wrote it"),
        (lambda text: text.replace('"erasure"', '"p"'), "no entry 'erasure'"),
        (lambda text: text.replace('"format": 1', '"format": 9'), "Upgrade"),
        (lambda text: text.replace('"code": "w"', '"code": "gone.npy"'), "gone.npy"),
        (lambda text: "[]", "is not as this package wrote it"),
    ],
)
def test_a_damaged_observation_is_named_and_options_still_work(cli, damage, words):
    shutil.copytree(RELEASED / "observe", "night")
    path = Path("night/observation.json")
    path.write_text(damage(path.read_text()))
    assert words in cli("estimate night", status=2)
    assert cli("estimate night --code w --cells 2 --mixing 0 --json")["warnings"] == []


def test_an_edited_circuit_is_what_is_run(cli):
    cli("compile --code w --cells 2 --out circuits")
    path = "circuits/branches/erased-none.qpy"
    whole = load_circuit(path)
    save_circuit(QuantumCircuit(2), path, force=True)
    with pytest.warns(QtelWarning, match=r"erased \[\]"):
        node = load_node("circuits")
    assert branch_table(node, 0.3).b[0] == pytest.approx(0.5)
    assert "Use the Aer engine" in cli("run --code circuits --engine exact", status=2)

    wrapped = QuantumCircuit(2)
    wrapped.append(whole, [0, 1])
    save_circuit(wrapped, path, force=True)
    table = branch_table(load_node("circuits"), 0.3)
    assert retention(table, table, source=Source(mean_photons=1e-4)) > 0.59
    wrapped.h(0)
    save_circuit(wrapped, path, force=True)
    with pytest.raises(InputError, match=r"erased-none.qpy holds 'h'"):
        load_node("circuits")


def test_a_forced_observation_leaves_no_circuits_of_the_old_one(cli):
    cli("observe --code w --cells 3 --out night")
    cli("observe --code w --cells 2 --no-compile --out night --force")
    assert [path.name for path in Path("night/node-a").rglob("*.*")] == ["code.npy"]
    assert cli("estimate night --json")["warnings"] == []


@pytest.mark.parametrize(
    "option", ["--engine exact", "--compile", "--no-compile", "--no-fit", "--fit", "--phases 0,1"]
)
def test_options_that_describe_no_apparatus_keep_the_saved_one_and_the_warning(cli, option):
    observed = cli("observe --code w --cells 2 --erasure 0.1 --out night --json")
    content = cli(f"estimate night {option} --json")
    assert content["estimate"] == pytest.approx(observed["estimate"], abs=1e-6)
    assert (content["apparatus_from"], content["warnings"]) == ("observation.json", [])


def test_an_engine_alone_does_not_silence_the_assumed_apparatus(cli):
    shutil.copy(RELEASED / "observe" / "counts.csv", "counts.csv")
    content = cli("estimate counts.csv --engine exact --json")
    assert "NO APPARATUS" in content["warnings"][0]


def assert_nearly_as_saved(content, saved):
    """The record came without its circuits, and today's are plainer than those that made it."""
    allowed = min(saved["standard_error"]) / 4
    assert content["estimate"] == pytest.approx(saved["estimate"], abs=allowed)


@pytest.mark.parametrize("options", ["", UNFITTED])
def test_a_noisy_record_without_the_setting_came_from_unfitted_circuits(cli, options):
    saved = json.loads((NOISY_RECORDS / "observe/observation.json").read_text())
    assert "fit" not in saved["settings"]
    shutil.copytree(NOISY_RECORDS / "observe", "night")
    content = cli(f"estimate night {options} --json")
    assert_nearly_as_saved(content, saved)
    assert content["settings"]["fit"] is False
    assert all("compiled anew" in doubt for doubt in content["warnings"])
    assert "options differ" not in cli(f"estimate night {options}")


def test_where_nothing_says_whether_circuits_were_fitted_the_record_decides(cli):
    saved = json.loads((NOISY_RECORDS / "observe/observation.json").read_text())
    shutil.copy(NOISY_RECORDS / "observe/counts.csv", "counts.csv")
    content = cli(f"estimate counts.csv {UNFITTED} --json")
    assert_nearly_as_saved(content, saved)
    [doubt] = content["warnings"]
    assert "unfitted ones are used" in doubt
    assert "does not fit" in cli(f"estimate counts.csv {UNFITTED} --fit")
    assert "unfitted ones" not in cli(f"estimate counts.csv {UNFITTED} --dark-count 0.01")

    observed = cli(f"observe {UNFITTED} --out night --json")
    shutil.copy("night/counts.csv", "counts.csv")
    assert figures(cli(f"estimate counts.csv {UNFITTED} --json")) == figures(observed)


def test_a_saved_observation_with_read_cells_still_gets_its_estimate(cli, monkeypatch):
    saved = json.loads((NOISY_RECORDS / "read-cells/observation.json").read_text())
    shutil.copytree(NOISY_RECORDS / "read-cells", "night")
    forbid_compiling(monkeypatch)
    content = cli("estimate night --json")
    assert np.hstack(figures(content)) == pytest.approx(np.hstack(figures(saved)), rel=1e-7)
    assert content["warnings"] == []


@pytest.mark.parametrize(
    ("option", "column"), [("", "work_a"), ("--engine exact", "work_charge_a")]
)
@pytest.mark.slow
def test_work_columns_choose_between_circuits_and_channels(cli, option, column):
    observed = cli(f"observe --read-cells {option} --shots 1e5 --out night --json")
    Path("night/counts.csv").rename("counts.csv")
    assert column in Path("counts.csv").read_text().splitlines()[0].split(",")
    content = cli("estimate counts.csv --json")
    assert content["estimate"] == pytest.approx(observed["estimate"], abs=1e-9)
    [assumed] = content["warnings"]
    assert "with read work cells" in assumed


def test_read_cells_that_cannot_be_analysed_say_what_would_work(cli):
    cli("observe --code w --cells 2 --read-cells --out night")
    assert "Add --read-cells" in cli("estimate night --code w --cells 2")
    assert "leave out --engine exact" in cli("estimate night --engine exact", status=2)
    assert "--engine exact" in cli("observe --code w --cells 7 --read-cells", status=2)


def test_the_summary_of_a_saved_apparatus_names_the_lights_losses(cli):
    losses = "--capture-efficiency 0.8 --reference-efficiency 0.7 --reference-purity 0.9"
    cli(f"observe --code bare {losses} --out night")
    summary = cli("estimate night")
    for words in ("capture efficiency 0.8", "reference efficiency 0.7", "reference purity 0.9"):
        assert words in summary
    assert "no other errors" not in summary
