import pytest

from qiskit_qtel import InputError, load_counts, save_counts

CLEAN = """erased_a,erased_b,phase,outcome_a,outcome_b,count
none,0 2,0.0,plus,minus,1234
1,none,1.5708,many,none,56
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "counts.csv").write_bytes(text.encode(encoding))
    return load_counts(tmp_path / "counts.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        SEMICOLONS,
        CLEAN.upper(),
        CLEAN.replace("\n1,", "\n# clouds, then clear\n1,"),
        CLEAN.replace(",", " , ").replace("\n", "\r\n"),
        CLEAN.replace(",", "\t").replace("erased_a", "Erased A"),
        CLEAN.replace("\n", ",,\n,,,,,,,\n\n"),
        "Bételgeuse, night 2\n\n" + CLEAN,
        "sep=;\n" + SEMICOLONS.replace("1234", "1.234"),
        CLEAN.replace("1234", '"1,234"').replace("0 2", '"[2, 0]"').replace("56", "5.6e1"),
        CLEAN.replace("plus", "+")
        .replace("minus", "-")
        .replace("none,0", ",0")
        .replace("\n1,", "\n1.0,"),
        "\n".join("note," + ",".join(line.split(",")[::-1]) for line in CLEAN.splitlines()),
    ],
)
def test_spreadsheet_forms_give_the_same_record(tmp_path, text, encoding):
    record = load(tmp_path, text, encoding)
    assert record.patterns.tolist() == [[0, 5], [2, 0]]
    assert record.phases.tolist() == [0, 1.5708]
    assert record.outcomes.tolist() == [[1, 2], [3, 0]]
    assert record.counts.tolist() == [1234, 56]


def test_saving_gives_the_clean_form(tmp_path):
    save_counts(load(tmp_path, SEMICOLONS), tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text() == CLEAN


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("56", "-56", "row 3: count is '-56', a negative count"),
        ("56", "5.5", "row 3: .* whole number"),
        ("56", "1.000", "row 3: .* thousands"),
        ("56", "", "row 3: .* not a number"),
        ("56", "nan", "row 3: .* not a number"),
        ("\n1,", "\n#REF!,", "row 3: erased_a .* unknown cell"),
        ("0 2", "x", "row 2: erased_b .* unknown cell"),
        ("0 2", "02", "row 2: erased_b .* unknown cell"),
        ("0 2", "0,2", "row 2 has 7 entries"),
        ("many", "three", "row 3: .* impossible outcome"),
        ("1.5708", "90", "row 3: .* not degrees"),
        ("1.5708", "1,5708", "row 3 has 7 entries"),
        (",none,56", "", "row 3 has 4 entries"),
        ("phase", "angle", "row 1: .* no column 'phase'"),
        (CLEAN, "", "no column"),
        (CLEAN, CLEAN.splitlines()[0], "no rows"),
        (CLEAN, "PK\3\4\0\0", "not a text file"),
    ],
)
def test_faults_name_their_row_and_cause(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, CLEAN.replace(old, new))
