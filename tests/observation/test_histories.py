"""Records of nodes in rounds: one history for each, which only its own table can explain."""

import json
from dataclasses import replace

import numpy as np
import pytest
from qiskit.primitives import BitArray, DataBin, PubResult
from qiskit_aer.primitives import SamplerV2

import qiskit_qtel as qt

G, ERASURE, ROUNDS = 0.5 - 0.6j, 0.4, 3
IDEAL = qt.Receiver(mixing=0)
HEADER = "history_a,history_b,phase,outcome_a,outcome_b,count"


@pytest.fixture(scope="module")
def node():
    return qt.compile_nodes(qt.solve_recoveries([qt.w_code(2)]))[0]


def in_rounds(node, **options):
    return qt.node_instrument(node, ERASURE, **{"rounds": ROUNDS} | options)


@pytest.fixture(scope="module")
def instrument(node):
    return in_rounds(node)


@pytest.fixture(scope="module")
def record(instrument):
    return qt.sample_record(instrument, instrument, G, shots=10**6, receiver=IDEAL)


def estimated(record, a, b=None):
    return qt.estimate_visibility(record, a, a if b is None else b, receiver=IDEAL)


def assert_finds_g(estimate):
    error = estimate.visibility - G
    assert np.all(np.abs([error.real, error.imag]) < 5 * np.array(estimate.standard_error))
    assert not estimate.warnings


def reversed_classes(table):
    return replace(table, after_last=table.histories - 1 - table.after_last)


def test_the_estimate_reaches_the_bound_of_the_composed_instrument(record, instrument):
    estimate = estimated(record, instrument)
    assert_finds_g(estimate)
    information = qt.fisher_information(instrument, instrument, G, receiver=IDEAL)
    bound = np.sqrt(np.linalg.inv(record.shots * information).diagonal())
    assert estimate.standard_error == pytest.approx(bound, rel=0.02)


def test_a_class_without_coherence_is_not_counted_as_useful(node):
    noisy = in_rounds(node, noise=qt.Noise(gate_error=0.5))
    record = qt.sample_record(noisy, noisy, G, shots=10**6, receiver=IDEAL)
    assert 0 < estimated(record, noisy).coincidences < record.coincidences


def test_saved_counts_carry_their_tables(record, instrument, tmp_path):
    qt.save_counts(record, tmp_path / "night.csv")
    assert (tmp_path / "night.csv").read_text().splitlines()[0] == HEADER
    again = qt.load_counts(tmp_path / "night.csv")
    assert again.history_tables == (instrument.table, instrument.table)
    assert estimated(again, instrument).visibility == estimated(record, instrument).visibility

    (tmp_path / "night.histories.json").unlink()
    bare = qt.load_counts(tmp_path / "night.csv")
    with pytest.warns(qt.QtelWarning, match="ASSUMES that the instruments' own tables"):
        estimated(bare, instrument)
    with pytest.raises(qt.InputError, match="not the table that sorted it"):
        qt.save_counts(bare, tmp_path / "copy.csv")


def test_another_table_is_refused_and_the_records_own_can_be_forced(record, instrument, node):
    other = in_rounds(node, history_table=reversed_classes(instrument.table))
    with pytest.raises(qt.InputError, match=r"history_table=record.history_tables\[1\]"):
        estimated(record, instrument, other)
    theirs = qt.sample_record(other, other, G, shots=10**6, receiver=IDEAL)
    assert_finds_g(estimated(theirs, in_rounds(node, history_table=theirs.history_tables[0])))


def test_rounds_on_only_one_side_of_an_estimate_are_refused(record, instrument, node):
    once = qt.branch_table(node, ERASURE)
    with pytest.raises(qt.InputError, match="the apparatus has only one"):
        estimated(record, once)
    with pytest.raises(qt.InputError, match="the record has no history_a"):
        estimated(qt.sample_record(once, once, G, shots=1000), instrument)


def test_the_wrong_number_of_rounds_does_not_fit(record, instrument, node):
    table = qt.HistoryTable.from_dict(instrument.table.to_dict() | {"rounds": None})
    with pytest.warns(qt.QtelWarning, match="does not fit"):
        estimated(record, in_rounds(node, rounds=ROUNDS + 1, history_table=table))


def test_one_node_may_store_in_rounds_and_the_other_not(instrument, node, tmp_path):
    once = qt.node_instrument(node, ERASURE, read_cells=True)
    record = qt.sample_record(once, instrument, G, shots=10**5, receiver=IDEAL)
    qt.save_counts(record, tmp_path / "c.csv")
    assert (tmp_path / "c.csv").read_text().startswith("erased_a,history_b,phase")
    assert_finds_g(estimated(qt.load_counts(tmp_path / "c.csv"), once, instrument))


def test_a_lab_may_keep_the_last_flags_beside_the_history(record, instrument, tmp_path):
    qt.save_counts(record, tmp_path / "c.csv")
    header, *rows = (tmp_path / "c.csv").read_text().upper().replace(",", ";").splitlines()
    lines = [f"{header};erased_a;work_a", *(f"{row};0 1;none" for row in rows)]
    (tmp_path / "c.csv").write_text("\n".join(lines))
    again = qt.load_counts(tmp_path / "c.csv")
    assert estimated(again, instrument) == estimated(record, instrument)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEADER}\n0,999,0,plus,plus,1", "row 2: history_b is 999, but .* only the classes 0 to"),
        (f"{HEADER}\n0,,0,plus,plus,1", "row 2: history_b is '', but must be a class"),
        (f"{HEADER}\n-1,0,0,plus,plus,1", "history_a is '-1', but must be a class"),
        (f"{HEADER}\n1.5,0,0,plus,plus,1", "history_a is '1.5', but must be a class"),
        (f"{HEADER}\n0 1,0,0,plus,plus,1", "history_a is '0 1', but must be a class"),
        (f"{HEADER},history_a\n0,0,0,plus,plus,1,0", "repeats the column 'history_a'"),
        ("history_a,phase,outcome_a,outcome_b\n0,0,+,+", "history_b can stand for erased_b"),
    ],
)
def test_a_bad_history_is_refused_by_its_row(record, tmp_path, text, message):
    qt.save_counts(record, tmp_path / "c.csv")
    (tmp_path / "c.csv").write_text(text)
    with pytest.raises(qt.InputError, match=message):
        qt.load_counts(tmp_path / "c.csv")


@pytest.mark.parametrize(
    "damage",
    [
        lambda tables: tables.pop("history_b"),
        lambda tables: tables["history_a"].pop("columns"),
        lambda tables: tables["history_a"]["after_repair"].pop(),
    ],
)
def test_a_damaged_table_is_refused_by_its_file(record, tmp_path, damage):
    qt.save_counts(record, tmp_path / "c.csv")
    content = json.loads((tmp_path / "c.histories.json").read_text())
    damage(content["tables"])
    (tmp_path / "c.histories.json").write_text(json.dumps(content))
    with pytest.raises(qt.InputError, match=r"c\.histories\.json"):
        qt.load_counts(tmp_path / "c.csv")


def test_a_record_checks_its_tables(record, instrument):
    with pytest.raises(qt.InputError, match="not two history tables"):
        replace(record, history_tables=instrument.table)
    with pytest.raises(qt.InputError, match="no field history_a"):
        replace(record, fields={})


def results_of(node, shots, **options):
    results = []
    for phase, seed in zip((0, 1.5), np.random.SeedSequence(4).generate_state(2), strict=True):
        circuit = qt.telescope_circuit(node, node, ERASURE, visibility=G, phase=phase, **options)
        sampler = SamplerV2(seed=int(seed), options={"backend_options": {"method": "statevector"}})
        results.append(sampler.run([qt.lower_for_aer(circuit)], shots=shots).result())
    return results


def test_a_samplers_results_give_g(node):
    results = results_of(node, 1000, rounds=ROUNDS, read_cells=True, missed_flag=0.1)
    read = in_rounds(node, read_cells=True, noise=qt.Noise(missed_flag=0.1))
    record = qt.record_from_results(results, history_tables=(read.table, read.table))
    assert_finds_g(estimated(record, read))
    assert qt.estimate_visibility(results, read, read) == estimated(record, read)


def test_each_shot_is_sorted_as_its_table_says():
    rng, rounds, shots = np.random.default_rng(0), 12, 300
    records = np.indices((4, 4)).reshape(2, -1).T
    tables = [
        qt.HistoryTable(
            ("flags", "work"), records, np.arange(16), *rng.integers(9, size=(2, 9, 16))
        )
        for _ in "ab"
    ]
    seen = rng.integers(4, size=(2, shots, rounds, 2))
    registers = {f"clicks_{node}": np.ones(shots, int) for node in "ab"}
    for node, number, field in np.ndindex(2, rounds, 2):
        name = f"{('flags', 'work')[field]}_{'ab'[node]}_{number + 1}"
        registers[name] = seen[node, :, number, field]
    bits = {name: BitArray.from_samples(x.tolist(), 2) for name, x in registers.items()}
    record = qt.record_from_results([PubResult(DataBin(**bits))], phases=[0], history_tables=tables)
    found = np.repeat(np.column_stack(list(record.fields.values())), record.counts, axis=0)
    due = [[tables[node].history_of(x.tolist()) for x in seen[node]] for node in (0, 1)]
    assert sorted(found.tolist()) == sorted(np.transpose(due).tolist())


def test_results_and_tables_that_do_not_belong_together_are_refused(node, instrument):
    once, thrice = results_of(node, 5), results_of(node, 5, rounds=ROUNDS)
    tables = (instrument.table, instrument.table)
    for results, given, message in [
        (thrice, None, "each node needs a history table"),
        (once, tables, "circuits with one round"),
        ([once[0], thrice[1]], tables, "have 1 and 3 rounds"),
        (results_of(node, 5, rounds=ROUNDS, read_cells=True), tables, "records flags and work"),
        (thrice, instrument.table, "not two history tables"),
    ]:
        with pytest.raises(qt.InputError, match=message):
            qt.record_from_results(results, history_tables=given)
    with pytest.raises(qt.InputError, match=r"node_instrument\(\.\.\., rounds=3\)"):
        qt.estimate_visibility(thrice, *[qt.branch_table(node, ERASURE)] * 2)
