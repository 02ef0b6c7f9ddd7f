"""The README's figures are what the package gives, to the digits that are printed."""

import re
from pathlib import Path

import pytest

import qiskit_qtel as qt
from qiskit_qtel import studies

ROOT = Path(__file__).parents[2]
README = (ROOT / "README.md").read_text()
PROSE = " ".join(README.split())
TABLE = README.split("| Code | Gates | Light |")[1].split("\n\n")[0].splitlines()[2:]
ROWS = [[entry.strip() for entry in line.split("|")[1:-1]] for line in TABLE]

LIGHT = {"heralded": "", "ε = 0.01": "--mean-photons 0.01"}
GATES = {"ideal": "", "depolarising 1e-3": "--gate-error 1e-3"}
CODES = {
    "W": "--code w",
    "W, with its [work cells read](docs/records.md)": "--code w --read-cells",
    "Balanced, in [100 rounds](docs/rounds.md) of repair": (
        "--code balanced --rounds 100 --read-cells"
    ),
}
ENSEMBLE = "The paper's random circuits"
IN_A_BENCHMARK = "Best found, in 100 rounds"


def as_printed(text):
    """Equal to any number that rounds to ``text``."""
    decimals = len(text.partition(".")[2])
    return pytest.approx(float(text), abs=0.5 * 10**-decimals)


def test_every_row_has_a_way_to_be_recomputed():
    names = [row[0] for row in ROWS]
    assert set(CODES) <= set(names)
    assert [x for x in names if x not in CODES and not x.startswith(ENSEMBLE)] == [
        IN_A_BENCHMARK
    ] * 2


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0][:12])
def test_the_bare_cells_of_a_row(row):
    erasure, one, five = float(row[3]), row[5], row[6]
    assert (1 - erasure) ** 2 == as_printed(one)
    assert 5 * (1 - erasure) ** 2 == as_printed(five)
    if "100 rounds" in row[0]:
        share_of_the_wait = sum((1 - erasure) ** (2 * done / 100) for done in range(100)) / 100
        assert 5 * (1 - erasure) ** 2 / share_of_the_wait == as_printed(row[7])


@pytest.mark.slow
@pytest.mark.parametrize("row", [x for x in ROWS if x[0] in CODES], ids=lambda row: row[0][:12])
def test_a_row_of_one_code(cli, row):
    code, gates, light, erasure, retention, one, five, _ = row
    line = f"run {CODES[code]} {GATES[gates]} {LIGHT[light]} --erasure {erasure} --json"
    [found] = cli(line)["retention"]
    assert found["encoded"] == as_printed(retention)
    assert [found["bare"], found["bare_parallel"]] == [as_printed(one), as_printed(five)]


@pytest.mark.slow
def test_the_rows_of_the_papers_ensemble():
    found = {row.quantity: row for row in studies.reproduce(["all-pattern"]).rows}
    quantities = ("L=2, p=0.3", "L=2, p=0.3, laboratory source at ε=0.01")
    heralded, faint = (row for row in ROWS if row[0].startswith(ENSEMBLE))
    assert found[quantities[0]].paper == as_printed(heralded[0].split()[-1])
    for quantity, row in zip(quantities, (heralded, faint), strict=True):
        mean, error = row[4].split(" ± ")
        assert found[quantity].ours == as_printed(mean)
        assert found[quantity].standard_error == as_printed(error)


def test_the_searched_rows_repeat_the_page_of_their_benchmark():
    page = (ROOT / "docs" / "rounds.md").read_text().split("benchmarks/rounds_design.py")[1]
    rows = [row for row in ROWS if row[0] == IN_A_BENCHMARK]
    for (_, _, light, erasure, retention, *_), gates in zip(rows, ("good", "worse"), strict=True):
        assert f"| {erasure} | {light}, {gates} gates | {retention} |" in page


@pytest.mark.slow
def test_the_hours(cli):
    [line] = re.findall("^qtel (plan .*)", README, re.MULTILINE)
    hours = {x["name"]: x["hours"] for x in cli(f"{line} --json")["strategies"]}
    sentence = r"fibre takes (\S+) hours, bare memory cells (\S+), and the best code (\S+)\."
    printed = [float(x.replace(",", "")) for x in re.search(sentence, PROSE).groups()]
    assert [float(f"{hours[x]:.3g}") for x in ("fibre", "bare", "encoded")] == printed


@pytest.mark.slow
def test_the_gate_error_at_which_w_ties(cli):
    line = "run --code w --erasure 0.3 --mean-photons 0.01 --no-fit --break-even gate-error --json"
    [tie] = cli(line)["break_even"]
    assert tie["value"] / 0.01 == as_printed(re.search(r"about (\S+)·ε", PROSE)[1])


def test_the_light_of_vega():
    [printed] = re.findall(r"Vega gives (\S+) on two 1 m mirrors", PROSE)
    assert float(f"{qt.Star(magnitude=0, diameter=1).photons_per_mode:.2g}") == float(printed)


def test_the_tutorial_shows_what_is_printed():
    page = (ROOT / "docs" / "tutorial.md").read_text()
    shown = re.findall(r"^```\n\n```text\n(.*?)\n```", page, re.DOTALL | re.MULTILINE)
    code = qt.w_code(3)
    [node] = qt.compile_nodes(qt.solve_recoveries([code]))
    printed = (code.circuit, node[1].draw(), qt.run_telescope(code, erasures=0.3))
    for excerpt, whole in zip(shown, printed, strict=True):
        assert excerpt in str(whole)
