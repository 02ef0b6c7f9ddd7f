import dataclasses

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from qiskit.quantum_info import Choi, Kraus, random_unitary

from qiskit_qtel import (
    BranchTable,
    InputError,
    Instrument,
    Receiver,
    Source,
    branch_retentions,
    branch_table,
    detector_probabilities,
    fisher_information,
    retention,
    solve_recoveries,
    w_code,
)
from qiskit_qtel.core.channels import choi_matrices
from qiskit_qtel.fisher.covariant import Transfers, has_closed_form
from qiskit_qtel.fisher.direction import aligned_transfers, worst_direction
from qiskit_qtel.fisher.retention import pair_information

SEEDS = st.integers(0, 10**6)
SETTINGS = [
    {"source": Source(), "receiver": Receiver()},
    {
        "source": Source(mean_photons=0.05, fraction_at_a=0.3, capture_coherence=0.7j),
        "receiver": Receiver(
            phases=(0.2, 1.5, 2),
            mixing=0.1,
            dark_count=0.01,
            detector_efficiency=0.8,
            reference_efficiency=0.9,
            reference_fraction_at_a=0.6,
        ),
    },
]


def random_kraus(seed, records=3):
    """Two operators for each record."""
    return random_unitary(4 * records, seed=seed).data[:, :2].reshape(records, 2, 2, 2)


def of_kraus(kraus, field="flags"):
    maps = np.einsum("kari,kasj->kijrs", kraus, kraus.conj())
    return Instrument(2, np.arange(len(kraus)), maps, fields=[field])


def covariant(seed):
    """The covariant part of a random instrument, whose coherences are complex."""
    kraus = random_kraus(seed)
    parts = [kraus * np.eye(2, k=shift) for shift in (-1, 0, 1)]
    return of_kraus(np.concatenate(parts, axis=1))


@given(first=SEEDS, second=SEEDS)
@settings(max_examples=15)
def test_composing_agrees_with_qiskit_and_sums_to_a_channel(first, second):
    a, b = random_kraus(first), random_kraus(second, 2)
    both = of_kraus(a).compose(of_kraus(b))
    assert both.fields == ("flags", "flags_2")
    for (i, j), maps in zip(both.records, both.maps, strict=True):
        assert np.allclose(Choi(Kraus(list(a[i])).compose(Kraus(list(b[j])))), choi_matrices(maps))
    [total] = both.merged().maps
    assert Choi(choi_matrices(total)).is_cptp()
    assert np.allclose(both.merged(["flags"]).probabilities, of_kraus(a).probabilities)


@given(seed=SEEDS, setting=st.sampled_from(SETTINGS), symmetric=st.booleans())
@settings(max_examples=30)
def test_merging_never_raises_the_information(seed, setting, symmetric):
    a, b = (covariant(x) if symmetric else of_kraus(random_kraus(x)) for x in (seed, seed + 1))
    ladder = [a, a.merged(labels=[0, 1, 0]), a.merged()]
    matrices = [fisher_information(x, b, 0.3 - 0.2j, **setting) for x in ladder]
    assert np.linalg.eigvalsh(-np.diff(matrices, axis=0)).min() > -1e-15
    assert np.trace(matrices[0]) > np.trace(matrices[-1])


@given(seed=SEEDS, setting=st.sampled_from(SETTINGS))
@settings(max_examples=20)
def test_the_closed_form_equals_the_general_twin_and_the_plain_sum(seed, setting):
    a, b, g = covariant(seed), covariant(seed + 1), 0.3 - 0.5j
    assert has_closed_form(a.images, a.probabilities)
    closed = fisher_information(a, b, g, **setting)
    twin = pair_information(a.maps, b.maps, g, *setting.values()).sum(axis=(0, 1))
    assert closed == pytest.approx(twin, rel=1e-10)

    def joint(point):
        given = detector_probabilities(a, b, point, **setting)
        return np.einsum("a,b,abpij->abpij", a.probabilities, b.probabilities, given).ravel()

    phases = len(setting["receiver"].phases)
    assert joint(g).sum() == pytest.approx(phases)
    slopes = np.array([joint(g + step) - joint(g) for step in (0.1, 0.1j)]) / 0.1
    assert closed == pytest.approx(slopes / joint(g) @ slopes.T / phases, rel=1e-8)
    given_a = branch_retentions(a, b, **setting)[0]
    assert given_a @ a.probabilities == pytest.approx(retention(a, b, **setting))


def test_two_records_against_the_formula_by_hand():
    """Each node reads a cell that shows whether a photon was lost, with chance 0.2."""
    maps = np.zeros((2, 2, 2, 2, 2))
    maps[0, 0, 0, 0, 0], maps[0, 1, 1, 1, 1], maps[1, 1, 1, 0, 0] = 1, 0.8, 0.2
    maps[0, 0, 1, 0, 1] = maps[0, 1, 0, 1, 0] = 0.8**0.5
    node, m = Instrument(2, [0, 1], maps, fields=["work"]), 0.1
    background = (1 - m) * 0.8 / 8 + 0.8 * m / 16  # the records have the chance 0.8, given a photon
    expected = 4 * ((1 - m) * 0.8 / 8) ** 2 / background / 2
    information = fisher_information(node, node, 0, receiver=Receiver(mixing=m))
    assert information == pytest.approx(expected * np.eye(2))


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("node", [0, 1])
def test_the_gradient_against_finite_differences(setting, node):
    pair = [covariant(1), covariant(2)]
    direction = worst_direction(*pair, *setting.values())
    own, partner = (aligned_transfers(pair[index].maps) for index in (node, 1 - node))
    rng = np.random.default_rng(0)
    step = [1e-7 * rng.normal(size=part.shape) for part in own]
    above, below = (
        direction.record_retentions(
            Transfers(*(x + sign * dx for x, dx in zip(own, step, strict=True))), partner, node
        )
        for sign in (1, -1)
    )
    slopes = direction.slopes_against(own, partner, node)
    predicted = np.sum(slopes.populations * step[0], axis=1) + slopes.coherence * step[1]
    assert (above - below) / 2 == pytest.approx(predicted, rel=1e-5, abs=1e-18)


def test_a_branch_table_is_an_instrument():
    table = branch_table(solve_recoveries([w_code(3)])[0], 0.3, engine="exact")
    plain = Instrument(3, table.patterns, table.maps)
    assert isinstance(table, Instrument)
    assert retention(plain, table) == pytest.approx(0.631308, abs=1e-6)
    assert len(table.compose(plain)) == 64
    assert isinstance(dataclasses.replace(table, images=table.images), BranchTable)
    assert "P(0→1)" in str(plain)
    with pytest.raises(dataclasses.FrozenInstanceError):
        plain.cells = 4


GOOD = of_kraus(random_kraus(0))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Instrument(2, [0, 1], GOOD.maps[:2]), "do not sum to a channel"),
        (lambda: Instrument(2, [0, 1, 1], GOOD.maps), "two records are equal"),
        (lambda: Instrument(2, [0, 1], GOOD.maps), "For 2 records"),
        (lambda: Instrument(2, [0.5, 1, 2], GOOD.maps), "whole numbers"),
        (lambda: Instrument(2, [0, 1, 2], GOOD.maps.swapaxes(1, 2)), "not completely positive"),
        (lambda: Instrument(2, [0, 1, 2], GOOD.maps * np.nan), "not completely positive"),
        (lambda: GOOD.merged(["work"]), "Choose one of: flags"),
        (lambda: GOOD.merged("flags"), "a list is needed"),
        (lambda: GOOD.merged(labels=[0]), "each of the 3 records"),
        (lambda: GOOD.compose(w_code(2)), "Instrument is needed"),
    ],
)
def test_bad_instruments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
