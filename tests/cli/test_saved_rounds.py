"""Counts in rounds are read with the history tables that sorted them."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

import qiskit_qtel as qt

RELEASED = Path(__file__).parents[1] / "interface" / "format-1-rounds"
W = "--code w --cells 2"
NOISY = "--rounds 4 --erasure 0.5 --read-cells --gate-error 0.01 --check-erasure 0.01"


def figures(content):
    return [*content["estimate"], *content["standard_error"], content["coincidences"]]


def test_a_saved_observation_in_rounds_still_gives_its_estimate(cli):
    saved = json.loads((RELEASED / "observation.json").read_text())
    again = cli(f"estimate {RELEASED} --json")
    assert figures(again) == pytest.approx(figures(saved), abs=1e-6)
    assert not again["warnings"]
    table = qt.HistoryTable.from_dict(
        json.loads((RELEASED / "node-a/history-table.json").read_text())
    )
    assert qt.load_counts(RELEASED / "counts.csv").history_tables[0] == table
    assert qt.load_node(RELEASED / "node-a").re_encoders


@pytest.mark.parametrize(
    "options",
    [
        f"{W} {NOISY}",
        "--cells 3 --depth 3 --rounds 3",
        f"{W} --rounds 1000 --engine exact --read-cells",
        f"{W} --rounds 3 --gate-erasure 0.02 --no-fit",
    ],
)
def test_estimate_repeats_an_observation(cli, options):
    observed = cli(f"observe {options} --shots 20000 --out seen --json")
    assert Path("seen/counts.csv").read_text().startswith("history_a,history_b,phase,")
    assert not observed["warnings"]
    for line in ("seen", f"seen/counts.csv {options}"):
        again = cli(f"estimate {line} --json")
        assert figures(again) == pytest.approx(figures(observed), abs=1e-7)
        assert not again["warnings"]


def test_estimate_never_derives_a_table(cli):
    """The counts are sorted by a table that this release would not choose."""
    cli(f"compile {W} --rounds 4 --out node")
    node = qt.load_node("node")
    usual = qt.node_instrument(node, 0.3, rounds=4).table
    table = replace(usual, after_last=usual.histories - 1 - usual.after_last)
    instrument = qt.node_instrument(node, 0.3, rounds=4, history_table=table)
    record = qt.sample_record(instrument, instrument, 0.5j, shots=10**5)
    due = qt.estimate_visibility(record, instrument, instrument).visibility
    qt.save_counts(record, "lab.csv")

    def estimate(options):
        content = cli(f"estimate lab.csv {options} --json")
        assert complex(*content["estimate"]) == pytest.approx(due, abs=1e-7)
        return " ".join(content["warnings"])

    assert not estimate(f"{W} --rounds 4")
    assert "different history tables, and the first is used" in estimate("--code node --rounds 4")

    Path("lab.histories.json").unlink()
    assert "no history table says" in cli(f"estimate lab.csv {W} --rounds 4", status=2)
    saved = json.loads(Path("node/history-table.json").read_text())
    Path("node/history-table.json").write_text(json.dumps(saved | table.to_dict()))
    assert not estimate("--code node --rounds 4")
    assert "was made for 4" in cli("estimate lab.csv --code node --rounds 5")


def test_unfitted_circuits_are_found_under_the_saved_tables(cli):
    options = "--code w --cells 3 --erasure 0.05 --mean-photons 0.01 --gate-error 0.02 --rounds 2"
    observed = cli(f"observe {options} --no-fit --shots 1e9 --out seen --json")
    Path("seen/observation.json").unlink()
    again = cli(f"estimate seen/counts.csv {options} --json")
    assert figures(again) == pytest.approx(figures(observed), abs=1e-7)
    assert "agrees with unfitted circuits" in again["warnings"][0]


def test_renamed_counts_take_the_tables_of_the_observations_nodes(cli):
    shutil.copytree(RELEASED, "seen")
    Path("seen/counts.csv").rename("seen/night.csv")
    assert "node-b/history-table.json" in cli("estimate seen/night.csv")


def test_an_apparatus_that_does_not_fit_the_histories_is_refused(cli):
    for name in ("counts.csv", "counts.histories.json"):
        shutil.copy(RELEASED / name, name)
    for options, message in [
        ("", "Give their number with --rounds"),
        (W, "Give their number with --rounds"),
        (f"{W} --rounds 3", "sorts records of flags, work, but this node records flags"),
        ("--code bare --rounds 3 --read-cells", "flags past the node's 1 cell"),
    ]:
        assert message in cli(f"estimate counts.csv {options}", status=2)
    once = RELEASED.with_name("format-1") / "observe" / "counts.csv"
    assert "has no history_a" in cli(f"estimate {once} {W} --rounds 3", status=2)


def test_an_observation_of_one_round_removes_older_tables(cli):
    shutil.copytree(RELEASED, "seen")
    cli(f"observe {W} --shots 1000 --out seen --force")
    assert not [*Path("seen").rglob("*histor*"), *Path("seen").rglob("encoder-from-*")]


@pytest.mark.parametrize("option", ["--rounds 3", "--check-erasure 0.1", "--check-dephasing 0.1"])
def test_a_codes_throughput_has_no_rounds_or_check_errors(cli, option):
    refusal = "No such option" if "rounds" in option else "give --rows and --columns"
    assert refusal in cli(f"throughput --cells 3 {option}", status=2)
