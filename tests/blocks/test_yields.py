"""What blocks yield, against closed forms and against the engine of one mode."""

import math
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from matplotlib.figure import Figure

import qiskit_qtel as qt
from qiskit_qtel import plots
from qiskit_qtel.blocks.shapes import Merit, best_address_block
from qiskit_qtel.blocks.yields import block_yields

AT_ZERO = {"work_points": [0], "receiver": qt.Receiver(mixing=0)}


def sampled(block, **settings):
    return qt.circuit_throughput(block, **{"mean_photons": 1e-5, "samples": 4096} | settings)


@pytest.mark.parametrize(("side", "rounded"), [(10, 0.535), (32, 1.825)])
def test_ideal_gates_keep_the_bins_whose_six_cells_survive(side, rounded):
    result = sampled(qt.address_block(side, side), erasures=0.3, samples=16 * side**2)
    [row], [unary] = result.rows, result.unary
    assert row.encoded == pytest.approx(side**2 / (2 * side + 2) * 0.7**6, abs=1e-9)
    assert (round(row.encoded, 3), row.encoded_error) == (rounded, 0)
    assert unary.block.cells == result.block.cells
    assert unary.encoded == pytest.approx(0.49 * (1 - 1 / unary.block.cells), abs=1e-9)
    assert result.bare == pytest.approx([0.49])


@settings(max_examples=12)
@given(st.integers(1, 4), st.integers(1, 4), st.floats(0, 0.9), st.sampled_from(["full", "line"]))
def test_so_does_any_shape_on_any_map(rows, columns, p, coupling):
    block = qt.address_block(rows, columns, coupling=coupling)
    [row] = sampled(block, erasures=p, samples=1024).rows
    assert row.encoded == pytest.approx(block.bins / block.cells * (1 - p) ** 6, abs=1e-9)
    assert row.encoded_at_flux <= row.encoded + 1e-12
    assert row.per_pair == pytest.approx(row.encoded_at_flux * block.cells / block.bins)


def test_a_herald_spends_about_one_pair_on_a_thousand_bins():
    result = sampled(qt.address_block(32, 32), herald=True, samples=16384)
    [row] = result.rows
    assert row.per_pair - 5 * row.per_pair_error >= 450
    assert result.bare == pytest.approx([0.81])
    # The columns show a photon if its own survived at both nodes, and then the rows do likewise.
    assert row.pairs == pytest.approx(1 + 1024e-5 * 0.81 * (1 + 0.81 * 11), rel=3e-3)
    assert row.per_pair == pytest.approx(1024 * 0.9**6 * math.exp(-2048e-5) / row.pairs, rel=0.01)


@pytest.mark.parametrize("herald", [False, True])
def test_blocks_with_several_photons_count_against_it(herald):
    block, flux = qt.address_block(4, 4), 0.005
    [row] = sampled(block, erasures=0, mean_photons=flux, herald=herald, **AT_ZERO).rows
    alone = (1 - flux) ** 15
    several = 1 - (1 - flux) ** 16 - 16 * flux * alone
    counts = alone + several / (16 * flux) if herald else 1
    assert row.encoded_at_flux == pytest.approx(16 / 10 * alone**2 / counts)


def test_a_unary_block_without_a_herald_has_room_for_every_photon():
    [row] = sampled(qt.unary_block(20), mean_photons=0.05).rows
    assert row.encoded_at_flux == pytest.approx(20 / 21 * 0.81)


def test_dephasing_in_a_swap_has_its_closed_form():
    """A bin is swapped in and out at two nodes. Its coherence is in one cell after each swap."""
    noise = qt.Noise(gate_dephasing=0.02)
    [row] = sampled(qt.unary_block(3), noise=noise, samples=2**15, **AT_ZERO).rows
    assert row.encoded == pytest.approx(3 / 4 * 0.81 * 0.96**8, abs=5 * row.encoded_error + 1e-9)


@pytest.mark.parametrize("herald", [False, True])
@pytest.mark.slow
def test_the_standard_error_is_the_spread_between_seeds(herald):
    block, noise = qt.address_block(2, 2), qt.Noise(gate_erasure=0.01, gate_dephasing=0.003)
    conditions = sampled(block, noise=noise, herald=herald)._conditions
    rows = [
        block_yields(block, [0.1], conditions, 1.0 if herald else None, 4096, generator)[0]
        for generator in np.random.default_rng(0).spawn(40)
    ]
    spread = np.std([x.per_pair for x in rows], ddof=1)
    assert 0.5 < spread / np.mean([x.per_pair_error for x in rows]) < 1.7


def test_flips_hurt_faint_light_most():
    block, noise = qt.address_block(2, 2), qt.Noise(gate_flip=1e-6)
    bright, faint = (sampled(block, noise=noise, mean_photons=x).rows[0] for x in (1e-3, 1e-7))
    assert bright.encoded > 0.95 * 4 / 6 * 0.9**6 > 10 * faint.encoded


@pytest.mark.parametrize("best", [(1, 1), (3, 7), (12, 12), (19, 19)])
def test_the_search_for_a_shape_finds_a_single_peak(best):
    def merit(block):
        distances = np.log([block.rows / best[0], block.columns / best[1]])
        return Merit(math.exp(-0.1 * distances @ distances), 0)

    block = best_address_block(40, "full", merit)
    assert (block.rows, block.columns) == best


def test_noise_makes_the_best_shape_smaller():
    assert sampled(12).block.name == "5 × 5 address block"
    noise = qt.Noise(gate_erasure=0.03)
    chosen = sampled(12, noise=noise, herald=True, samples=2**14)
    assert chosen.block.cells < 12 == chosen.unary[0].block.cells
    for shape in product((1, 3, 5), repeat=2):
        [other], [own] = (
            sampled(qt.address_block(*shape), noise=noise, herald=True).rows,
            chosen.rows,
        )
        error = math.hypot(own.per_pair_error, other.per_pair_error)
        assert other.per_pair < 1.05 * own.per_pair + 5 * error


def test_the_verdict_names_each_rival():
    result = sampled(qt.address_block(10, 10), erasures=[0.1, 0.5])
    for_cells = result.verdict.split(" For each shared pair")[0]
    assert "bare cells at p = 0.1, and the unary block of 21 bins at p = 0.1" in for_cells
    assert "0.5" not in for_cells
    ax = plots.plot_circuit_throughput(result, ax=Figure().subplots())
    drawn = ax.containers[0].lines[0].get_ydata()
    assert list(drawn) == [x.encoded_at_flux for x in result.rows]


def test_too_many_photons_in_a_block_are_warned_of():
    with pytest.warns(qt.QtelWarning, match="more bins lose information"):
        [large] = sampled(qt.address_block(12, 12), mean_photons=0.01, herald=True).rows
    [small] = sampled(qt.address_block(3, 3), mean_photons=0.01, herald=True).rows
    assert large.per_pair < small.per_pair


@pytest.mark.parametrize(
    ("block", "settings", "words"),
    [
        (3, {}, "4 to 1,?025"),
        (qt.w_code(3), {}, "address_block"),
        (6, {"pair_fidelity": 0.9}, "herald=True"),
        (6, {"noise": qt.Noise(readout_error=0.1)}, "herald=True"),
        (6, {"pair_fidelity": 0.2, "herald": True}, "0.25 to 1"),
        (6, {"herald": "no"}, "bool"),
        (6, {"samples": 10}, "samples"),
        (6, {"mean_photons": 0}, "mean photon number"),
        (6, {"erasures": 1.5}, "1.5"),
        (qt.unary_block(2), {"coupling": "line"}, "has its own"),
    ],
)
def test_refusals(block, settings, words):
    with pytest.raises(qt.InputError, match=words):
        sampled(block, **settings)
