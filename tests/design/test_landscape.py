"""The landscape against ordinary runs, which solve every recovery afresh."""

import numpy as np
import pytest

from qiskit_qtel import Apparatus, Code, Noise, Source, charge_haar_code, run_telescope
from qiskit_qtel.core.linalg import complex_normal
from qiskit_qtel.design.landscape import Landscape

CODE = charge_haar_code(4, seed=1)
WORDS = CODE.isometry.sum(axis=1)[None]


def exact(**settings):
    return Apparatus(engine="exact", source=Source(mean_photons=0.1, fraction_at_a=0.4), **settings)


def settled(apparatus, **options):
    landscape = Landscape(4, 1, [0.3], apparatus, **options)
    for _ in range(80):
        landscape.follow(WORDS)
    return landscape


def ordinary(words, apparatus):
    code = Code.from_isometry(words.T * (CODE.isometry != 0))
    return run_telescope(code, erasures=0.3, apparatus=apparatus).stated[0].encoded


def direction():
    step = complex_normal(np.random.default_rng(0), 1, 16) * (WORDS != 0)
    for word in CODE.isometry.T:
        step -= word * np.vdot(word, step[0])
    return step


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({}, 1e-7),
        ({"weight": 1}, 1e-7),
        ({"recovery": "fidelity"}, 1e-7),
        ({"recovery": "petz"}, 1e-7),
        ({"recovery": "dark-free"}, 1e-7),
        ({"recovery": "fisher"}, 1e-3),  # two local searches
        ({"cell_erasures": [0.1, 0.2, 0.4, 0.5]}, 1e-7),
        ({"read_cells": True}, 1e-7),
        ({"read_cells": True, "noise": Noise(false_flag=0.05)}, 1e-7),
        ({"read_cells": True, "recovery": "petz", "noise": Noise(readout_error=0.03)}, 1e-7),
        # Two missed flags at once have a chance of 1e-4.
        ({"read_cells": True, "noise": Noise(missed_flag=0.01)}, 1e-4),
    ],
)
def test_the_landscape_is_the_retention_of_the_apparatus(settings, tolerance):
    apparatus = exact(**settings)
    [value], _ = settled(apparatus).gradient(WORDS)
    assert value == pytest.approx(ordinary(WORDS, apparatus), abs=tolerance)


@pytest.mark.parametrize("read_cells", [False, True])
def test_with_held_recoveries_the_gradient_is_exact(read_cells):
    apparatus = exact(read_cells=read_cells, noise=Noise(missed_flag=0.05))
    landscape, step = settled(apparatus, rough=True), direction()
    change = landscape.gradient(WORDS + 1e-6 * step)[0] - landscape.gradient(WORDS - 1e-6 * step)[0]
    slope = np.vdot(landscape.gradient(WORDS)[1], step).real
    assert change[0] / 2e-6 == pytest.approx(slope, rel=1e-5)


@pytest.mark.parametrize(
    ("settings", "tolerance"),
    [
        ({"recovery": "petz"}, 1e-5),
        ({"recovery": "dark-free"}, 1e-4),
        ({"recovery": "fidelity"}, 0.02),  # the size of the nudge
        ({"weight": 1}, 0.02),
    ],
)
def test_the_gradient_includes_how_the_recovery_responds(settings, tolerance):
    apparatus, step = exact(**settings), direction()
    change = ordinary(WORDS + 1e-4 * step, apparatus) - ordinary(WORDS - 1e-4 * step, apparatus)
    slope = np.vdot(settled(apparatus).gradient(WORDS)[1], step).real
    assert slope == pytest.approx(change / 2e-4, rel=tolerance)
