import numpy as np
import pytest
from scipy.optimize import minimize

from qiskit_qtel import (
    InputError,
    QtelWarning,
    Receiver,
    Record,
    Source,
    bare_code,
    branch_table,
    brickwork_code,
    detector_probabilities,
    estimate_visibility,
    fisher_information,
    sample_record,
    solve_recoveries,
    w_code,
)

G = 0.3 + 0.4j


def tables_at(erasure):
    solved = solve_recoveries([brickwork_code(3, seed=seed) for seed in (1, 2)])
    return [branch_table(recoveries, erasure, engine="exact") for recoveries in solved]


@pytest.fixture(scope="module")
def tables():
    return tables_at(0.3)


@pytest.mark.parametrize(
    ("source", "shots"), [(Source(), 30_000), (Source(mean_photons=0.01), 1_000_000)]
)
@pytest.mark.filterwarnings("error")
@pytest.mark.slow
def test_the_estimator_reaches_the_bound_and_its_intervals_cover(tables, source, shots):
    rng = np.random.default_rng(0)
    records = (sample_record(*tables, G, shots=shots, source=source, seed=rng) for _ in range(1000))
    estimates = [estimate_visibility(record, *tables, source=source) for record in records]
    assert min(x.coincidences for x in estimates) >= 10_000
    misses = np.array([[(x.visibility - G).real, (x.visibility - G).imag] for x in estimates])
    bound = np.sqrt(np.diag(np.linalg.inv(shots * fisher_information(*tables, G, source=source))))
    assert misses.std(axis=0, ddof=1) == pytest.approx(bound, rel=0.1)
    assert np.mean([x.cramer_rao for x in estimates], axis=0) == pytest.approx(bound, rel=0.01)
    covered = np.mean(
        np.abs(misses) < 1.96 * np.array([x.standard_error for x in estimates]), axis=0
    )
    assert covered == pytest.approx([0.95, 0.95], abs=0.02)


@pytest.mark.parametrize(("visibility", "shots"), [(G, 5000), (0.999j, 300)])
@pytest.mark.filterwarnings("ignore::qiskit_qtel.QtelWarning")
def test_it_is_the_maximum_that_a_general_optimiser_finds(tables, visibility, shots):
    record = sample_record(*tables, visibility, shots=shots, seed=3)
    index = (
        *record.patterns.T,
        np.searchsorted(Receiver().phases, record.phases),
        *record.outcomes.T,
    )

    def loss(g):
        return -record.counts @ np.log(detector_probabilities(*tables, g)[index])

    found = minimize(
        lambda x: loss((1 - 1e-9) * np.sin(x[0]) * np.exp(1j * x[1])),
        [0.5, 1],
        method="Nelder-Mead",
        tol=1e-9,
    )
    assert estimate_visibility(record, *tables).visibility == pytest.approx(
        np.sin(found.x[0]) * np.exp(1j * found.x[1]), abs=1e-5
    )


def test_a_huge_record_is_whole_and_exact(tables):
    record = sample_record(*tables, G, shots=10**15 + 1)
    estimate = estimate_visibility(record, *tables)
    assert record.shots == 10**15 + 1 > record.coincidences
    assert abs(estimate.visibility - G) < 5 * max(estimate.standard_error) < 1e-6


@pytest.mark.parametrize(
    ("visibility", "shots", "doubt"), [(0.9999, 10**5, "boundary"), (G, 40, "few"), (G, 2, "few")]
)
@pytest.mark.parametrize("seed", range(5))
def test_near_the_boundary_and_with_few_counts_it_stays_physical_and_warns(
    tables, visibility, shots, doubt, seed
):
    with pytest.warns(QtelWarning):
        estimate = estimate_visibility(
            sample_record(*tables, visibility, shots=shots, seed=seed), *tables
        )
    assert abs(estimate.visibility) <= 1
    assert np.isfinite([estimate.standard_error, estimate.cramer_rao]).all()
    assert doubt in " ".join(estimate.warnings)


def test_a_record_of_another_apparatus_is_noticed(tables):
    record = sample_record(*tables, G, shots=10**6)
    for wrong in (tables[::-1], tables_at(0.2)):
        with pytest.warns(QtelWarning, match="does not fit"):
            estimate_visibility(record, *wrong)


@pytest.mark.parametrize(
    ("patterns", "phases", "outcomes", "counts", "message"),
    [
        ([8, 0], [0, 1], [1, 1], [5, 5], "row 0 .* unknown cell"),
        ([0, 0], [0, 3.14], [1, 1], [5, 5], "quadrature"),
        ([0, 0], [0, 1], [1, 1], [5, 0], "quadrature"),
        ([0, 0], [0, 1], [0, 0], [5, 5], "impossible outcome"),
        ([0, 0], [0, 1], [1, 1], [0, 0], "every count"),
        ([0, 0], [0, 1], [1, 1], [5, -1], "whole numbers"),
    ],
)
def test_bad_records_are_named(tables, patterns, phases, outcomes, counts, message):
    with pytest.raises(InputError, match=message):
        estimate_visibility(
            Record([patterns] * 2, phases, [outcomes] * 2, counts),
            *tables,
            receiver=Receiver(mixing=0),
        )


def test_memories_that_keep_nothing_are_named():
    lost = tables_at(1)
    with pytest.raises(InputError, match="no coherence"):
        estimate_visibility(sample_record(*lost, G, shots=1000), *lost)


@pytest.mark.parametrize("visibility", [1, -1j, np.exp(0.7j)])
def test_an_unresolved_star_can_be_sampled(visibility):
    [perfect], receiver = solve_recoveries([bare_code()]), Receiver(mixing=0)
    table = branch_table(perfect, 0, engine="exact")
    given = detector_probabilities(table, table, visibility, receiver=receiver)[0, 0]
    fringe = (visibility * np.exp(-1j * np.array(receiver.phases))).real
    assert given[:, 1, 1] == pytest.approx((1 + fringe) / 8)
    record = sample_record(table, table, visibility, shots=10**6, receiver=receiver)
    with pytest.warns(QtelWarning, match="boundary"):
        estimate = estimate_visibility(record, table, table, receiver=receiver)
    assert estimate.visibility == pytest.approx(visibility, abs=0.02)
    with pytest.raises(InputError, match="diverges"):
        fisher_information(table, table, visibility)


@pytest.mark.filterwarnings("ignore:The estimate has")
def test_only_coincidences_in_coherent_branches_count():
    """A W code that has lost both its cells still clicks, but at random."""
    table = branch_table(solve_recoveries([w_code(2)])[0], 0.9, engine="exact")
    record = sample_record(table, table, G, shots=2000)
    single = np.isin(record.outcomes, (1, 2)).all(axis=1)
    useful = record.counts[single & (record.patterns != 0b11).all(axis=1)].sum()
    with pytest.warns(QtelWarning, match=rf"Too few useful counts \({useful} coincidences"):
        assert estimate_visibility(record, table, table).coincidences == useful
    assert record.coincidences > 100


def test_the_misfit_warning_names_mixing_and_phase_units(tables):
    record = sample_record(*tables, G, shots=10**7, receiver=Receiver(mixing=0))
    with pytest.warns(QtelWarning, match="does not fit.*mixing.*radians"):
        estimate_visibility(record, *tables)
