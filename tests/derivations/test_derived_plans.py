"""Information per second, from the flux of a star and the clock of each strategy.

Each of two mirrors takes F·A/2 per hertz in one polarisation, and a hertz of bandwidth is one mode
a second, so ε = F·A/(hν). A strategy's J is the least eigenvalue of one attempt's Fisher matrix,
from the Born rule, over the mean time of an attempt. The hours are 1/(σ²·J). A visibility is the
mean of exp(-2πi·B·x/λ) over the source's brightness.
"""

import math

import numpy as np
import pytest
from scipy.constants import c as light_speed, h as planck
from scipy.integrate import quad

import qiskit_qtel as qt

from . import first_principles as dense

PHOTONS, MODE, MAS = 1e-4, 1e-6, math.radians(1 / 3.6e6)


def plan(parts, *, visibility=0, **observation):
    unlimited = dict.fromkeys(["memory.erasure_time", "gate.duration", "reference.rate"])
    ideal = {**unlimited, "memory.cells": 3, "capture.mode_time": "1 us"}
    platform = qt.load_platform("ideal").updated(ideal | parts)
    star = qt.Star(mean_photons=PHOTONS, visibility=visibility)
    return qt.plan_observation(platform, star, advice=False, **observation)


def stored(node=dense.LOSSLESS, g=0j, photons=PHOTONS, **receiver):
    """The information of one mode that meets a reference photon."""
    parts = dense.counted(dense.through(np.array(node), np.array(node)), **receiver)
    return np.linalg.eigvalsh(dense.fisher(parts, g, photons))[0]


def direct(g=0j, **detectors):
    """The information of one mode whose two halves meet on one beam splitter."""
    turns = np.exp(-1j * np.multiply.outer(dense.PHASES, [0, 1]))
    povm = dense.effects(**detectors)
    parts = np.einsum("xijkl,di,dk,oklij->xdo", dense.PARTS, turns, turns.conj(), povm)
    return np.linalg.eigvalsh(dense.fisher(parts.real.reshape(4, -1) / 4, g, PHOTONS))[0]


def one_block(bins, g=0j):
    """A lossless heralded block: its information, and the chance that it holds any light."""
    lit = 1 - (1 - PHOTONS) ** bins
    one = bins * PHOTONS * (1 - PHOTONS) ** (bins - 1)
    parts = dense.counted(dense.PARTS) * np.array([0, lit, one, one])[:, None]
    return np.linalg.eigvalsh(dense.fisher(parts, g))[0], lit


def assert_rates(result, expected, rel=1e-8):
    for name, rate in expected.items():
        assert result[name].information_rate == pytest.approx(rate, rel=rel), name
        assert result[name].hours == pytest.approx(1 / (0.01**2 * rate * 3600), rel=rel), name


@pytest.mark.parametrize(
    ("band", "wavelength", "jansky"), [("V", 0.55e-6, 3640), ("Ks", 2.159e-6, 666.7)]
)
def test_photons_per_mode(band, wavelength, jansky):
    star = qt.Star(magnitude=3.5, band=band, diameter=2.5, throughput=0.3)
    watts_per_hertz = jansky * 1e-26 / 100 ** (3.5 / 5) * math.pi * 1.25**2 * 0.3
    expected = 2 * (watts_per_hertz / 2) / (planck * light_speed / wavelength)
    assert star.photons_per_mode == pytest.approx(expected, rel=1e-10, abs=0)


@pytest.mark.parametrize("baseline", [20, 150, 300])
def test_visibilities(baseline):
    wave, optics = 2 * np.pi * baseline / 8e-7 * MAS, {"baseline": baseline, "wavelength": 8e-7}
    disc = quad(lambda x: np.sqrt(1 - x**2) * np.cos(wave * x / 2), -1, 1)[0] / (np.pi / 2)
    assert qt.disc_visibility(1.0, **optics) == pytest.approx(disc, abs=1e-8)
    binary = np.average(np.exp(-1j * wave * np.array([0, 2 * np.cos(0.3)])), weights=[1, 0.4])
    theirs = qt.binary_visibility(2.0, flux_ratio=0.4, position_angle=0.3, **optics)
    assert theirs == pytest.approx(binary, abs=1e-12)


@pytest.mark.slow
def test_pairs_are_the_limit():
    g = 0.3 + 0.4j
    result = plan({"reference.rate": "1 kHz", "memory.cells": 8}, visibility=g)
    by_pairs = dict.fromkeys(["reference-first", "bare", "encoded"], 1e3 * stored(g=g))
    assert_rates(result, {"fibre": direct(g) / MODE, **by_pairs})
    # After the first check: a confirmation if there are rows, the address, and the reference.
    for name, bins, further_pairs in (("unary", 7, 3 + 1), ("address", 9, 1 + 4 + 1)):
        information, lit = one_block(bins, g)
        assert_rates(result, {name: 1e3 * information / (1 + lit * further_pairs)})


@pytest.mark.slow
def test_messages_are_the_limit():
    message, (information, lit) = 3e5 / light_speed, one_block(7)
    result = plan({"memory.cells": 8}, baseline=3e5)
    # Flags and the first check take a message each; the address and the last flags, two more.
    cycle = 7 * MODE + 2 * message + lit * 2 * message
    assert_rates(result, {"unary": information / cycle, "bare": stored() / MODE})


@pytest.mark.slow
def test_cells_decay_while_they_wait_for_pairs():
    result = plan({"memory.cells": 8, "reference.rate": "1 kHz", "memory.erasure_time": "100 ms"})
    information, lit = one_block(7)
    survives = math.exp(-2 * (4e-3 + 7 * MODE) / 0.1)
    # The loading time, 7 µs of the 100 ms, is not the same for all bins.
    assert_rates(result, {"unary": 1e3 * information * survives / (1 + 4 * lit)}, rel=5e-4)


@pytest.mark.slow
def test_a_hold_with_erasures_and_lossy_fibre():
    hold, life = 3e-3, 1e-2
    result = plan({"memory.erasure_time": "10 ms", "fibre.loss": "0.01 dB/km"}, hold=hold)
    cycle = hold + MODE
    erasure = 1 - math.exp(-cycle / life)
    transmission = 10 ** (-0.01 * hold * light_speed / 1.47 / 1e3 / 10)
    bare = stored(dense.w_histories(1, erasure, 1))
    assert_rates(
        result, {"fibre": direct(efficiency=transmission) / MODE, "bare": 3 * bare / cycle}
    )
    assert result["reference-first"].information_rate == 0

    chosen = result["encoded"].settings
    encoded = stored(dense.w_histories(chosen["cells"], erasure, chosen["rounds"]))
    assert_rates(result, {"encoded": chosen["blocks"] * encoded / cycle}, rel=1e-7)

    # A sifted pair of cells stops at its first erasure, or rather at the next of 10,000 checks.
    mean_cycle = quad(lambda t: math.exp(-2 * t / life), 0, cycle)[0]
    assert result.sifted.information_rate == pytest.approx(3 * bare / mean_cycle, rel=2e-4)


@pytest.mark.slow
def test_the_steps_of_a_cycle():
    steps = {"gate": 3, "readout": 7, "reset": 11, "check": 13}
    result = plan({f"{x}.duration": f"{y} us" for x, y in steps.items()}, hold=1e-4)
    bare = 11 + 1 + 100 + 7
    # One gate encodes. The longest recovery resets the output, when both cells are flagged.
    encoded = bare + 3 + 11
    assert_rates(result, {"bare": 3e6 * stored() / bare, "encoded": 1e6 * stored() / encoded})


@pytest.mark.slow
def test_imperfect_detectors_pairs_and_capture():
    parts = {"detector.efficiency": 0.8, "detector.dark_rate": "10 Hz", "capture.efficiency": 0.6}
    pairs = {"reference.rate": "1 kHz", "reference.efficiency": 0.7, "reference.fidelity": 0.95}
    detectors = {"efficiency": 0.8, "dark": 10 * MODE}
    receiver = {**detectors, "arrives": 0.7, "purity": 2 * 0.95 - 1}
    expected = {
        "fibre": direct(**detectors) / MODE,
        "reference-first": 1e3 * stored(**receiver),
        "bare": 1e3 * stored(photons=0.6 * PHOTONS, **receiver),
    }
    # A dark chance of 1e-5 and a Poisson mean of 1e-5 differ by half of that, relatively.
    assert_rates(plan(parts | pairs), expected, rel=1e-5)
