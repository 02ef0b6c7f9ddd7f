"""Phases, flags and shots as labs write them."""

import csv
import io
import math
import re
import warnings
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

import qiskit_qtel as qt
from qiskit_qtel.observation.counts_file import counts_text
from qiskit_qtel.observation.record import COLUMNS

OUTCOMES = ("none", "plus", "minus", "many")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("counts") / "counts.csv"

    def read(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return qt.load_counts(path)

    return read


def table(changes, delimiter=","):
    """A table in which ``changes`` replace the columns whose names they begin with."""
    rows = len(next(iter(changes.values())))
    columns = {}
    for name, usual in zip(COLUMNS, ("none", "none", "0", "plus", "minus", "7"), strict=True):
        if not any(title.lower().startswith(name) for title in changes):
            columns[name] = [usual] * rows
    columns = {title: entries for title, entries in (columns | changes).items() if entries}
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows([columns, *zip(*columns.values(), strict=True)])
    return text.getvalue()


@pytest.mark.parametrize(
    ("title", "entry"),
    [
        *(
            ("phase", entry)
            for entry in (
                *("3*pi/4", "3π/4", "3 Pi / 4", "3/4*pi", "3/4 π", "0.75pi", "0,75π", "¾π"),
                *("pi - pi/4", "(pi + 2π)/4", "-(-3*np.pi)/4", r"3\pi/4", "=3*PI()/4", "3π/4 rad"),
                *("135°", "135 deg", "135.0 degrees", "135º", "135Â°", "1.35e2°"),
                "np.float64(2.356194490192345)",
            )
        ),
        *((f"phase{unit}", "135") for unit in (" (deg)", " [°]", "_deg", "Deg", " in degrees")),
        *((f"phase{unit}", "0.75") for unit in ("/π", " (π)", " (units of pi)", " [pi rad]")),
        ("phase (pi)", "3/4"),
        ("phase/2π", "0.375"),
        ("phase (deg)", "135°"),
        ("phase (δ)", "2.356194490192345"),
        ("Phase\n(deg)", "135"),
    ],
)
def test_every_spelling_of_a_phase_gives_one_float(load, title, entry):
    assert load(table({title: [entry]})).phases.tolist() == [3 * math.pi / 4]


@pytest.mark.parametrize(
    ("title", "entries", "words"),
    [
        ("phase", ["0", "45"], r"row 3: .* name the column 'phase \(deg\)'"),
        ("phase", ["45°", "5"], "row 3: .* among phases in degrees"),
        ("phase", ["3/4"], "may be in radians or in units of π"),
        ("phase (deg)", ["pi/4"], "may count twice"),
        ("phase (pi)", ["pi/4"], "may count twice"),
        ("phase (pi)", ["45"], "more than a full turn"),
        ("phase (?)", ["0.25"], "unit that the file's encoding lost"),
        ("phase (mrad)", ["1"], "no column 'phase'.* rad or deg"),
        ("phase", ["pi/0"], "divides by zero"),
        ("phase", ["1e999*pi"], "more than a full turn"),
        ("phase", ["(" * 500 + "pi" + ")" * 500], "too long"),
        ("phase (deg)", ["3/4/24"], "a date"),
        *(("phase", [x], "not a number") for x in ("", "pi*pi", "1/pi", "pi4", "(pi", "exit()")),
    ],
)
def test_doubtful_phases_are_refused_with_the_reason(load, title, entries, words):
    with pytest.raises(qt.InputError, match=words):
        load(table({title: entries}))


def test_radians_beside_degrees_stay_the_phase(load):
    assert load(table({"phase_deg": ["29"], "phase": ["0.5"]})).phases.tolist() == [0.5]


def test_a_degree_sign_is_read_or_refused_in_old_code_pages(load):
    text = table({"phase (°)": ["5"]})
    assert load(text, "cp1252").phases == pytest.approx([math.radians(5)])
    with pytest.raises(qt.InputError, match="unknown sign"):
        load(text, "mac_roman")


@pytest.mark.parametrize(
    ("title", "entries", "patterns"),
    [
        ("erased_a", ["00101", "00000", "10000"], [5, 0, 16]),
        ("erased_a", ["101", "0", "1", "10", "11"], [5, 0, 1, 2, 3]),
        ("erased_a", ["101.0", "0.0", "10.0"], [5, 0, 2]),
        ("erased_a", ["01", "10"], [1, 2]),
        ("erased_a", ["0b101", "0x5", "0x0", "0X10"], [5, 5, 0, 16]),
        ("erased_a", ["'00101", '="00010"', "'00001'"], [5, 2, 1]),
        ("erased_a", ["00101", "none", "0 2"], [5, 0, 5]),
        ("erased_a", ["none", "0", "1", "10", "11"], [0, 1, 2, 1024, 2048]),
        ("erased_a", ["0", "1"], [1, 2]),
        ("erased_a (bits)", ["0", "1", "10", "11"], [0, 1, 2, 3]),
        ("erased_a_cells", ["0", "1", "10", "11"], [1, 2, 1024, 2048]),
        ("erased_a", ["()", "(0,)", "(1, 0)", "(10,)"], [0, 1, 3, 1024]),
        ("erased_a", ["set()", "{0, 2}", "frozenset({1})", "frozenset()"], [0, 5, 2, 0]),
        ("erased_a", ["[0 2]", "[]", "[0. 2.]", "array([], dtype=int64)"], [5, 0, 5, 0]),
        ("erased_a", ["(np.int64(0), np.int64(2))", "(array([1, 2]),)"], [5, 6]),
    ],
)
def test_flags_in_each_form(load, title, entries, patterns):
    assert load(table({title: entries})).patterns[:, 0].tolist() == patterns


def test_a_column_that_shows_no_form_follows_the_other(load):
    stripped = load(table({"erased_a": ["1", "10"], "erased_b": ["100", "0"]}))
    assert stripped.patterns.tolist() == [[1, 4], [2, 0]]


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"erased_a": ["0", "10"], "erased_b": ["1", "11"]}, r"row 2: .*'erased_a \(bits\)'"),
        ({"erased_a": ["0 2", "101", "1"]}, "row 4: .* both the bit string '101' and the list"),
        ({"erased_a": ["none", "01"]}, "row 3: .* a cell's number or a bit string"),
        ({"erased_a": ["1"], "erased_b": ["00101"]}, "erased_b is written in another way"),
        ({"erased_a (bits)": ["1", "2"]}, "row 3: .* not a bit string"),
        ({"erased_a (cells)": ["101"]}, "unknown cell"),
        ({"erased_a": ["1" + "0" * 70]}, "unknown cell, beyond 14"),
        ({"erased_a": ["1.01E+11"]}, "unknown cell"),
        ({"erased_a": ["(0"]}, "unknown cell"),
        ({"erased_a": ["[0 1 0]"]}, "repeats a cell"),
        ({"erased_a": ["1,0", "0,2"], "phase": ["0,5", "0,5"]}, "decimal comma, or two cells"),
        ({"erased_a": ["1,0"], "phase": ["pi/4"]}, "decimal comma, or two cells"),
    ],
)
def test_doubtful_flags_are_refused_with_the_reason(load, columns, words):
    with pytest.raises(qt.InputError, match=words):
        load(table(columns))


def test_flags_that_never_tell_are_cells_with_a_warning_and_are_saved_so_as_to_tell(load):
    with pytest.warns(qt.QtelWarning, match="read as cells"):
        record = load(table({"erased_a": ["0", "1"], "erased_b": ["0", "0"]}))
    assert record.patterns.tolist() == [[1, 1], [2, 1]]
    with warnings.catch_warnings(action="error"):
        assert load(counts_text(record)).patterns.tolist() == [[1, 1], [2, 1]]


@pytest.mark.parametrize(("phase", "patterns"), [("0,785", [[2, 4]]), ("0.785", [[3, 5]])])
def test_the_decimal_mark_decides_what_a_comma_in_a_flag_is(load, phase, patterns):
    text = table({"erased_a": ["1,0"], "erased_b": ["2,0"], "phase": [phase]}, ";")
    assert load(text).patterns.tolist() == patterns


def test_tuples_may_be_printed_without_quotes(load):
    text = table({"erased_a": [(0, 2), (1,)], "erased_b": [{3, 4}, ()]}).replace('"', "")
    assert load(text).patterns.tolist() == [[5, 24], [2, 0]]


def test_an_open_quote_does_not_swallow_the_rows_below(load):
    with pytest.raises(qt.InputError, match="quote above is never closed"):
        load(table({"note": ["cloud", "clear", "clear"]}).replace("cloud", '"cloud'))


@pytest.mark.parametrize(
    "further",
    [
        {},
        {"shot": [0, 1, 0, 1]},
        {"Shot number": [3, 70, 71, 900]},
        {"Unnamed: 0": [0, 1, 2, 3]},
        {"time (ns)": [15, 99, 310, 312], "run": [2, 2, 2, 2]},
        {"arrival time/ns": [15, 99, 310, 312], "run number": [2, 2, 9, 9], "job_id": [7] * 4},
        {"time_ns": [15, 99, 310, 312], "time bin": [3, 70, 71, 900], "setting": [0] * 4},
        {"note": ["", "cloud", "", ""], "seeing": [0.71, 0.8, 0.65, 0.9]},
    ],
)
def test_without_a_count_each_row_is_one_shot(load, further):
    record = load(table({"erased_a": ["none", "2", "2", "0"], "count": []} | further))
    assert record.counts.tolist() == [1, 1, 1, 1]
    assert record.origins[-1].endswith("counts.csv, row 5")


@pytest.mark.parametrize(
    ("title", "entries"),
    [
        *((x, [12, 900, 4]) for x in ("cuont", "N", "shots", "shot", "Anzahl", "total", "")),
        *((x, [12, 900, 4]) for x in ("events per run", "N (run 1)", "hits/s", "clicks per bin")),
        *((x, [12, 900, 4]) for x in ("photons_per_s", "n_run", "run 1", "bin content", "N/time")),
        *((x, [12, 900, 4]) for x in ("number in bin", "run (sum)", "pulses t=1", "mode per run")),
        ("hits/s", [0.5, 12.25, 3.5]),
        ("cnt", [1, 2, 3]),
        ("counts per run", [12, 900, 4]),
        ("modes", ["1,000", "2,000", "7,000"]),
        ("probability", [0.5, 0.25, 0.25]),
    ],
)
def test_counts_under_another_name_are_not_taken_for_single_shots(load, title, entries):
    text = table({"erased_a": ["none", "2", "0"], "count": []} | {title: entries, "note": "abc"})
    with pytest.raises(qt.InputError, match=re.escape(f"{title!r}, may hold counts")):
        load(text)


def test_totals_that_lost_their_counts_are_pointed_out(load):
    columns = {"erased_a": list(range(10)), "count": []}
    with pytest.warns(qt.QtelWarning, match="no two of its 10 rows are alike"):
        load(table(columns))
    with warnings.catch_warnings(action="error"):
        load(table(columns | {"erased_a": [*range(10), 3]}))


def test_shots_in_bits_and_degrees_give_the_estimate_of_their_totals(load):
    branches = qt.branch_table(qt.solve_recoveries([qt.w_code(3)])[0], 0.3, engine="exact")
    record = qt.sample_record(branches, branches, 0.3 + 0.4j, shots=5000, seed=1)
    rows = np.repeat(np.arange(len(record.counts)), record.counts)
    columns = {"phase (deg)": np.degrees(record.phases[rows]).round().tolist(), "count": []}
    for node, name in enumerate("ab"):
        columns[f"erased_{name}"] = [f"{x:03b}" for x in record.patterns[rows, node]]
        columns[f"outcome_{name}"] = [OUTCOMES[x] for x in record.outcomes[rows, node]]
    found, expected = (
        qt.estimate_visibility(x, branches, branches) for x in (load(table(columns)), record)
    )
    assert found.visibility == pytest.approx(expected.visibility, abs=1e-12)


def test_a_fault_far_down_names_its_own_row(load):
    lines = table({"count": list(range(30_000))}).splitlines()
    lines[100:100] = ["", "# a pause", lines[0]]
    assert load("\n".join(lines)).origins[98:100][1].endswith("row 104")
    lines[25_000] = lines[29_000] = lines[25_000].replace("plus", "pls")
    with pytest.raises(qt.InputError, match="row 25001: outcome_a is 'pls'"):
        load("\n".join(lines))


def test_a_long_record_prints_its_first_rows(load):
    lines = str(load(table({"count": list(range(100))}))).splitlines()
    assert lines[0] == "Record: 4950 modes, 4950 coincidences"
    assert lines[-2].split() == ["none", "none", "0.0", "plus", "minus", "39"]
    assert lines[-1] == "... and 60 more rows"


CELLS = st.frozensets(st.integers(0, 14))
FLAG_FORMS = [
    lambda cells: " ".join(map(str, cells)),
    lambda cells: "".join("01"[cell in cells] for cell in reversed(range(15))),
    lambda cells: hex(sum(2**cell for cell in cells)),
    lambda cells: repr(tuple(np.array(list(cells)))),
    lambda cells: str(np.array(sorted(cells))),
    lambda cells: repr(np.array(sorted(cells), int)),
    *(tuple, list, set, frozenset),
]
PHASE_FORMS = [
    ("phase", lambda turn: f"{turn.numerator}*pi/{turn.denominator}"),
    ("phase", lambda turn: f"π*({turn})"),
    ("phase", lambda turn: f"{turn * 180}°"),
    ("phase", lambda turn: repr(turn.numerator * math.pi / turn.denominator)),
    ("phase (deg)", lambda turn: float(turn * 180)),
    ("phase/pi", str),
]
HALF_TURNS = st.integers(-720, 720).map(lambda n: Fraction(n, 360))
OUTCOME = st.integers(0, 3)
ROWS = st.lists(st.tuples(CELLS, CELLS, HALF_TURNS, OUTCOME, OUTCOME, st.integers(0, 10**18)))


@given(
    ROWS,
    st.sampled_from(FLAG_FORMS),
    st.sampled_from(PHASE_FORMS),
    st.sampled_from(",;\t|"),
    st.permutations(range(6)),
)
def test_any_table_in_any_form_loads_and_saves_as_itself(load, rows, flags, phase, mark, order):
    rows = [*rows, (frozenset(), frozenset({2}), Fraction(0), 0, 0, 1)]
    lines = [[*COLUMNS[:2], phase[0], *COLUMNS[3:]]]
    for a, b, turn, first, second, count in rows:
        lines.append([flags(a), flags(b), phase[1](turn), OUTCOMES[first], OUTCOMES[second], count])
    text = io.StringIO()
    csv.writer(text, delimiter=mark).writerows([line[i] for i in order] for line in lines)
    loaded = load(text.getvalue())
    for record in (loaded, load(counts_text(loaded))):
        assert record.patterns.tolist() == [[sum(2**x for x in y) for y in row[:2]] for row in rows]
        assert record.phases.tolist() == [
            row[2].numerator * math.pi / row[2].denominator for row in rows
        ]
        assert record.outcomes.tolist() == [list(row[3:5]) for row in rows]
        assert record.counts.tolist() == [row[5] for row in rows]


PIECES = [*"0129,;.-+*/()[]{}\"'#=\n\t °π²٣", "pi", "e999", "0b", "0x", "deg", "set", "np.int64("]


@given(st.integers(0, 5), st.lists(st.sampled_from(PIECES), max_size=8).map("".join))
@pytest.mark.filterwarnings("ignore::qiskit_qtel.QtelWarning")
def test_any_entry_is_read_or_refused_by_row(load, column, entry):
    try:
        outcome = load(table({COLUMNS[column]: [entry]})).origins[0]
    except qt.InputError as error:
        outcome = str(error)
    assert "counts.csv, row" in outcome


@given(st.lists(CELLS), st.sampled_from(FLAG_FORMS), st.sampled_from(",;\t|"))
def test_work_cells_take_every_form_of_flags(load, readings, form, mark):
    readings = [*readings, frozenset(), frozenset({2})]
    columns = {"Work A": list(map(form, readings)), "work_b": list(map(form, readings[::-1]))}
    loaded = load(table(columns, mark))
    patterns = [sum(2**cell for cell in cells) for cells in readings]
    for record in (loaded, load(counts_text(loaded))):
        assert record.fields["work_a"].tolist() == patterns
        assert record.fields["work_b"].tolist() == patterns[::-1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("columns", "name", "values"),
    [
        ({"work_a": ["0", "10"], "erased_a": ["100", "0"]}, "work_a", [0, 2]),
        ({"work_a": ["000", "010"], "erased_a": ["0 2", "1"]}, "work_a", [0, 2]),
        (
            {"work_a": ["0", "1"], "work_b": ["none", "1"], "erased_a": ["100"] * 2},
            "work_a",
            [1, 2],
        ),
        ({"work_b (cells)": ["0", "1"]}, "work_b", [1, 2]),
        ({"work_b (bits)": ["0", "1"]}, "work_b", [0, 1]),
        ({"Work charge A": ["0", "2.0", "1,0"]}, "work_charge_a", [0, 2, 1]),
        ({"late_flag_a": ["0", "1.0", "TRUE", "False", "yes"]}, "late_flag_a", [0, 1, 1, 0, 1]),
        ({"late flag B": ["", "1"]}, "late_flag_b", [0, 1]),
    ],
)
def test_the_optional_columns_load_and_save_as_themselves(load, columns, name, values):
    loaded = load(table(columns))
    for record in (loaded, load(counts_text(loaded))):
        assert record.fields[name].tolist() == values
    assert counts_text(loaded).startswith(",".join(COLUMNS) + ",")


def test_work_cells_that_never_tell_do_not_follow_lists_of_flags_in_silence(load):
    with pytest.warns(qt.QtelWarning, match=r"'work_a \(bits\)'"):
        load(table({"work_a": ["0", "1"]}))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"work_a": ["none", "x"]}, "row 3: work_a .* unknown cell"),
        ({"work_a": ["none"], "Work A": ["2"]}, "repeats the column 'work_a'"),
        ({"work_charge_a": ["1.5"]}, "row 2: .* must count"),
        ({"work_charge_a": [""]}, "row 2: .* must count"),
        ({"work_a": ["none", "0 2"], "work_charge_a": [0, 1]}, "row 3: work_charge_a is 1"),
        ({"late_flag_a": ["0", "2"]}, "row 3: .* must be 1"),
        ({"late_flag_a": ["0", "none"]}, "row 3: .* must be 1"),
    ],
)
def test_doubtful_optional_columns_are_refused(load, columns, words):
    with pytest.raises(qt.InputError, match=words):
        load(table(columns))


def test_a_field_that_could_not_be_read_again_is_not_saved():
    with pytest.raises(qt.InputError, match="no column for the field 'label_a'"):
        counts_text(qt.Record([[0, 0]], [0.0], [[1, 1]], [3], fields={"label_a": [4]}))


@pytest.mark.parametrize(
    ("title", "entries"),
    [
        ("phase (deg)", [0, 90]),
        ("phase (deg)", [0, 45]),
        ("Phase/π", [0, 0.5]),
        ("phase (mrad)", [0, 1571]),
        ("phase unit", ["deg", "deg"]),
        ("phase_units", ["π", "π"]),
        ("phase unit", ["rad", "grad"]),
        ("unit", ["°", "°"]),
    ],
)
def test_a_column_that_contradicts_the_phase_is_refused(load, title, entries):
    with pytest.raises(qt.InputError, match=r"row 3: phase is '1', .* but column"):
        load(table({"phase": [0, 1], title: entries}))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "columns",
    [
        {"phase": ["0", "1.6", "-1.5708"], "phase (deg)": [0, 90, 270]},
        {"phase": ["0", "pi/2"], "phase/2π": ["", "0,25"], "phase (mrad)": [0, 1571]},
        {"phase": ["1.5", "45°", "pi/4"], "phase unit": ["rad", "deg", "pi"]},
        {"phase (deg)": [0, 90], "phase unit": ["degrees", "°"]},
        {"phase": [0, 1], "unit": ["ns", "ns"], "phase index": [1, 2], "phase error (deg)": [3, 3]},
    ],
)
def test_columns_that_agree_with_the_phase_change_nothing(load, columns):
    first = dict([next(iter(columns.items()))])
    assert load(table(columns)).phases.tolist() == load(table(first)).phases.tolist()


def test_a_phase_under_a_longer_title_is_pointed_out(load):
    with pytest.warns(qt.QtelWarning, match=r"row 3: .*'reference phase"):
        load(table({"phase": [0, 1], "reference phase (deg)": [0, 90]}))
