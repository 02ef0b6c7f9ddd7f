"""What a result claims: the name of its light, its rivals and its advice."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy import constants
from scipy.optimize import brentq

from qiskit_qtel import (
    Apparatus,
    Code,
    Noise,
    Receiver,
    Source,
    bare_code,
    branch_table,
    brickwork_code,
    compile_nodes,
    design_code,
    dicke_code,
    retention,
    run_telescope,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.fisher.source import VEGA_MEAN_PHOTONS
from qiskit_qtel.workflow.verdict import at_equal_cells

EXACT = Apparatus(engine="exact")
RANDOM = brickwork_code(3, seed=1)


def advised(result):
    """The net gain that the verdict promises for each remedy."""
    promises = result.verdict.partition("would be ")[2].partition(" Not tried")[0].removesuffix(".")
    return {words: float(gain) for gain, words in re.findall(r"(\S+) with ([^;]+)", promises)}


def faint_gain(*codes, **settings):
    result = run_telescope(*codes, erasures=0.3, apparatus=Apparatus(**settings))
    return result.rows[0].starlight.net_gain


def test_vega_from_its_flux_density():
    photon_energy = constants.h * constants.c / 550e-9
    assert pytest.approx(3640e-26 * (np.pi / 4) / photon_energy, rel=1e-3) == VEGA_MEAN_PHOTONS


def test_the_default_light_is_called_a_laboratory_source():
    result = run_telescope(w_code(2), erasures=0.3, apparatus=EXACT)
    assert "laboratory source: 126 times Vega" in str(result)
    assert result.to_dict()["light_note"] in str(result)
    assert "starlight" not in str(result)


def test_the_light_of_a_star_is_not():
    star = replace(EXACT, source=Source(mean_photons=1e-4))
    assert "laboratory" not in str(run_telescope(w_code(2), erasures=0.3, apparatus=star))


@pytest.mark.parametrize("photons", [1e-2, 1e-3, VEGA_MEAN_PHOTONS])
@pytest.mark.parametrize(
    ("cells", "erasure", "share"), [(5, 0.3, 0.04), (5, 0.1, 0.012), (2, 0.3, 0.075)]
)
def test_the_w_codes_break_even_gate_error_is_a_share_of_the_flux(cells, erasure, share, photons):
    [node] = compile_nodes(solve_recoveries([w_code(cells)]))

    def gain(gate_error):
        table = branch_table(node, erasure, noise=Noise(gate_error=gate_error))
        return retention(table, table, source=Source(mean_photons=photons)) - (1 - erasure) ** 2

    break_even = brentq(gain, 0, photons, xtol=1e-4 * photons)
    assert break_even / photons == pytest.approx(share, rel=0.1)  # room for other circuits


def test_as_many_bare_cells_stand_beside_one():
    result = run_telescope(w_code(5), erasures=[0.1, 0.3], apparatus=EXACT)
    entries = result.to_dict()["retention"]
    assert [entry["bare_parallel"] for entry in entries] == pytest.approx([4.05, 2.45])
    assert "5 bare cells" in str(result).splitlines()[1]
    assert "2.4500" in str(result)
    assert "sets 5 cells at each node against one" in result.verdict
    assert re.search("Against 5 bare cells.* wins at no p listed", result.verdict)


@pytest.mark.parametrize(("sizes", "modes"), [((4, 2), 2), ((2, 4), 2), ((1, 3), 1)])
def test_a_bare_mode_needs_a_cell_at_both_nodes(sizes, modes):
    result = run_telescope(*map(w_code, sizes), erasures=0.3, apparatus=EXACT)
    assert result.stated[0].bare_parallel == pytest.approx(modes * 0.49)
    assert f"at node A and {sizes[1]} at node B against one" in result.verdict


def test_one_cell_is_not_set_against_itself():
    assert "against one" not in run_telescope(bare_code(), erasures=0.3).verdict


def test_bare_cells_see_the_stated_light_and_spend_no_time_on_gates():
    apparatus = Apparatus(
        source=Source(mean_photons=1e-3),
        receiver=Receiver(dark_count=1e-3),
        noise=Noise(missed_flag=0.2),
    )
    one = run_telescope(bare_code(), erasures=0.3, apparatus=apparatus).stated[0].encoded
    slow = run_telescope(w_code(2), erasures=0.3, apparatus=replace(apparatus, layer_time=0.1))
    assert slow.to_dict()["retention"][0]["bare_parallel"] == pytest.approx(2 * one)
    assert slow.rows[0].heralded.bare_parallel > 2 * one + 0.01


@pytest.mark.parametrize(
    ("changes", "where"),
    [
        ({}, "at p = 0.9 for heralded light"),
        ({"layer_time": 0.5, "depth": 1}, "at no p listed."),
        ({"bare_read_anyway": 0.02}, "at no p listed."),
    ],
)
def test_a_win_over_as_many_bare_cells_counts_time_and_the_best_rival(changes, where):
    result = run_telescope(w_code(2), erasures=0.9, apparatus=EXACT)
    [row] = result.rows
    row = replace(row, heralded=replace(row.heralded, encoded=0.025, **changes))
    assert f"encoding wins {where}" in at_equal_cells([row], result.codes, rounds=1)[-1]


@pytest.mark.parametrize("gates", [0, 1])
def test_a_design_names_as_many_bare_cells(gates):
    design = design_code(2, gates=gates, apparatus=EXACT, starts=1)
    assert design.to_dict()["retention"][0]["bare_parallel"] == pytest.approx(0.98)
    assert "0.9800" in str(design)
    assert "Against 2 bare cells" in design.verdict


@pytest.mark.parametrize(
    "code",
    [
        w_code(3),
        dicke_code(3, charge=0),
        Code.from_isometry(w_code(3).isometry, name="mine.npy"),
        Code.from_isometry([[1, 0], [0, 0.6j], [0, 0.8], [0, 0]]),
    ],
    ids=["family", "dicke", "file", "uneven"],
)
@pytest.mark.parametrize(
    ("settings", "remedy"),
    [
        ({"weight": 1}, "dark-free"),
        ({"weight": 1, "engine": "exact"}, "dark-free"),
        ({"weight": 1, "compile": False}, "dark-free"),
        ({"weight": 1, "samples": 50}, "dark-free"),
        ({"noise": Noise(gate_error=0.003, missed_flag=0.02)}, "less noise"),
        ({"noise": Noise(gate_error=0.003), "recovery": "dark-free"}, "less noise"),
    ],
)
def test_a_w_code_is_never_advised_to_a_w_code(code, settings, remedy):
    promised = advised(run_telescope(code, erasures=0.3, apparatus=Apparatus(**settings)))
    assert not any("W code" in words for words in promised)
    assert [gain > 0 for words, gain in promised.items() if remedy in words] == [True]


def test_each_remedy_gives_what_is_promised():
    promised = advised(run_telescope(RANDOM, erasures=0.3))
    assert promised == pytest.approx(
        {
            "the W code (qtel run --code w --cells 3)": 0.631308 - 0.49,
            "--recovery dark-free": faint_gain(RANDOM, recovery="dark-free"),
        },
        abs=1e-3,
    )


def test_the_w_code_is_not_promised_a_win_that_noisy_gates_deny_it():
    noise = Noise(gate_error=1e-3, missed_flag=0.01)
    result = run_telescope(RANDOM, erasures=0.3, apparatus=Apparatus(noise=noise))
    promised = advised(result)
    alone = promised["the W code (qtel run --code w --cells 3)"]
    [(words, together)] = [entry for entry in promised.items() if "less noise" in entry[0]]
    assert alone == pytest.approx(faint_gain(w_code(3), noise=noise), abs=1e-3)
    assert "W code" in words
    assert "less noise" in words
    assert together == pytest.approx(faint_gain(w_code(3), noise=Noise(missed_flag=0.01)), abs=1e-3)
    assert alone < 0 < together


def test_only_the_node_without_a_w_code_is_advised_one():
    promised = advised(run_telescope(w_code(3), RANDOM, erasures=0.3, apparatus=EXACT))
    assert [words for words in promised if "W code" in words] == ["a W code at node B too"]


def test_a_remedy_that_is_too_slow_to_try_is_still_named():
    apparatus = Apparatus(noise=Noise(missed_flag=0.01))
    result = run_telescope(RANDOM, erasures=0.3, apparatus=apparatus)
    assert "--read-cells" in result.verdict.partition("Not tried")[2]
    assert "--read-cells" not in advised(result)


def test_advice_on_given_circuits_runs_those_circuits():
    [node] = run_telescope(w_code(4), erasures=0.3).rows[0].compiled[:1]
    noise = Noise(gate_error=0.002)
    promised = advised(run_telescope(node, erasures=0.3, apparatus=Apparatus(noise=noise)))
    read = faint_gain(node, noise=noise, read_cells=True)
    assert promised["--read-cells"] == pytest.approx(read, abs=5e-4)


def test_a_win_in_rounds_is_also_set_against_bare_cells_that_restart():
    apparatus = Apparatus(rounds=100, engine="exact")
    result = run_telescope(w_code(2), erasures=[0.3, 0.9, 0.9999], apparatus=apparatus)
    ratios = [x.encoded / x.bare_parallel for x in result.stated]
    # A pair of cells lasts 1/(2·lifetimes) of the wait, so about that many modes are taken in it.
    restarts = [-2 * np.log(1 - p) for p in (0.9, 0.9999)]
    assert ratios[0] < 1 < ratios[1] < 0.9 * restarts[0]
    assert ratios[2] > restarts[1]
    assert "reference photon, encoding wins at p = 0.9, 0.9999." in result.verdict
    assert "either node flags them, it wins at p = 0.9999." in result.verdict
