"""The value of an error at which a code ties with one bare cell."""

import json
from dataclasses import replace
from pathlib import Path

import pytest
from scipy.optimize import brentq

import qiskit_qtel as qt
from qiskit_qtel.simulation.noise import RATES
from qiskit_qtel.workflow import nodes
from qiskit_qtel.workflow.break_even import ERRORS

FAINT = qt.Source(mean_photons=0.01)
W2 = qt.w_code(2)


def only_row(*codes, error, erasure=0.3, **settings):
    apparatus = qt.Apparatus(**settings)
    [row] = qt.break_even(*codes, error=error, erasures=erasure, apparatus=apparatus).rows
    return row


def ordinary_run(codes, error, value, erasure=0.3, **settings):
    apparatus = qt.Apparatus(**settings)
    if error in RATES:
        apparatus = replace(apparatus, noise=replace(apparatus.noise, **{error: value}))
    elif error == "dark_count":
        apparatus = replace(apparatus, receiver=qt.Receiver(dark_count=value))
    elif error == "erasure":
        erasure = value
    else:
        apparatus = replace(apparatus, **{error: value})
    return qt.run_telescope(*codes, erasures=erasure, apparatus=apparatus).stated[0]


def two_cell_retention(p, dephasing):
    """W on two cells at g = 0 with no mixing, where a pair of branches keeps 2·λ²·λ'²/(b + b').

    Each gate multiplies each cell's coherence by f. Intact cells meet two gates, and the first
    one's errors can send the photon to the work cell. One erasure needs no recovery gate.
    """
    f = 1 - 2 * dephasing
    branches = [((1 - p) ** 2, (1 + f**2) / 2, f**4), (2 * p * (1 - p), 0.5, f**2 / 2)]
    return sum(2 * w * v * x * y / (b + c) for w, b, x in branches for v, c, y in branches)


@pytest.fixture
def at_zero_visibility(monkeypatch):
    """The closed forms hold at g = 0, so that is made the only work point."""
    from qiskit_qtel.fisher.retention import retention_curve

    monkeypatch.setitem(retention_curve.__kwdefaults__, "work_points", [0])
    return {"receiver": qt.Receiver(mixing=0), "recovery": "dark-free", "fit": False}


@pytest.mark.parametrize("p", [0.1, 0.5])
def test_dephasing_of_the_two_cell_w_code_in_closed_form(at_zero_visibility, p):
    def gain(z):
        return two_cell_retention(p, z) - (1 - p) ** 2

    row = only_row(W2, error="gate_dephasing", erasure=p, **at_zero_visibility)
    assert row.value == pytest.approx(brentq(gain, 0, 0.5), rel=1e-6)
    assert row.outcome == "wins below"
    assert row.comparison.bare_parallel == pytest.approx(2 * (1 - p) ** 2)


def test_the_layer_time_in_closed_form(at_zero_visibility):
    depth = 1 + (1 - (1 - 0.49) ** 2)  # the encoder, and a gate if either node is intact
    expected = (two_cell_retention(0.3, 0) / 0.49 - 1) / depth
    assert only_row(W2, error="layer_time", **at_zero_visibility).value == pytest.approx(expected)


def test_the_erasure_probability_can_cross_once_from_below(at_zero_visibility):
    def gain(p):
        return two_cell_retention(p, 0.01) - (1 - p) ** 2

    noise = qt.Noise(gate_dephasing=0.01)
    row = only_row(W2, error="erasure", noise=noise, **at_zero_visibility)
    assert (row.outcome, row.erasure) == ("wins above", None)
    assert row.value == pytest.approx(brentq(gain, 0, 0.9), rel=1e-6)


def test_two_crossings_are_both_given():
    # Gates lose it where erasures are rare, and its background where they are common.
    code = qt.charge_haar_code(4, seed=1)
    apparatus = qt.Apparatus(attenuation=1e-3, engine="exact", recovery="fidelity")
    result = qt.break_even(code, error="erasure", apparatus=apparatus)
    [row] = result.rows
    assert row.outcome == "crosses more than once"
    assert row.wins == (row.crossings,)
    low, high = row.crossings
    erasures = [low / 2, low, (low + high) / 2, high, (1 + high) / 2]
    run = qt.run_telescope(code, erasures=erasures, apparatus=apparatus)
    assert [x.wins for x in run.stated[::2]] == [False, True, False]
    assert [x.net_gain for x in run.stated[1::2]] == pytest.approx([0, 0], abs=1e-8)
    assert "tie 2 times" in result.verdict


def test_five_w_cells_tie_at_four_hundredths_of_the_flux():
    light = qt.Source(mean_photons=1e-4)
    row = only_row(qt.w_code(5), error="gate_error", source=light, fit=False)
    assert row.value / 1e-4 == pytest.approx(0.04, abs=0.003)


@pytest.mark.parametrize("error", sorted(set(ERRORS) - {"false_flag", "missed_flag"}))
def test_an_ordinary_run_ties_at_the_value_found(error):
    code, noise = qt.w_code(3), qt.Noise(gate_error=7e-4)
    settings = {"source": FAINT, "noise": noise, "read_cells": True, "fit": False}
    row = only_row(code, error=error, **settings)
    tie = ordinary_run([code], error, row.value, **settings)
    assert tie.net_gain == pytest.approx(0, abs=1e-8)
    assert (tie.encoded, tie.ceiling) == pytest.approx(
        (row.comparison.encoded, row.comparison.ceiling)
    )


def test_circuits_are_compiled_once_and_fitted_at_the_value_found(monkeypatch):
    code, compiled, compile_nodes = qt.w_code(3), [], nodes.compile_nodes

    def counting(sets, **options):
        compiled.append(sets[0].code.cells)
        return compile_nodes(sets, **options)

    monkeypatch.setattr(nodes, "compile_nodes", counting)
    row = only_row(code, error="gate_error", source=FAINT)
    assert compiled.count(3) == 1
    tie = ordinary_run([code], "gate_error", row.value, source=FAINT)
    assert tie.encoded == pytest.approx(row.comparison.encoded, abs=1e-9)
    assert tie.net_gain == pytest.approx(0, abs=1e-3)
    assert row.value > 1.02 * only_row(code, error="gate_error", source=FAINT, fit=False).value


@pytest.mark.parametrize(
    "settings", [{"engine": "exact"}, {"engine": "exact", "recovery": "fisher"}, {"samples": 8}]
)
def test_two_codes_without_circuits(settings):
    codes, settings = [W2, qt.w_code(3)], settings | {"source": FAINT}
    row = only_row(*codes, error="dark_count", **settings)
    tie = ordinary_run(codes, "dark_count", row.value, **settings)
    assert tie.net_gain == pytest.approx(0, abs=1e-6)


def test_compiled_nodes_are_run_as_they_are():
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(3)]))
    row = only_row(node, error="gate_error", source=FAINT)
    assert row.comparison.unfitted is None
    tie = ordinary_run([node], "gate_error", row.value, source=FAINT)
    assert tie.net_gain == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize(
    ("code", "error", "erasure", "outcome", "words"),
    [
        (W2, "gate_error", 0, "never wins", "never beats one bare cell"),
        (W2, "erasure", 0.3, "never loses", "never loses to one bare cell"),
        (qt.bare_code(), "idle_damping", 0.3, "always ties", "ties with one bare cell at any"),
    ],
)
def test_no_crossing_is_said_plainly(code, error, erasure, outcome, words):
    result = qt.break_even(code, error=error, erasures=erasure, apparatus=qt.Apparatus(fit=False))
    assert (result.rows[0].value, result.rows[0].outcome) == (None, outcome)
    assert words in str(result)


def test_false_flags_are_also_set_against_a_cell_that_is_read_anyway():
    result = qt.break_even(W2, error="false_flag", erasures=0.1)
    [row] = result.rows
    [(_, limit)] = row.wins_read_anyway
    tie = ordinary_run([W2], "false_flag", limit, 0.1)
    assert row.outcome == "never loses"
    assert tie.encoded == pytest.approx(tie.bare_read_anyway)
    assert f"despite false flags only with the false flag below {limit:.4g}" in result.verdict


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"error": "gate"}, "Choose one of: gate_error"),
        ({"error": 0.01}, "Choose one of"),
        ({"error": "readout_error"}, "--read-cells"),
        ({"error": "erasure", "erasures": 0.1}, "also given"),
        ({"error": "erasure", "apparatus": qt.Apparatus(cell_erasures=[0.1, 0.2])}, "also given"),
        ({"error": "gate_flip", "apparatus": qt.Apparatus(engine="exact")}, "Use the Aer engine"),
    ],
)
def test_impossible_searches_say_what_would_work(options, words):
    with pytest.raises(qt.InputError, match=words):
        qt.break_even(W2, **options)


def test_the_command_saves_a_value_at_which_its_own_run_ties(cli):
    run = "run --code w --cells 2 --mean-photons 0.01 --json"
    found = cli(f"{run} --erasure 0.1,0.3 --break-even gate-error --out ties")
    assert found == json.loads(Path("ties/break-even.json").read_text())
    assert "faint light" in Path("ties/break-even.csv").read_text()
    for entry in found["break_even"]:
        [tie] = cli(f"{run} --erasure {entry['erasure']} --gate-error {entry['value']}")[
            "retention"
        ]
        assert tie["encoded"] == pytest.approx(tie["bare"], abs=1e-5)
        assert entry["bare_parallel"] == pytest.approx(tie["bare_parallel"])
