"""Each strategy against its closed form, and the properties that every plan must have."""

import json
import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings, strategies as st
from scipy.constants import c

import qiskit_qtel as qt
from qiskit_qtel import theory
from qiskit_qtel.platforms.keys import KEYS

IDEAL = qt.load_platform("ideal")
EPSILON = 1e-6
NAMES_OF_BLOCKS = ["encoded", "unary", "address"]


def planned(changes, g=0, mean_photons=EPSILON, advice=False, **goal):
    star = qt.Star(mean_photons=mean_photons, visibility=g)
    return qt.plan_observation(IDEAL.updated(changes), star, advice=advice, **goal)


def test_vega_on_ideal_parts():
    plan = qt.plan_observation(IDEAL, qt.Star(magnitude=0, band="V", diameter=1), advice=False)
    assert plan.star.photons_per_mode == pytest.approx(7.915e-5, abs=1e-8)
    assert plan["reference-first"].information_rate == pytest.approx(0.019789, abs=1e-6)
    assert round(plan["reference-first"].hours) == 140
    assert plan["address"].information_rate >= 400 * 0.019789
    assert (plan.best.name, plan.best_stored.name) == ("fibre", "address")
    assert plan.verdict.startswith("Store no light")
    for strategy in plan.strategies:
        light = plan.star.photons_per_mode / 1e-9
        assert light * math.prod(strategy.budget.values()) == pytest.approx(
            strategy.information_rate
        )


def test_a_star_scales_with_its_magnitude_band_and_mirrors():
    vega = qt.Star(magnitude=0).photons_per_mode
    faint = qt.Star(magnitude=20, band="ks", diameter="800 cm", throughput=0.1)
    assert faint.photons_per_mode == pytest.approx(vega * 1e-8 * 6.4 * 666.7 * 2.159 / 3640 / 0.55)


@pytest.mark.parametrize("g", [0, 0.6, 0.3 - 0.5j])
def test_fibre_is_a_beam_splitter_after_half_the_baseline(g):
    changes = {"memory.cells": 1, "fibre.loss": "2 dB/km", "detector.efficiency": 0.8}
    fibre = planned(changes, g, baseline="10 km")["fibre"]
    angles = np.arange(4) * np.pi / 4
    directions = np.array([np.cos(angles), np.sin(angles)])
    matrix = directions / (1 - (g * np.exp(-1j * angles)).real ** 2) @ directions.T / 4
    assert fibre.information_rate == pytest.approx(
        1e9 * EPSILON * 0.08 * np.linalg.eigvalsh(matrix)[0]
    )
    assert fibre.limited_by == "fibre loss"


def test_a_hold_lengthens_the_fibre_and_rules_out_the_reference_first():
    plan = planned({"memory.cells": 1, "fibre.loss": "2 dB/km"}, hold="50 us")
    assert plan["fibre"].settings["length"] == pytest.approx(50e-6 * c / 1.47)
    assert "hold is 50 µs" in plan["reference-first"].reason
    assert [x.name for x in plan.strategies if x.reason][1:] == ["encoded", "unary", "address"]
    assert (plan["address"].information_rate, plan["address"].hours) == (0, math.inf)


def test_dark_counts_compete_with_the_star():
    fibre = planned({"memory.cells": 1, "detector.dark_rate": "2 kHz"})["fibre"]
    assert fibre.budget["detectors"] == pytest.approx(EPSILON / (EPSILON + 2 * 2e-6), rel=1e-5)


@pytest.mark.parametrize(
    ("rate", "modes", "limit"), [("0.1 Hz", 0.1, "pair rate"), ("1 kHz", 3 / 4, "cells")]
)
def test_bare_cells_are_limited_by_the_pairs_or_by_their_cycle(rate, modes, limit):
    bare = planned({"memory.cells": 3, "reference.rate": rate}, hold=4)["bare"]
    assert bare.information_rate == pytest.approx(modes * EPSILON * math.exp(-0.8) / 4, rel=1e-6)
    assert limit in bare.limited_by
    assert sum(x for _, x in bare.timeline) == pytest.approx(bare.settings["cells_used"] / modes)


def test_sifted_cells_spend_pairs_and_time_only_on_what_survives():
    few_pairs = planned({"memory.cells": 3, "reference.rate": "0.01 Hz"}, hold=4)
    retries = (math.exp(0.8) - 1) * 5 * (1 - math.exp(-0.8)) / 3  # seconds, while a pair waits
    expected = EPSILON / 4 / (100 + retries)
    assert few_pairs.sifted.information_rate == pytest.approx(expected, rel=1e-5)
    assert "sifted bare cells" in few_pairs.verdict
    many_pairs, survival = planned({"memory.cells": 1}, hold=10), math.exp(-2)
    modes = survival / (5 * (1 - survival))  # a pair of cells lasts 5 s on average
    assert many_pairs.sifted.information_rate == pytest.approx(modes * EPSILON / 4, rel=1e-3)


def test_the_verdict_says_if_sifted_cells_beat_the_fibre():
    changes = {"memory.cells": 1, "fibre.loss": "7.5e-5 dB/km", "memory.erasure_time": "5 s"}
    plan = planned(changes, hold=7.5)
    assert plan.best.name == "fibre"
    assert plan.sifted.hours < plan.best.hours
    assert "beat fibre and bare" in plan.verdict


def test_dark_counts_are_named_and_a_herald_turns_them_away():
    plan = planned({"memory.cells": 4, "detector.dark_rate": "100 kHz"})
    assert {plan[x].limited_by for x in ("fibre", "reference-first", "bare")} == {"dark counts"}
    assert plan["unary"].limited_by == "the pair rate"
    assert all(share <= 1 + 1e-6 for x in plan.strategies for share in x.budget.values())


def test_cells_are_erased_while_a_recovery_waits_for_its_reset():
    """With three cells, a flag on the middle of the line needs that cell again."""
    changes = {"memory.cells": 3, "memory.coupling": "line", "reference.rate": "1e-5 Hz"}
    quick, slow = (planned(changes | {"reset.duration": x}, hold=5) for x in (0, "1000 s"))
    assert quick["encoded"].hours < 0.8 * quick["bare"].hours
    assert slow["encoded"].hours > 1.1 * quick["encoded"].hours
    assert slow["bare"].hours == pytest.approx(quick["bare"].hours)


def test_cells_decay_and_the_port_flips_during_a_long_capture():
    changes = {"memory.cells": 4, "capture.mode_time": "1 ms", "memory.flip_time": "1e5 s"}
    plan = planned(changes | {"memory.erasure_time": "inf"}, mean_photons=1e-9)
    for name in ("bare", "address"):  # each node's port makes 1e-8 false photons in a mode
        assert plan[name].budget["storage"] == pytest.approx(1 / 21, rel=0.2)


def test_too_few_cells_within_their_error_leave_the_hours_unbounded():
    plan = planned({"memory.cells": {"value": 4, "error": 4}})
    assert [x.name for x in plan.strategies if x.input_error == math.inf] == NAMES_OF_BLOCKS
    assert json.dumps(plan.to_dict()["strategies"], allow_nan=False)
    assert "unbounded" in str(plan)


def w2_retention(erasure, rounds):
    """Each erasure halves the share of the photon that is left, and two at once leave none."""
    q = 1 - (1 - erasure) ** (1 / rounds)
    halvings = np.arange(min(rounds, 40) + 1)
    ways = np.array([math.comb(rounds, x) for x in halvings.tolist()], float)
    chances, left = (
        ways * (2 * q * (1 - q)) ** halvings * (1 - q) ** (2 * (rounds - halvings)),
        0.5**halvings,
    )
    return chances @ (2 * np.outer(left, left) / np.add.outer(left, left)) @ chances


@pytest.mark.parametrize(("rate", "modes"), [("0.01 Hz", 0.01), ("1 kHz", 1 / 30)])
def test_an_encoded_mode_has_the_w_codes_retention(rate, modes):
    plan = planned({"memory.cells": 2, "reference.rate": rate}, hold=30)
    encoded = plan["encoded"]
    kept = w2_retention(1 - math.exp(-3), encoded.settings["rounds"])
    assert encoded.information_rate == pytest.approx(modes * EPSILON * kept / 4, rel=1e-3)
    assert kept > 0.98 * w2_retention(1 - math.exp(-3), 10_000)
    assert "Encoding beats the same cells" in plan.verdict


def test_good_gates_and_a_long_hold_choose_a_balanced_code():
    changes = {"memory.cells": 4, "gate.duration": 0, "fibre.loss": "1 dB/km"}
    plan = planned(changes, hold=30)
    assert (plan.best.name, plan.best.settings["code"]) == ("encoded", "balanced")
    kept = plan.best.information_rate / (EPSILON / 4 / 30)
    ceiling = theory.retention_ceiling(4, 1 - math.exp(-3), rounds=10_000)
    assert math.exp(-6 / 3.732) < kept < ceiling  # reading the cells adds to the lifetime gain
    assert "But sifted" not in plan.verdict
    assert plan.best.hours < plan.sifted.hours < plan["bare"].hours
    assert f"that takes {plan.sifted.hours / plan.best.hours:.3g} times as long" in plan.verdict


@pytest.mark.parametrize(("name", "bins", "cells_of_a_bin"), [("unary", 9, 1), ("address", 16, 3)])
def test_a_block_spends_one_pair_on_all_its_bins(name, bins, cells_of_a_bin):
    changes = {"memory.cells": 10, "memory.erasure_time": "1 s"}
    block = planned(changes, mean_photons=1e-9, hold="0.5 ms")[name]
    stored = 0.0005 + 0.001 * (1 + 4 if name == "unary" else 2 + 4)  # the herald's pairs
    survival = math.exp(-2 * cells_of_a_bin * stored)
    assert (block.settings["bins"], block.settings["blocks"]) == (bins, 1)
    assert block.information_rate == pytest.approx(1000 * bins * 1e-9 * survival / 4, rel=1e-4)


def test_nodes_that_differ_each_keep_their_own_errors():
    """λ_A²λ_B² over the mean of the two chances that a photon is kept."""
    changes = {"memory.cells": 2, "memory.erasure_time": "inf", "reference.rate": "inf"}
    changes |= {"node_a.memory.damping_time": "1 s", "node_b.memory.erasure_time": "2 s"}
    plan, kept = planned(changes | {"node_b.capture.efficiency": 0.5}, hold=1), math.exp(-1)
    expected = EPSILON / 4 * math.exp(-0.5) * kept * 0.5 / ((kept + 0.5) / 2)
    assert plan["bare"].information_rate == pytest.approx(2 * expected, rel=1e-5)
    noise = 5 * plan["unary"].sampling_error / plan["unary"].hours
    assert plan["unary"].information_rate == pytest.approx(expected, rel=noise)
    assert noise < 0.05


def test_magnitude_20_is_vega_a_hundred_million_times_fainter():
    changes = {"memory.cells": 4}
    bright, faint = (planned(changes, mean_photons=x, hold=3) for x in (7.9e-7, 7.9e-13))
    for one, other in zip(bright.strategies, faint.strategies, strict=True):
        assert other.information_rate == pytest.approx(1e-6 * one.information_rate, rel=0.005)


NOISY = {key: x.example for key, x in KEYS.items()} | {
    "memory.cells": 4,
    "memory.erasure_time": "20 ms",
    "memory.dephasing_time": "15 ms",
    "memory.flip_time": "100 s",
    "reference.rate": "10 kHz",
}


@pytest.fixture(scope="module")
def noisy_plan():
    return planned(NOISY, 0.3 + 0.2j, 1e-3, baseline="3 km", hold="0.3 ms")


@pytest.mark.parametrize("key", KEYS)
@pytest.mark.slow
def test_a_worse_input_never_shortens_the_time(noisy_plan, key):
    given, ideal = noisy_plan.platform.inputs[key], KEYS[key].ideal
    worse = 3 * given.value if ideal < given.value else 0.75 * given.value
    changes = {key: f"{worse} {given.unit}"}
    if key == "memory.damping_time":  # with the dephasing that comes with it
        changes["memory.dephasing_time"] = f"{1 / (1 / 0.015 + 0.5 / worse - 0.5 / 0.01)} s"
    plan = planned(NOISY | changes, 0.3 + 0.2j, 1e-3, baseline="3 km", hold="0.3 ms")
    for before, after in zip(noisy_plan.strategies, plan.strategies, strict=True):
        noise = 5 * math.hypot(before.sampling_error, after.sampling_error)
        assert after.hours >= before.hours * (1 - 1e-9) - noise, before.name


def powers(low, high):
    return st.floats(low, high).map(lambda x: 10.0**x)


@settings(max_examples=8, phases=[Phase.generate])
@given(powers(-9, -3), powers(0, 12), powers(-13, -1), st.complex_numbers(max_magnitude=0.95))
@pytest.mark.slow
def test_no_strategy_passes_the_lights_quantum_information(mode_time, rate, mean_photons, g):
    changes = {"memory.cells": 4, "gate.duration": 0, "capture.mode_time": f"{mode_time} s"}
    plan = planned(changes | {"reference.rate": f"{rate} Hz"}, g, mean_photons)
    for strategy in (*plan.strategies, plan.sifted):
        rule = "none" if strategy.name == "fibre" else "reference"  # the stricter, where it holds
        most = np.linalg.eigvalsh(theory.source_information(g, superselection=rule))[0]
        assert 0 < strategy.information_rate <= mean_photons / mode_time * most
    assert json.dumps(plan.to_dict()["strategies"], allow_nan=False)


def test_advice_is_ranked_and_is_what_a_new_plan_gives():
    changes = {"memory.cells": 6, "capture.efficiency": 0.6, "fibre.loss": "1 dB/km"}
    changes["reference.rate"] = "10 Hz"
    plan = planned(changes, advice=True, hold="2 ms", baseline="500 km")
    assert {x.strategy for x in plan.improvements} == {plan.best.name} == {"unary"}
    saved = [x.saved_hours for x in plan.improvements]
    assert saved == sorted(saved, reverse=True)
    for item in plan.improvements[:3]:
        better = changes | {item.key: f"{item.better} {item.unit}"}
        again = planned(better, hold="2 ms", baseline="500 km")["unary"]
        assert again.hours == pytest.approx(item.hours, rel=1e-3)
        assert item.saved_hours > 0.1 * plan.best.hours


def test_a_longer_t1_is_no_harm():
    changes = {"memory.cells": 1, "memory.damping_time": "1 s", "memory.dephasing_time": "1 s"}
    plan = planned(changes, advice=True, hold=0.5)
    [item] = [x for x in plan.improvements if x.strategy == "bare" and "damping" in x.key]
    assert item.hours == pytest.approx(plan["bare"].hours * math.exp(-0.25))


def test_errors_of_the_inputs_add_in_quadrature_apart_from_sampling():
    changes = {
        "memory.cells": 3,
        "gate.dephasing": 0.001,
        "reference.rate": {"value": "1 kHz", "error": "1%"},
        "capture.efficiency": {"value": 0.5, "error": 0.01},
    }
    plan = planned(changes)
    relative = {x.name: x.input_error / x.hours for x in plan.strategies if not x.reason}
    assert relative["fibre"] == 0
    assert relative["reference-first"] == pytest.approx(1 / 0.99 - 1)
    for name in ("bare", "encoded", "unary"):
        assert relative[name] == pytest.approx(math.hypot(1 / 0.99 - 1, 1 / 0.98 - 1), rel=0.01)
    assert [x.name for x in plan.strategies if x.sampling_error] == ["unary"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: qt.Star(), "either a magnitude"),
        (lambda: qt.Star(magnitude=1, mean_photons=1e-5), "not both"),
        (lambda: qt.Star(magnitude=1, band="Q"), "Ks"),
        (lambda: qt.Star(magnitude=0, diameter=100), "diameter is in metres"),
        (lambda: qt.Star(magnitude=0, diameter="1 s"), "a length"),
        (lambda: qt.Star(mean_photons=1e-5, diameter=8), "already counts"),
        (lambda: qt.Star(magnitude=0, visibility=2), "visibility"),
        (lambda: qt.plan_observation("ideal", qt.Star(magnitude=0)), "load_platform"),
        (lambda: qt.plan_observation(IDEAL, 5), r"Star\(magnitude"),
        (lambda: planned({}, precision=0), "precision"),
        (lambda: planned({}, hold="-1 ms"), "hold"),
        (lambda: planned({}, baseline="3 ms"), "a length"),
        (lambda: planned({"memory.cells": 1})["fiber"], "fibre"),
    ],
)
def test_mistaken_calls(call, words):
    with pytest.raises(qt.InputError, match=words):
        call()
