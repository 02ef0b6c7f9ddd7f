"""The kernels and shortcuts of the design search against NumPy and the general path."""

import numpy as np
import pytest
from qiskit.quantum_info import Operator, Statevector

from qiskit_qtel import Apparatus, Noise, Source, brickwork_code, run_telescope, solve_recoveries
from qiskit_qtel.core.linalg import complex_normal, dagger
from qiskit_qtel.design.gate_kernels import add_angle_derivatives, apply_gates
from qiskit_qtel.design.landscape import Landscape
from qiskit_qtel.design.records import Links, sector_lookups
from qiskit_qtel.design.scoring import ideal_retentions, with_ideal_gates
from qiskit_qtel.fitting.gate_steps import moved_gates
from qiskit_qtel.instructions.gate import random_gates
from qiskit_qtel.recovery.dark_free import dark_free_maps
from qiskit_qtel.recovery.sectors import Sector
from qiskit_qtel.recovery.sweep import petz_maps

CASES = [(charge, size, missed) for charge in range(4) for size in range(4) for missed in (0, 0.1)]


@pytest.mark.parametrize(("charge", "size", "missed"), CASES)
def test_cuts_gather_amplitudes_and_scatter_derivatives(charge, size, missed):
    rng = np.random.default_rng([charge, size])
    words = complex_normal(rng, 3, 16)
    for lookup in sector_lookups(4, charge, size, np.full(4, missed)):
        amplitudes = lookup.sector(words).amplitudes
        assert np.allclose(
            amplitudes.ravel(), (words[:, lookup.index] * lookup.factor).ravel(), atol=0
        )
        part, found, expected = complex_normal(rng, *amplitudes.shape), words.copy(), words.copy()
        lookup.add_gradient(found, part)
        scaled = part.reshape(3, *lookup.index.shape) * lookup.factor
        np.add.at(expected.T, lookup.index, np.moveaxis(scaled, 0, -1))
        assert np.abs(found - expected).max() < 1e-13


def plain_link_values(sectors, maps, rows):
    values, below = np.zeros((len(maps[0]), len(sectors) + 1, 5)), None
    for i, (sector, isometry, split) in enumerate(zip(sectors, maps, rows, strict=True)):
        output, columns = isometry @ sector.amplitudes, sector.columns
        for photon, own in enumerate([np.s_[..., :columns], np.s_[..., columns:]]):
            bright = np.sum(np.abs(output[:, split:][own]) ** 2, axis=(1, 2))
            values[:, i, 2 * photon + 1] = bright
            total = np.sum(np.abs(sector.amplitudes[own]) ** 2, axis=(1, 2))
            values[:, i + 1, 2 * photon] = total - bright
        if below is not None:
            values[:, i, 4] = np.sum(below.conj() * output[:, split:, columns:], axis=(1, 2)).real
        below = output[:, :split, :columns]
    return values


@pytest.mark.parametrize(("charge", "size", "missed"), CASES)
@pytest.mark.parametrize("dark_free", [False, True])
def test_links_and_their_derivatives(charge, size, missed, dark_free):
    rng = np.random.default_rng([charge, size])
    words = complex_normal(rng, 2, 16)
    solved = [lookup.sector(words) for lookup in sector_lookups(4, charge, size, np.zeros(4))]
    solved, maps = dark_free_maps(solved) if dark_free else (solved, petz_maps(solved))
    rows = [sector.rows for sector in solved]
    met = [lookup.sector(words) for lookup in sector_lookups(4, charge, size, np.full(4, missed))]
    links = Links(met, maps, rows, [x @ y.amplitudes for x, y in zip(maps, met, strict=True)])
    assert np.abs(links.values() - plain_link_values(met, maps, rows)).max() < 1e-12

    # The values are quadratic in the amplitudes and in the maps, so central differences are exact.
    slopes = rng.normal(size=links.values().shape)
    for i, sector in enumerate(met):
        step = complex_normal(rng, *sector.amplitudes.shape)
        ends = [
            [*met[:i], Sector(0, sector.amplitudes + x, sector.columns, 0), *met[i + 1 :]]
            for x in (step, -step)
        ]
        high, low = (np.sum(slopes * plain_link_values(x, maps, rows)) for x in ends)
        found = np.vdot(links.by_amplitudes(slopes)[i], step).real
        assert found == pytest.approx((high - low) / 2, abs=1e-10)
        step = complex_normal(rng, *maps[i].shape)
        ends = [[*maps[:i], maps[i] + x, *maps[i + 1 :]] for x in (step, -step)]
        high, low = (np.sum(slopes * plain_link_values(met, x, rows)) for x in ends)
        found = np.trace(dagger(links.by_maps(slopes)[i]) @ step, axis1=1, axis2=2).sum().real
        assert found == pytest.approx((high - low) / 2, abs=1e-10)


def test_encoder_states_and_their_derivatives():
    rng, lengths = np.random.default_rng(0), np.array([4, 0, 2])
    bonds = np.array([[rng.permutation(4)[:2] for _ in range(4)] for _ in lengths])
    gates, (inputs, weights) = random_gates(rng, 3, 4), complex_normal(rng, 2, 3, 16)

    def plain_states(gates):
        states = list(map(Statevector, inputs))
        for c, length in enumerate(lengths):
            for gate, bond in zip(gates[c, :length], bonds[c].tolist(), strict=False):
                states[c] = states[c].evolve(Operator(gate), bond)
        return np.array([state.data for state in states])

    states, derivatives = inputs.copy(), np.zeros((3, 4, 3))
    apply_gates(bonds, gates, lengths, states)
    assert np.abs(states - plain_states(gates)).max() < 1e-13
    add_angle_derivatives(bonds, gates, lengths, np.stack([states, weights], axis=1), derivatives)
    for found, step in zip(derivatives.reshape(3, 12).T, 1e-6 * np.eye(12), strict=True):
        high, low = (plain_states(moved_gates(gates, np.tile(x, (3, 1)))) for x in (step, -step))
        assert found == pytest.approx(np.vecdot(weights, high - low).real / 2e-6, abs=1e-7)


@pytest.mark.parametrize("recovery", ["tangent", "petz", "dark-free", "fisher"])
@pytest.mark.parametrize("missed", [0, 0.05])
def test_following_returns_the_gradient_there(recovery, missed):
    apparatus = Apparatus(recovery=recovery, noise=Noise(missed_flag=missed))
    landscape = Landscape(4, 1, [0.3], apparatus)
    for seed in range(3):
        words = brickwork_code(4, depth=3, seed=seed).isometry.sum(axis=1)[None]
        followed = landscape.follow(words)
        for found, expected in zip(followed, landscape.gradient(words), strict=True):
            assert np.abs(found - expected).max() < 1e-12


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"source": Source(mean_photons=0.01, fraction_at_a=0.3), "cell_erasures": [0.1, 0.2, 0.4]},
        {"noise": Noise(false_flag=0.05)},
        {"read_cells": True},
        {"rounds": 3},
    ],
)
def test_a_score_is_the_retention_of_an_ordinary_run(settings):
    codes, apparatus = [brickwork_code(3, seed=seed) for seed in (1, 2)], Apparatus(**settings)
    sweep = {} if apparatus.cell_erasures else {"erasures": [0.1, 0.3]}
    ideal = with_ideal_gates(apparatus)
    run = run_telescope(*codes, **sweep, apparatus=ideal)
    found = ideal_retentions(*solve_recoveries(codes), [row.erasure for row in run.rows], ideal)
    assert found == pytest.approx([x.encoded for x in run.stated], abs=1e-12)
