"""What a person reads of a reproduction: the report and the printed tables."""

import re

import pytest

from qiskit_qtel.plots.report import html_report
from qiskit_qtel.studies import Reproduction, Row, reproduce
from qiskit_qtel.studies.digits import error_text, value_text
from qiskit_qtel.studies.tables import terminal_tables


def printed(result):
    return "\n\n".join(x.text() for x in terminal_tables(result.rows, result.summary))


@pytest.mark.parametrize(
    ("value", "error", "texts"),
    [
        (0.5551234, 0.00423, ("0.555", "0.004")),
        (0.5148321, 0.00168, ("0.5148", "0.0017")),
        (0.5148321, 0.00097, ("0.5148", "0.0010")),
        (0.5148321, 0.0011, ("0.5148", "0.0011")),
        (-0.0002, 0.004, ("0.000", "0.004")),
        (1234.5, 32, ("1230", "30")),
        (3e-17, 2e-17, ("0", "")),
        (214, 0, ("214", "")),
        (3.21987e-8, 0, ("3.2e-8", "")),
        (1 - 8.2e-10, 0, ("0.9999999992", "")),
    ],
)
def test_a_value_ends_where_its_error_does(value, error, texts):
    assert (value_text(value, error), error_text(error)) == texts


def test_a_row_that_differs_is_marked_and_listed_apart():
    result = reproduce(["closed-forms"])
    report = html_report(result, {})
    marked = re.findall('<tr class="differs"><td>(.*?)</td>', report.replace("&#x27;", "'"))
    assert marked == ["closed-forms: G from the paper's inputs", "G from the paper's inputs"]
    assert report.index('<tr class="differs">') < report.index('<h2 id="closed-forms">')
    lines = [line for line in printed(result).splitlines() if "DIFFERS" in line]
    assert [line.split("  ")[0] for line in lines] == marked[::-1]


def test_a_study_is_described_and_its_rows_name_their_place_in_the_paper():
    result = reproduce(["closed-forms"])
    places = {row["quantity"]: row["in_paper"] for row in result.to_dict()["rows"]}
    assert places["lossless SSR-QFI, RR"] == "Appendix E 1"
    assert places["r_crit from the paper's inputs"] == "Table X"
    for text in (html_report(result, {}), " ".join(printed(result).split())):
        assert "of lossless memories at the visibility" in text
        assert "Table X (simultaneous conditional-retention comparison)" in text


def test_the_columns_of_saved_rows_keep_their_places():
    assert " ".join(reproduce(["closed-forms"]).to_dict()["rows"][0]) == (
        "study quantity paper ours standard_error status note agrees uncounted in_paper"
    )


def test_grid_points_are_cells_only_in_saved_names():
    row = Row("hardware-window", "cells with a certain gain", 191, 191, 0, "agrees")
    result = Reproduction((row,), {"hardware-window": {}}, None, 0)
    assert result.to_dict()["rows"][0]["quantity"] == "cells with a certain gain"
    for text in (html_report(result, {}), printed(result), str(result)):
        assert "grid points with a certain gain" in text
        assert "cells with a certain" not in text
