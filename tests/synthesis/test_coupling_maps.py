"""Coupling maps in the forms that people and graph libraries write."""

import json
from types import SimpleNamespace

import numpy as np
import pytest
import rustworkx
from hypothesis import given, settings, strategies as st
from qiskit.transpiler import CouplingMap

import qiskit_qtel as qt
from qiskit_qtel.coupling.files import read_coupling
from qiskit_qtel.coupling.maps import bonds_of, coupling_map

RING = [(0, 1), (0, 4), (1, 2), (2, 3), (3, 4)]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("maps") / "map.txt"

    def bonds(text):
        path.write_text(text, "utf-8")
        return sorted({(min(edge), max(edge)) for edge in read_coupling(path)})

    return bonds


def neighbours(bonds):
    cells = range(np.max(bonds) + 1)
    return {a: [b for b in cells if (a, b) in bonds or (b, a) in bonds] for a in cells}


def matrix(bonds):
    lists = neighbours(bonds)
    return np.array([[int(b in lists[a]) for b in lists] for a in lists])


def each(form, separator="\n"):
    return lambda bonds: separator.join(form.format(*bond, i=i) for i, bond in enumerate(bonds))


def lines(rows):
    return "\n".join(" ".join(map(str, row)) for row in rows)


FORMS = {
    "json": json.dumps,
    "python": lambda bonds: f"# the chip\ncells = 5\nedges = {bonds}\n",
    "numpy": lambda bonds: repr(np.array(bonds, np.int32)),
    "numpy scalars": lambda bonds: repr(list(map(tuple, np.array(bonds)))),
    "qiskit": lambda bonds: str(CouplingMap(bonds)),
    "rustworkx": lambda bonds: str(CouplingMap(bonds).graph.weighted_edge_list()),
    "backend": lambda bonds: json.dumps(
        {"name": "a [b", "gates": [{"qubits": [[0], [1]]}], "ranges": [[4, 6]]}
        | {"configuration": {"coupling_map": bonds}},
        indent=1,
    ),
    "any key": lambda bonds: json.dumps({"cells": [0, 1], "wires": bonds}),
    "node-link": lambda bonds: json.dumps(
        {"links": [{"target": b, "source": a} for a, b in bonds]}
    ),
    "pairs as keys": lambda bonds: repr(dict.fromkeys(bonds, 0.01)),
    "neighbours": lambda bonds: json.dumps(neighbours(bonds)),
    "neighbour sets": lambda bonds: repr({a: set(b) for a, b in neighbours(bonds).items()}),
    "named neighbours": lambda bonds: json.dumps({"neighbours": [*neighbours(bonds).values()]}),
    "colons": lambda bonds: lines([f"{a}:", *b] for a, b in neighbours(bonds).items()),
    "matrix": lambda bonds: lines(matrix(bonds)),
    "printed matrix": lambda bonds: str(matrix(bonds).astype(float)),
    "pandas": lambda bonds: ",source,target\n" + each("{i},{},{}")(bonds),
    "weights named": lambda bonds: "a;b;weight\n" + each("{};{};2")(bonds),
    "yaml": lambda bonds: "name: chip\nedges:\n" + each("  - [{}, {}]")(bonds),
    "title": lambda bonds: "Bob's chip (5 cells), 2024-01-02\n" + each("{}\t{}")(bonds),
    "dashes in a line": each("{}-{}", ", "),
    **{
        form: each(form)
        for form in (
            *("{}-{}", "{} -- {};", "{} -> {}", "{}–{}", '"({}, {})"', '"{}","{}"'),
            *("{} {} {{}}", "{} {} {{'weight': 2}}", "{} {} 2.0", "{} {} 1e-3", "{};{};0,5"),
        )
    },
}


@st.composite
def graphs(draw):
    """The bonds of a connected graph: a tree, and a few more."""
    cells = draw(st.permutations(range(draw(st.integers(2, 12)))))
    pairs = [(cell, draw(st.sampled_from(cells[:i]))) for i, cell in enumerate(cells) if i]
    pairs += draw(st.lists(st.permutations(cells).map(lambda x: x[:2]), max_size=4))
    return sorted({(min(pair), max(pair)) for pair in pairs})


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_ring(read, form):
    assert read(FORMS[form](RING)) == RING


@settings(max_examples=30)
@given(graphs())
def test_each_form_gives_any_graph(read, bonds):
    assert {form: read(write(bonds)) for form, write in FORMS.items()} == dict.fromkeys(
        FORMS, bonds
    )


@given(graphs(), st.lists(st.integers(1, 5), min_size=15, max_size=15))
def test_forms_that_can_be_ambiguous_are_never_misread(read, bonds, weights):
    lists = neighbours(bonds)
    for text in (
        json.dumps(list(lists.values())),
        lines(lists.values()),
        lines([a, *b] for a, b in lists.items()),
        lines([a, *(x for x in b if x > a)] for a, b in lists.items()),
        lines([*bond, weight] for bond, weight in zip(bonds, weights, strict=False)),
        lines([i, *bond] for i, bond in enumerate(bonds)),
        lines(matrix(bonds) * weights[0]),
        lines([list(lists), *([a, *row] for a, row in enumerate(matrix(bonds)))]),
    ):
        try:
            found = bonds_of(coupling_map(read(text), len(lists)))
        except qt.InputError:
            continue
        assert found == bonds, text


@pytest.mark.parametrize(
    ("text", "bonds"),
    [
        ("[[1], [0, 2], [1]]", [(0, 1), (1, 2)]),
        ("0 1 4\n1 0 2\n2 1 3\n3 2 4\n4 3 0", RING),
        ("#script.py\n# GMT\n# \n0 1 4\n1 2\n2 3\n3 4\n4", RING),
        ("0 1 1\n1 2 1\n2 3 1", [(0, 1), (1, 2), (2, 3)]),
        ("0-1-2-3-4-0", RING),
        ("[[0, 1]]", [(0, 1)]),
        ("(0, 1)", [(0, 1)]),
        ("Chip 7\n[[0, 1], [1, 2]] as wired", [(0, 1), (1, 2)]),
        ("bond (0, 1)\nbond (1, 2)", [(0, 1), (1, 2)]),
        ("--- map ---\n0 1\n1 2", [(0, 1), (1, 2)]),
    ],
)
def test_rows_that_can_be_only_one_map(read, text, bonds):
    assert read(text) == bonds


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[[1, 4], [0, 2], [1, 3], [2, 4], [3, 0]]", "or the two neighbours of each cell"),
        ("0 1 2\n1 2 3", "a pair with its weight or its number, or a cell with two neighbours"),
        ("0 1 2\n1 0 1\n2 1 0", "strengths or distances"),
        ("0 1 0.5\n1 2 0.0", "weight 0"),
        ('{"edges": [[0, 1]], "coupling_map": [[0, 2]]}', "different maps"),
        ('{"0": [1], "0": [2]}', "repeats a key"),
        ('{"coupling_map": null}', "no pair"),
        ("0 1\n1 2 3\n2 3", r"\[1, 2, 3\], which is not a pair"),
        ("O 1\n1 2", "line 1 holds 'O 1'"),
        ("0-1\n2-Jan", "line 2"),
        ("(0, 1)\n1 2\n2 0", "line 1"),
        ("edges: 0-1\n1-2\n2-0", "line 1"),
        ("-1 -2\n0 1", "line 1"),
        ("(0, 1)\n(x, 2)\n(2, 0)", "not a pair"),
        ("[[0, 1],\n [1, 2]", r"'\[' on line 1 is not closed"),
        ("[" * 10_000, "nested too deeply"),
        ("0 1\n" * 10_001, "the limit is 10,000"),
        (" " * 2_000_001, "2,000,000 characters"),
    ],
    ids=lambda value: value[:20],
)
def test_doubtful_files_are_refused_with_the_reason(read, text, words):
    with pytest.raises(qt.InputError, match=f"map.txt: .*{words}"):
        read(text)


RING_LISTS = list(neighbours(RING).values())
NUMBERED_LISTS = [[cell, *row] for cell, row in enumerate(RING_LISTS)]


@pytest.mark.parametrize(
    "text",
    [
        lines(RING_LISTS),
        "neighbour1,neighbour2\n" + each("{},{}")(RING_LISTS),
        "My chip\na;b\n" + each("{};{}")(RING_LISTS),
        "index left right\n" + lines(NUMBERED_LISTS),
        "id left right\n" + lines(NUMBERED_LISTS[::-1]),
    ],
)
def test_lines_that_may_be_a_rings_neighbours_need_a_word_that_says_which(read, text):
    with pytest.raises(qt.InputError, match=r"or the two neighbours .* 'edges' or 'neighbours'"):
        read(text)
    for word in ("neighbours", "Neighbors:", "adjacency list", "neighbours,"):
        assert read(f"{word}\n{text}") == RING
    for word in ("edges", "Pairs:"):
        assert read(f"{word}\n{text}") == sorted(tuple(sorted(row)) for row in RING_LISTS)


@pytest.mark.parametrize(
    ("header", "form"),
    [("", "{}-{}"), ("", "{} {} {{}}"), ("source,target", "{},{}"), ("a b weight", "{} {} 1")],
)
def test_lines_that_can_only_be_bonds_need_no_such_word(read, header, form):
    text = f"{header}\n{each(form)(RING_LISTS)}"
    assert read(text) == sorted(tuple(sorted(row)) for row in RING_LISTS)


PIECES = [*"0123 ,:=-.\n\"'#[](){}²", "[0, 1]", "0 1\n", '"edges":', "array(", "1e999", "None"]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join))
def test_any_text_gives_pairs_or_an_error_that_names_the_file(read, text):
    try:
        sound = all(0 <= a < b for a, b in read(text))
    except qt.InputError as error:
        sound = "map.txt: " in str(error)
    assert sound


def test_a_header_gives_the_direction(tmp_path):
    (tmp_path / "map.csv").write_text("target,control\n1,0\n1,2\n")
    assert read_coupling(tmp_path / "map.csv") == [(0, 1), (2, 1)]


def test_the_command_line_compiles_onto_the_ring(cli, tmp_path):
    (tmp_path / "ring.json").write_text(json.dumps(neighbours(RING)))
    settings = cli("run --code w --engine exact --coupling ring.json --json")["settings"]
    assert sorted(map(tuple, settings["coupling"])) == sorted(coupling_map("ring", 5).get_edges())


def networkx_like(directed):
    return SimpleNamespace(edges=lambda: iter(RING), is_directed=lambda: directed)


@pytest.mark.parametrize(
    ("coupling", "edges"),
    [
        (neighbours(RING), 10),
        (json.loads(json.dumps(neighbours(RING))), 10),
        ({a: {x: {} for x in b} for a, b in neighbours(RING).items()}, 10),
        (dict.fromkeys(RING, 0.01), 5),
        (matrix(RING), 10),
        (matrix(RING).astype(bool), 10),
        (np.array(RING), 5),
        (rustworkx.generators.cycle_graph(5), 10),
        (rustworkx.generators.directed_cycle_graph(5), 5),
        (networkx_like(False), 10),
        (networkx_like(True), 5),
    ],
)
def test_python_objects_give_the_ring_and_keep_their_directions(coupling, edges):
    found = coupling_map(qt.Apparatus(coupling=coupling).coupling, 5)
    assert bonds_of(found) == RING
    assert len(found.get_edges()) == edges


def test_pairs_that_may_be_neighbour_lists_are_pointed_out():
    with pytest.warns(qt.QtelWarning, match="read as pairs"):
        found = coupling_map(list(neighbours(RING).values()), 5)
    assert bonds_of(found) == [(0, 2), (0, 3), (1, 3), (1, 4), (2, 4)]
