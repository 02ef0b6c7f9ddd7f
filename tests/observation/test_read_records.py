"""Records with read cells and late flags: drawn, matched with instruments, and analysed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import chi2

import qiskit_qtel as qt
from qiskit_qtel.observation.events import EventModel, phase_settings

pytestmark = pytest.mark.filterwarnings("error::qiskit_qtel.QtelWarning")

G = 0.3 + 0.4j
FAINT = qt.Source(mean_photons=0.01)
IDEAL = qt.Receiver(mixing=0)
NOISE = qt.Noise(gate_error=0.002, gate_erasure=0.01, missed_flag=0.05, readout_error=0.01)


def instruments_of(nodes, noise=NOISE, **options):
    return [qt.node_instrument(x, 0.2, noise=noise, read_cells=True, **options) for x in nodes]


@pytest.fixture(scope="module")
def read(small_nodes):
    return instruments_of(small_nodes)


def joint_probabilities(instruments, visibility, **setting):
    given = qt.detector_probabilities(*instruments, visibility, **setting)
    return np.einsum("a,b,abpij->abpij", *(x.probabilities for x in instruments), given)


def places(record, instruments):
    """Each row's index in the table of all outcomes."""
    found = []
    for node, (name, instrument) in enumerate(zip("ab", instruments, strict=True)):
        known = {tuple(row): index for index, row in enumerate(instrument.records.tolist())}
        columns = [record.fields[f"{field}_{name}"] for field in instrument.fields[1:]]
        found.append([known[row] for row in zip(record.patterns[:, node], *columns, strict=True)])
    return (*found, np.searchsorted(qt.Receiver().phases, record.phases), *record.outcomes.T)


def test_the_event_model_is_the_whole_table_even_without_covariance():
    rng, instruments = np.random.default_rng(0), []
    for size in (3, 2):
        isometry = np.linalg.qr(rng.normal(size=(4 * size, 2, 2)) @ [1, 1j])[0]
        kraus = isometry.reshape(size, 2, 2, 2)
        maps = np.einsum("keri,kesj->kijrs", kraus, kraus.conj())
        instruments.append(qt.Instrument(2, np.arange(size), maps))
    source = qt.Source(mean_photons=0.3, fraction_at_a=0.4, capture_coherence=0.9j)
    receiver = qt.Receiver(phases=[0.3, 2, -1], mixing=0.1, dark_count=0.02, reference_purity=0.8)
    expected = joint_probabilities(instruments, G, source=source, receiver=receiver)
    model = EventModel.of(*instruments, source, receiver)
    a, b, phase, outcome_a, outcome_b = np.indices(expected.shape).reshape(5, -1)
    settings, events_a, events_b = (
        phase_settings(receiver)[phase],
        4 * a + outcome_a,
        4 * b + outcome_b,
    )
    by_terms = model.terms(settings, events_a, events_b) @ [1, G.real, G.imag]
    by_table = model.table(G, settings, events_a)[np.arange(len(a)), events_b]
    assert np.abs([by_terms, by_table] - expected.ravel()).max() < 1e-14
    assert model.marginals()[0] == pytest.approx(expected[:, :, 1].sum(axis=(1, 3)).ravel())
    assert model.marginals()[1] == pytest.approx(expected[:, :, 2].sum(axis=(0, 2)).ravel())


def test_a_drawn_record_follows_the_instruments(read):
    record = qt.sample_record(*read, G, shots=10**12, source=FAINT)
    assert list(record.fields) == ["late_flag_a", "late_flag_b", "work_a", "work_b"]
    assert record.shots == 10**12
    due = 10**12 / 4 * joint_probabilities(read, G, source=FAINT)
    seen = np.zeros(due.shape)
    seen[places(record, read)] = record.counts
    ample = due > 20
    assert chi2.sf(np.sum((seen - due)[ample] ** 2 / due[ample]), ample.sum()) > 1e-6


def test_the_estimate_is_the_maximum_of_the_whole_likelihood(read):
    record = qt.sample_record(*read, G, shots=20_000, seed=3)
    index = places(record, read)
    base, real, imaginary = (joint_probabilities(read, g)[index] for g in (0, 1, 1j))

    def loss(x):
        return -record.counts @ np.log(base + x[0] * (real - base) + x[1] * (imaginary - base))

    found = minimize(loss, [0.1, 0.1], method="Nelder-Mead", tol=1e-9)
    assert qt.estimate_visibility(record, *read).visibility == pytest.approx(
        complex(*found.x), abs=1e-5
    )


@pytest.mark.parametrize(("source", "shots"), [(qt.Source(), 20_000), (FAINT, 2_000_000)])
@pytest.mark.slow
def test_the_intervals_cover_on_records_with_read_cells(source, shots):
    """With 2,000 intervals, 93% and 97% lie four standard deviations from 95%."""
    nodes = instruments_of(qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))) * 2
    rng = np.random.default_rng(0)
    records = (
        qt.sample_record(*nodes, G, shots=shots, source=source, seed=rng) for _ in range(1000)
    )
    estimates = [qt.estimate_visibility(record, *nodes, source=source) for record in records]
    misses = np.array([x.visibility - G for x in estimates]).view(float).reshape(-1, 2)
    errors = np.array([x.standard_error for x in estimates])
    assert 0.93 <= np.mean(np.abs(misses) < 1.96 * errors) <= 0.97
    bound = np.linalg.inv(shots * qt.fisher_information(*nodes, G, source=source))
    assert misses.std(axis=0) == pytest.approx(np.sqrt(bound.diagonal()), rel=0.1)


def test_forgotten_fields_are_merged_and_cost_precision(read):
    whole = qt.sample_record(*read, G, shots=10**10, source=FAINT)
    charges = {f"work_charge_{x}": np.bitwise_count(whole.fields[f"work_{x}"]) for x in "ab"}
    errors = [qt.estimate_visibility(whole, *read, source=FAINT).standard_error[0]]
    for fields in (charges, {}):
        record = replace(whole, fields=fields)
        with pytest.warns(qt.QtelWarning, match="The record has no"):
            estimate = qt.estimate_visibility(record, *read, source=FAINT)
        late, work = estimate.warnings
        assert "no late_flag_a or late_flag_b" in late
        assert "phase correction" in work
        assert abs(estimate.visibility - G) < 6 * estimate.standard_error[0]
        errors.append(estimate.standard_error[0])
    assert errors == sorted(errors)
    assert errors[-1] > 1.05 * errors[0]


def test_fields_that_the_apparatus_lacks_name_their_option(read):
    record = qt.sample_record(*read, G, shots=10**6)
    tables = [x.merged(["flags"]) for x in read]
    with pytest.warns(qt.QtelWarning, match="the apparatus lacks"):
        estimate = qt.estimate_visibility(record, *tables)
    late, work = estimate.warnings
    assert "--gate-erasure" in late
    assert "--read-cells" in work
    plain = qt.estimate_visibility(replace(record, fields={}), *tables)
    assert estimate.visibility == plain.visibility


def test_cells_cannot_be_analysed_with_charges(small_nodes, read):
    charges = instruments_of(small_nodes, qt.Noise(), engine="exact")
    with pytest.raises(qt.InputError, match=r"only say how many.*--engine exact"):
        qt.estimate_visibility(qt.sample_record(*read, G, shots=1000), *charges)


def test_nodes_may_record_different_fields_and_several_rounds(small_nodes, read):
    table = qt.branch_table(small_nodes[1], 0.1)
    nodes = read[0], table.compose(table)
    record = qt.sample_record(*nodes, G, shots=10**8)
    assert list(record.fields) == ["late_flag_a", "work_a", "flags_2_b"]
    estimate = qt.estimate_visibility(record, *nodes)
    assert abs(estimate.visibility - G) < 6 * estimate.standard_error[0] < 0.01


@pytest.mark.parametrize("source", [qt.Source(), FAINT])
def test_what_fills_a_branch_without_coherence_does_not_matter(source):
    """Circuits leave it dark, and solved channels put a photon there half the time."""
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(3)]))
    dark, lit = (qt.branch_table(node, 0.5, engine=engine) for engine in ("aer", "exact"))
    assert (dark.b[-1], lit.b[-1]) == pytest.approx((0, 0.5))
    setting = {"source": source, "receiver": IDEAL}
    for table in (dark, lit):
        record = qt.sample_record(table, table, G, shots=10**9, **setting)
        first, second = (qt.estimate_visibility(record, x, x, **setting) for x in (dark, lit))
        assert first.visibility == pytest.approx(second.visibility, abs=1e-6)


def test_a_branch_without_coherence_takes_any_reading_but_its_partner_is_still_tested():
    [node] = qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))
    nodes = instruments_of([node, node], qt.Noise())
    record = qt.sample_record(*nodes, G, shots=10**7)
    lost_a = record.patterns[:, 0] == 0b11
    scrambled = replace(
        record, fields=record.fields | {"work_a": record.fields["work_a"] | 3 * lost_a}
    )
    assert qt.estimate_visibility(scrambled, *nodes) == qt.estimate_visibility(record, *nodes)
    outcomes = record.outcomes.copy()
    outcomes[lost_a & (outcomes[:, 1] == 1), 1] = 2
    with pytest.warns(qt.QtelWarning, match="does not fit"):
        qt.estimate_visibility(replace(record, outcomes=outcomes), *nodes)
    everywhere = replace(record, fields=record.fields | {"work_a": record.fields["work_a"] | 3})
    with pytest.raises(qt.InputError, match=r"row 0 .* impossible record for node A"):
        qt.estimate_visibility(everywhere, *nodes)


def test_a_wrong_readout_error_is_noticed(small_nodes, read):
    wrong = instruments_of(small_nodes, replace(NOISE, readout_error=0.015))
    with pytest.warns(qt.QtelWarning, match="does not fit"):
        qt.estimate_visibility(qt.sample_record(*read, G, shots=200_000), *wrong)


def test_five_read_cells_need_no_whole_table(paper_node):
    nodes = instruments_of([paper_node], qt.Noise(readout_error=0.01)) * 2
    with pytest.raises(qt.InputError, match=r"512 x 512 records .* merge"):
        qt.detector_probabilities(*nodes, G)
    record = qt.sample_record(*nodes, G, shots=10**6)
    estimate = qt.estimate_visibility(record, *nodes)
    assert abs(estimate.visibility - G) < 6 * estimate.standard_error[0] < 0.03
    with pytest.raises(qt.InputError, match=r"257 phases are too many.*fewer cells or phases"):
        qt.sample_record(*nodes, G, shots=1000, receiver=qt.Receiver(phases=np.linspace(0, 3, 257)))


def test_too_many_rows_are_neither_drawn_nor_saved(read, monkeypatch, tmp_path):
    record = qt.sample_record(*read, G, shots=10**6)
    monkeypatch.setattr("qiskit_qtel.observation.sampling.MAX_DRAWN_ROWS", 1000)
    monkeypatch.setattr("qiskit_qtel.observation.counts_file.MAX_ROWS", 1000)
    with pytest.raises(qt.InputError, match=r"1,000 rows. Use fewer shots"):
        qt.sample_record(*read, G, shots=10**6)
    with pytest.raises(qt.InputError, match="could not be read again"):
        qt.save_counts(record, tmp_path / "counts.csv")


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"work": [0]}, "as in 'work_a'"),
        ({"flags_a": [0]}, "belong in patterns"),
        ({"work_a": [0, 1]}, r"shape \(1,\)"),
        ({"late_flag_b": [2]}, "from 0 to 1,"),
        ({"work_a": [5], "work_charge_a": [1]}, r"has the cells \[0, 2\]"),
        ([[0, 0]], "Give a dictionary"),
    ],
)
def test_bad_fields_are_named(fields, words):
    with pytest.raises(qt.InputError, match=words):
        qt.Record([[0, 0]], [0.0], [[1, 1]], [3], fields=fields)
