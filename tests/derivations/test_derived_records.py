"""Read work cells in faint light, from the density matrix of every cell.

The node's own circuits are the only input. Each gate is followed by its errors, each cell is
erased and flagged, and the work cells are projected on each reading. That leaves one map for each
record. The star, the reference photon and the detectors then give the Fisher matrix by the Born
rule, summed over all records, and the retention is its worst ratio to that of lossless memories.
"""

import numpy as np
import pytest

import qiskit_qtel as qt

from . import first_principles as dense

pytestmark = pytest.mark.filterwarnings("ignore:the readout error:qiskit_qtel.QtelWarning")

FAINT = qt.Source(mean_photons=0.01)
ERRORS = [
    {"gate_error": 1e-3},
    {"missed_flag": 0.02, "false_flag": 0.01},
    {"gate_erasure": 0.02, "false_flag": 0.03},
    {"gate_dephasing": 0.01, "gate_damping": 0.02, "gate_flip": 0.003, "readout_error": 0.02},
    {"gate_erasure": 0.01, "check_erasure": 0.02, "check_dephasing": 0.01},
]


@pytest.fixture(scope="module")
def two_cells():
    return qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))[0]


def assert_agrees(node, noise):
    maps = dense.node_maps(node, 0.3, noise)
    for read in (False, True):
        theirs = qt.node_instrument(node, 0.3, noise=noise, read_cells=read)
        kept = [("flags", "late_flag", "work").index(field) for field in theirs.fields]
        ours = dense.merged(maps, lambda record, kept=kept: tuple(record[x] for x in kept))
        listed = dict(zip(map(tuple, theirs.records.tolist()), theirs.maps, strict=True))
        assert max(abs(ours.get(x, 0) - listed.get(x, 0)).max() for x in {*ours, *listed}) < 1e-12
        ours = list(ours.values())
        expected = dense.retention(ours, ours, photons=0.01)
        assert qt.retention(theirs, theirs, source=FAINT) == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("errors", ERRORS, ids="+".join)
def test_the_two_cell_w_code(two_cells, errors):
    assert_agrees(two_cells, qt.Noise(**errors))


@pytest.mark.slow
@pytest.mark.parametrize("errors", ERRORS, ids="+".join)
def test_a_code_with_a_background(small_nodes, errors):
    assert_agrees(small_nodes[0], qt.Noise(**errors))


def test_a_cell_that_is_erased_twice_has_two_chances_of_a_flag(two_cells):
    """The package misses each erasure independently. The derivation gives a check one chance."""
    in_gate, missed = 0.2, 0.5
    always = qt.node_instrument(
        two_cells, 1, noise=qt.Noise(gate_erasure=in_gate, missed_flag=missed)
    )
    both_flagged = always.merged(["flags"]).probabilities[0b11]
    assert both_flagged == pytest.approx((1 - missed) ** 2 * (1 + in_gate * missed))

    noise = qt.Noise(gate_erasure=0.02, missed_flag=0.1)
    theirs = qt.node_instrument(two_cells, 0.3, noise=noise, read_cells=True)
    ours = list(dense.node_maps(two_cells, 0.3, noise).values())
    excess = qt.retention(theirs, theirs, source=FAINT) - dense.retention(ours, ours, photons=0.01)
    assert 0 < excess < 0.3 * noise.gate_erasure * noise.missed_flag


@pytest.mark.slow
def test_a_fitted_run_reports_what_its_circuits_retain():
    noise = qt.Noise(gate_error=1e-3)
    apparatus = qt.Apparatus(source=FAINT, noise=noise, read_cells=True)
    [row] = qt.run_telescope(qt.w_code(3), erasures=0.3, apparatus=apparatus).rows
    a, b = (list(dense.node_maps(node, 0.3, noise).values()) for node in row.compiled)
    assert row.starlight.encoded == pytest.approx(dense.retention(a, b, photons=0.01), rel=1e-10)


def test_unlike_nodes_and_an_imperfect_receiver(two_cells):
    noises = qt.Noise(gate_error=0.01), qt.Noise(gate_damping=0.05)
    ours = [np.array(list(dense.node_maps(two_cells, 0.2, x).values())) for x in noises]
    parts = dense.counted(
        dense.through(*ours), 0.005, efficiency=0.8, dark=1e-3, purity=0.9, arrives=0.7
    )
    receiver = qt.Receiver(
        detector_efficiency=0.8, dark_count=1e-3, reference_purity=0.9, reference_efficiency=0.7
    )
    theirs = [qt.node_instrument(two_cells, 0.2, noise=x, read_cells=True) for x in noises]
    matrix = qt.fisher_information(*theirs, 0.6 + 0.2j, source=FAINT, receiver=receiver)
    assert matrix == pytest.approx(dense.fisher(parts, 0.6 + 0.2j, 0.01), rel=1e-9, abs=1e-16)
