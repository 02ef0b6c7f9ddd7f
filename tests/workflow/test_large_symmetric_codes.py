"""Runs of W and Dicke codes whose patterns cannot be listed."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import qiskit_qtel as qt
from qiskit_qtel import plots, theory
from qiskit_qtel.workflow import method, requests, solving

W = qt.w_code(70)
[SOLVED] = qt.solve_recoveries([W])
TABLE = qt.branch_table(SOLVED, 0.3, engine="exact")
MISSED = qt.Noise(missed_flag=0.1)


def w_retention(cells_a, cells_b, erasure):
    """With k of n cells erased, a = 1 and b = λ² = 1 − k/n. The worst work point is g = 0.5."""
    phases, mixing = np.arange(4) * np.pi / 4, 0.005

    def branches(n):
        chances = [math.comb(n, k) * erasure**k * (1 - erasure) ** (n - k) for k in range(n + 1)]
        return np.array(chances), 1 - np.arange(n + 1) / n

    def information(b_a, b_b):
        """Across g and along it, which are the axes of the Fisher matrix."""
        fringe = (1 - mixing) * np.sqrt(b_a * b_b) / 8
        steady = (1 - mixing) * (b_a + b_b) / 16 + mixing / 16
        each = [fringe**2 * steady / (steady**2 - (fringe * np.cos(x) / 2) ** 2) for x in phases]
        return np.tensordot([np.sin(phases) ** 2, np.cos(phases) ** 2], each, 1)

    (chances_a, b_a), (chances_b, b_b) = branches(cells_a), branches(cells_b)
    return min(information(b_a[:, None], b_b) @ chances_b @ chances_a / information(1.0, 1.0))


@pytest.mark.parametrize(("cells_a", "cells_b"), [(12, 12), (63, 64), (500, 500), (31, 3)])
def test_the_w_code_has_its_closed_form_for_any_light(cells_a, cells_b):
    erasures = [0, 1e-300, 1e-6, 0.3, 0.999, 1]
    star = qt.Apparatus(source=qt.Source(mean_photons=1e-12))
    codes = qt.w_code(cells_a), qt.w_code(cells_b)
    for row in qt.run_telescope(*codes, erasures=erasures, apparatus=star).rows:
        expected = w_retention(cells_a, cells_b, row.erasure)
        for light in (row.heralded, row.starlight):
            assert light.encoded == pytest.approx(expected, rel=1e-8, abs=1e-15)
            assert light.standard_error == 0
            assert light.encoded <= light.ceiling + 1e-12
            assert light.bare_parallel == pytest.approx(
                min(cells_a, cells_b) * (1 - row.erasure) ** 2
            )
        assert row.false_photons < 1e-15


@pytest.mark.parametrize(
    "settings",
    [
        {"weight": 3, "noise": qt.Noise(false_flag=0.1), "receiver": qt.Receiver(dark_count=1e-3)},
        {"recovery": "petz", "cell_erasures": [0, 0.1, 0.2, 0.5, 1]},
        {"read_cells": True, "noise": qt.Noise(missed_flag=0.05, readout_error=0.02)},
    ],
)
def test_a_whole_run_against_listed_patterns(monkeypatch, settings):
    codes = qt.dicke_code(5), qt.dicke_code(5, charge=1)
    apparatus = qt.Apparatus(engine="exact", **settings)
    listed = qt.run_telescope(*codes, apparatus=apparatus).to_dict()
    for module in (method, requests, solving):
        monkeypatch.setattr(module, "is_solved_by_count", lambda code, apparatus: True)
    counted = qt.run_telescope(*codes, apparatus=apparatus).to_dict()
    assert len(counted["branches"]) * 32 == len(listed["branches"]) * 6
    assert counted["verdict"] == listed["verdict"]
    for found, expected in zip(counted["retention"], listed["retention"], strict=True):
        for key in ("heralded", "starlight", "bare", "bare_parallel", "false_photons"):
            assert found[key] == pytest.approx(expected[key], abs=1e-8)
        assert found["ceiling"] == expected["ceiling"]


@pytest.mark.parametrize("read_cells", [False, True])
def test_rounds_against_whole_histories(read_cells):
    """Three rounds are one round three times over, if each has its share of the erasures."""
    code, noise = qt.dicke_code(12, charge=1), qt.Noise(check_erasure=0.001)
    [solved] = qt.solve_recoveries([code])
    setting = {"engine": "exact", "noise": noise, "read_cells": read_cells}
    one = qt.node_instrument(solved, 1 - 0.9 ** (1 / 3), **setting)
    whole = one.compose(one).compose(one)
    in_classes = qt.node_instrument(solved, 0.1, rounds=3, **setting)
    assert in_classes.merged().maps == pytest.approx(whole.merged().maps, abs=1e-10)
    assert qt.HistoryTable.from_dict(in_classes.table.to_dict()).fields == one.fields

    apparatus = qt.Apparatus(rounds=3, **setting)
    [found] = qt.run_telescope(code, erasures=0.1, apparatus=apparatus).stated
    assert found.encoded == pytest.approx(qt.retention(in_classes, in_classes))
    assert 0 <= qt.retention(whole, in_classes) - found.encoded < 1e-5
    assert found.repairs == pytest.approx(2 * (1 - (0.9 ** (1 / 3) * 0.999) ** 12))


def test_samples_still_work_on_a_code_with_dense_codewords():
    code = qt.dicke_code(12, charge=2)
    exact = qt.run_telescope(code, erasures=0.3)
    sampled = qt.run_telescope(code, erasures=0.3, apparatus=qt.Apparatus(samples=100))
    assert "none sampled" in exact.method
    assert "on sampled erasure patterns" in sampled.method
    assert exact.stated[0].encoded == pytest.approx(sampled.stated[0].encoded, abs=1e-8)


def test_the_other_node_may_have_any_code():
    other = qt.brickwork_code(5)
    table = qt.branch_table(qt.solve_recoveries([other])[0], 0.3, engine="exact")
    listed = qt.run_telescope(W, other, erasures=0.3)
    assert listed.stated[0].encoded == pytest.approx(qt.retention(TABLE, table))
    assert [x["erased_count"] for x in listed.to_dict()["branches"]] == [*range(71), *[None] * 32]
    [sampled] = qt.run_telescope(W, other, erasures=0.3, apparatus=qt.Apparatus(samples=16)).stated
    assert 0 < abs(sampled.encoded - listed.stated[0].encoded) < 4 * sampled.standard_error


@pytest.mark.parametrize(
    "settings",
    [{"recovery": "fisher"}, {"read_cells": True}, {"noise": qt.Noise(missed_flag=1e-9)}],
)
def test_each_option_takes_over_where_listing_stops(settings):
    [found] = qt.run_telescope(
        qt.w_code(9), erasures=0.3, apparatus=qt.Apparatus(**settings)
    ).stated
    assert found.encoded == pytest.approx(w_retention(9, 9, 0.3), abs=1e-7)


def test_the_command_saves_a_branch_for_each_count_and_a_true_remedy(cli):
    content = cli("run --code dicke --cells 70 --erasure 0.8 --json --out out")
    assert json.loads(Path("out/results.json").read_text()) == content
    assert content["retention"][0]["ceiling"] == pytest.approx(14 / (14 + 1.6))
    gain = w_retention(70, 70, 0.8) - 0.2**2
    assert f"{gain:+.3f} with the W code (qtel run --code w --cells 70)" in content["verdict"]
    rows = list(csv.DictReader(Path("out/branches.csv").read_text().splitlines()))
    assert [int(x["erased_count"]) for x in rows] == [*range(71)] * 2
    assert rows[70]["erased"].split() == list(map(str, range(70)))


def test_what_a_large_code_offers_in_python():
    assert W.circuit.count_ops() == {"number_conserving": 69}
    photon = np.eye(70, dtype=complex)[0]
    for cell, step in enumerate(W.circuit.data):
        photon[cell : cell + 2] = step.operation.to_matrix()[1:3, 1:3] @ photon[cell : cell + 2]
    assert photon == pytest.approx(np.full(70, 70**-0.5))
    assert W.occupations == pytest.approx(np.array([[0] * 70, np.abs(photon) ** 2]))
    assert (SOLVED[3, 69].erased, SOLVED[3, 69].b) == ((3, 69), pytest.approx(68 / 70))
    assert TABLE.channel([3, 69]).data[3, 3] == pytest.approx(68 / 70)
    assert TABLE.probabilities @ TABLE.records[:, 0] == pytest.approx(0.3 * 70)
    assert qt.lifetime_gain(W) == pytest.approx(2 - 1 / 70)
    bars = plots.plot_patterns(TABLE, TABLE, ax=Figure().subplots()).patches
    assert TABLE.probabilities @ [x.get_height() for x in bars] == pytest.approx(
        w_retention(70, 70, 0.3)
    )


def test_the_rarest_branches_survive_merging():
    table = qt.branch_table(SOLVED, 3e-5, engine="exact")
    assert 0 < table.probabilities[-1] < 1e-308
    merged = table.merged(["flag_count"])
    assert qt.retention(merged, merged) == pytest.approx(w_retention(70, 70, 3e-5))


def run(**settings):
    return qt.run_telescope(W, apparatus=qt.Apparatus(**settings))


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.w_code(501), "from 1 to 500"),
        (lambda: qt.dicke_code(500, charge=500), "from 0 to 499"),
        (lambda: W.isometry, "70 cells are too many.*dense vectors"),
        (lambda: qt.dicke_code(16).circuit, "dense vectors"),
        (lambda: qt.compile_encoder(qt.dicke_code(16)), "encoder synthesis"),
        (lambda: qt.block_throughput(W), "dense vectors"),
        (lambda: theory.decoupling_error(W, [0]), "dense vectors"),
        (lambda: qt.compile_nodes([SOLVED]), "too many to compile"),
        (lambda: SOLVED[0].channel, "Kraus operators"),
        (lambda: SOLVED[70], "from 0 to 69"),
        (lambda: qt.solve_recoveries([W], solver="sdp"), "SDP solver"),
        (lambda: qt.solve_fisher_recoveries(W, qt.brickwork_code(3), 0.3), "at both nodes"),
        (lambda: qt.branch_table(SOLVED, 0.3), "Use the exact engine"),
        (lambda: qt.branch_table(SOLVED, 0.3, noise=qt.Noise(gate_error=0.1)), "ideal gates"),
        (lambda: qt.branch_table(SOLVED, 0.3, engine="exact", storage_time=1), "device"),
        (lambda: qt.node_instrument(SOLVED, 0.3, engine="exact", noise=MISSED, rounds=2), "add up"),
        (lambda: qt.sample_record(TABLE, TABLE, 0, shots=10), "names the flagged cells"),
        (lambda: run(rounds=2, noise=MISSED), "missed flags in 2 rounds"),
        (lambda: run(samples=10), "Leave the samples out"),
        (lambda: run(engine="aer"), "too many for the Aer engine"),
        (lambda: run(layer_time=0.01), "too many for compiling"),
        (
            lambda: run(cell_erasures=np.linspace(0, 1, 70), noise=MISSED),
            "unequal erasure probabilities and missed flags",
        ),
    ],
)
def test_refusals(call, words):
    with pytest.raises(qt.InputError, match=words):
        call()


def test_up_to_fifteen_cells_a_record_is_drawn_and_read_whichever_cells_it_flags():
    tables = qt.run_telescope(qt.w_code(12), erasures=0.3).rows[0].tables
    record = qt.sample_record(*tables, 0.3 + 0.2j, shots=10**6)
    estimate = qt.estimate_visibility(record, *tables)
    assert estimate.visibility == pytest.approx(0.3 + 0.2j, abs=0.015)  # six standard errors
    on_the_last_cells = record.patterns << 12 - np.bitwise_count(record.patterns).astype(int)
    moved = qt.Record(on_the_last_cells, record.phases, record.outcomes, record.counts)
    assert qt.estimate_visibility(moved, *tables).visibility == estimate.visibility
