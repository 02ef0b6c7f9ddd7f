"""``qtel plan``, and ``--platform`` in the other commands."""

import csv
import json
import math
from pathlib import Path

import pytest

import qiskit_qtel as qt
from qiskit_qtel.planning import observing

SAVED = Path(__file__).parents[1] / "interface" / "format-1-plan"
NAMES = ["fibre", "reference-first", "bare", "encoded", "unary", "address"]
LAB = """
name = "=cmd|<b>lab</b>"
memory = { cells = 4, coupling = "line", erasure_time = "1 s", dephasing_time = "5 s" }
gate = { duration = "1 us", erasure = "0.1%" }
readout.error = "1%"
capture.mode_time = "1 ns"
reference.rate = "1 kHz"
detector.efficiency = "80%"
"""


@pytest.fixture
def lab(cli):
    Path("lab.toml").write_text(LAB)
    return cli


def test_a_plan_has_the_promised_keys_and_files(lab):
    content = lab("plan lab.toml --magnitude 5 --band R --diameter 2 --hold 1ms --out a --json")
    assert content["mean_photons"] == qt.Star(magnitude=5, band="R", diameter=2).photons_per_mode
    assert [x["name"] for x in content["strategies"]] == NAMES
    for entry in content["strategies"]:
        assert entry["limited_by"]
        if entry["reason"]:
            assert (entry["information_rate"], entry["hours"]) == (0, None)
        else:
            assert entry["hours"] == pytest.approx(1e4 / entry["information_rate"] / 3600)
    assert "fibre.loss" in content["left_out"]
    assert json.loads(Path("a/plan.json").read_text()) == content
    rows = list(csv.DictReader(Path("a/strategies.csv").read_text("utf-8").splitlines()))
    assert [x["name"] for x in rows] == NAMES
    assert rows[0]["platform"] == "'=cmd|<b>lab</b>"
    manifest = json.loads(Path("a/circuits/unary/manifest.json").read_text())
    assert len(manifest["loaders"]) == content["strategies"][4]["settings"]["bins"]

    assert "--force" in lab("plan lab.toml --out a", status=2)
    Path("lab.toml").write_text(LAB.replace("cells = 4", "cells = 2"))
    encoded = lab("plan lab.toml --hold 3 --out a --force --json")["strategies"][3]
    assert not list(Path("a/circuits/unary").rglob("*.*"))
    rounds = encoded["settings"]["rounds"]
    [row] = lab(f"run --code a/circuits/encoded --rounds {rounds} --erasure 0.5 --json")[
        "retention"
    ]
    assert row["encoded"] > row["one_round"]


@pytest.mark.parametrize(
    ("options", "g"),
    [
        ("--visibility 0.2-0.1i", 0.2 - 0.1j),
        ("--disc 1", qt.disc_visibility(1, baseline=80, wavelength=1.662e-6)),
        (
            "--binary 2 --flux-ratio 0.5 --position-angle 60deg",
            qt.binary_visibility(1, flux_ratio=0.5, baseline=80, wavelength=1.662e-6),
        ),
    ],
)
def test_the_visibility_may_come_from_a_model(cli, options, g):
    Path("one.toml").write_text("memory.cells = 1")
    star = cli(f"plan one.toml --band h --baseline 0.08km {options} --json")["settings"]["star"]
    assert complex(*star["visibility"]) == pytest.approx(complex(g))


def test_an_example_prints_as_a_starting_file_and_says_what_it_is(cli):
    Path("mine.toml").write_text(cli("plan dual-rail --print-platform"), "utf-8")
    assert "describes no real telescope" in cli("plan mine.toml --magnitude 20")


def test_an_interrupted_plan_keeps_its_finished_strategies(lab, monkeypatch):
    def interrupt(request):
        raise KeyboardInterrupt

    monkeypatch.setitem(observing.TUNERS, "encoded", interrupt)
    assert "It lacks encoded, unary, address" in lab("plan lab.toml --out a", status=130)
    first = Path("a/plan.json").read_text()
    assert [x["name"] for x in json.loads(first)["strategies"]] == NAMES[:3]
    assert json.loads(first)["best"] is None
    lab("plan lab.toml --out a --force --magnitude 3", status=130)
    assert Path("a/plan.json").read_text() == first
    assert len(list(Path("a").glob("qtel-interrupted-*/plan.json"))) == 1


def test_the_saved_example_still_holds(cli):
    saved = json.loads((SAVED / "plan.json").read_text())
    new = cli(f"plan {SAVED / 'lab.toml'} --hold 1ms --baseline 2km --json")
    assert saved.keys() <= new.keys()
    assert new["settings"]["platform"]["inputs"] == saved["settings"]["platform"]["inputs"]
    for old, entry in zip(saved["strategies"], new["strategies"], strict=True):
        assert old.keys() <= entry.keys()
        assert entry["information_rate"] == pytest.approx(old["information_rate"], rel=0.05)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--magnitude 3 --mean-photons 1e-5", "not both"),
        ("--disc 1 --visibility 0.5", "Choose one"),
        ("--hold 3km", "a time"),
        ("--baseline -5", "baseline"),
        ("--print-platform", "dual-rail"),
    ],
)
def test_mistakes(lab, options, words):
    assert words in lab(f"plan lab.toml {options}", status=2)


def test_a_run_takes_the_platform_and_options_override_it(lab):
    line = "run --platform lab.toml --code w --cells 2 --hold 0.5 --no-fit --json"
    content = lab(line)
    [row], settings = content["retention"], content["settings"]
    assert row["erasure"] == pytest.approx(1 - math.exp(-0.5))
    at_zero = math.exp(-1 - 4 * 0.1)  # the worst work point, |g| = 0.5, keeps a little less
    assert 0.9 * at_zero < row["bare"] < at_zero
    assert (settings["receiver"]["detector_efficiency"], settings["receiver"]["mixing"]) == (0.8, 0)
    assert settings["noise"]["gate_erasure"] == 0.001
    assert settings["device"][0]["readout_errors"] == [[0.01, 0.01]] * 2
    settings = lab(f"{line} --gate-erasure 0.05 --readout-error 0.2 --erasure 0.1")["settings"]
    assert (settings["noise"]["gate_erasure"], settings["storage_time"]) == (0.05, 0.5)
    assert settings["device"][0]["readout_errors"] == [[0.2, 0.2]] * 2
    alone = lab("run --platform lab.toml --code w --cells 2 --erasure 0.5 --no-fit --json")
    assert alone["settings"]["storage_time"] == pytest.approx(math.log(2))
    assert "only 4" in lab("run --platform lab.toml --code w --cells 5 --hold 1", status=2)


def test_a_run_pays_for_the_time_of_its_repairs(cli):
    kept = {}
    for duration in ("0 s", "1 ms"):
        Path("lab.toml").write_text(f'memory.erasure_time = "1 ms"\nreset.duration = "{duration}"')
        line = "run --platform lab.toml --hold 1ms --code w --cells 3 --rounds 100 --no-fit --json"
        [kept[duration]] = cli(line)["retention"]
    assert kept["0 s"]["encoded"] > kept["0 s"]["bare"] == pytest.approx(kept["1 ms"]["bare"])
    assert kept["1 ms"]["encoded"] < kept["1 ms"]["bare"] / 5


def test_circuits_and_records_of_a_platform_open_again(lab):
    Path("lab.toml").write_text(LAB.replace('"line"', '"full"'))
    options = "--platform lab.toml --code w --cells 3 --hold 0.2"
    lab(f"compile {options} --out node")
    assert qt.load_node("node").coupling.distance(0, 2) == 1
    observed = lab(f"observe {options} --shots 20000 --out night --json")
    Path("lab.toml").unlink()
    assert lab("estimate night --json")["estimate"] == pytest.approx(observed["estimate"])


def test_a_design_and_a_block_take_it_too(lab):
    design = lab("design --platform lab.toml --cells 2 --starts 1 --hold 0.3 --json")
    assert design["settings"]["platform"]["name"] == "=cmd|<b>lab</b>"
    line = "throughput --platform lab.toml --unary --bins 1 --hold 0.5 --gate-erasure 0 --json"
    [row] = lab(f"{line} --visibility 0 --samples 65536")["throughput"]
    assert row["bare"] == pytest.approx(math.exp(-1.4))
    assert row["encoded"] == pytest.approx(row["bare"] / 2, abs=5 * row["encoded_error"])


def test_a_folder_named_like_a_family_does_not_change_the_platforms_ring(cli):
    Path("w").mkdir()
    Path("ring.toml").write_text('[memory]\ncells = 3\ncoupling = "ring"\n')
    content = cli("compile --platform ring.toml --code w --erasure 0.1 --json")
    assert max(branch["gates"] for branch in content["branches"] if len(branch["erased"]) == 1) == 1
