import json

import numpy as np
import pytest
from qiskit.quantum_info import (
    Choi,
    DensityMatrix,
    Statevector,
    partial_trace,
    random_quantum_channel,
)

from qiskit_qtel import BranchTable, InputError, charge_haar_code
from qiskit_qtel.core import files
from qiskit_qtel.core.channels import covariant_images, images_of_choi
from qiskit_qtel.core.display import Table
from qiskit_qtel.core.patterns import cells_in, pattern_probabilities, split_amplitudes
from qiskit_qtel.core.seeds import seed_sequence


@pytest.mark.parametrize("pattern", [0b0001, 0b0110, 0b1011])
def test_splitting_a_codeword_is_qiskits_partial_trace(pattern):
    isometry = charge_haar_code(4, seed=pattern).isometry
    amplitudes = split_amplitudes(isometry, pattern)[1]
    expected = partial_trace(Statevector(isometry[:, 1]), list(cells_in(pattern)))
    assert np.allclose(amplitudes @ amplitudes.conj().T, expected.data)


def test_each_cell_has_its_own_probability():
    assert pattern_probabilities(np.arange(4), 2, [0.1, 0.5]) == pytest.approx(
        [0.45, 0.05, 0.45, 0.05]
    )
    assert list(pattern_probabilities(np.arange(2), 1, 1)) == [0, 1]


@pytest.mark.parametrize("erasure", [-0.1, 1.5, float("nan"), "0.3", [0.1], [0.1, 2], None])
def test_bad_probabilities_are_refused(erasure):
    with pytest.raises(InputError, match="probabilit"):
        pattern_probabilities(np.arange(4), 2, erasure)


def test_streams_are_those_of_spawn_and_do_not_advance():
    root = np.random.SeedSequence(5)
    expected = np.random.SeedSequence(5).spawn(2)[1].spawn(3)[2].generate_state(4)
    for _ in range(2):
        assert np.array_equal(seed_sequence(root, 1, 2).generate_state(4), expected)


def test_a_tables_images_are_qiskits_channel():
    channel = random_quantum_channel(2, seed=3)
    table = BranchTable(1, [0], [1], images_of_choi(Choi(channel).data)[None])
    assert table.channel([]) == Choi(channel)
    assert np.allclose(DensityMatrix([[0, 1], [0, 0]]).evolve(channel).data, table.images[0, 0, 1])
    assert "Not covariant" in str(table)


@pytest.mark.parametrize(
    ("probability", "coherence", "message"),
    [(0.5, 0.5, "sum to 0.5"), (1, 0.9, "not a channel"), (1, np.nan, "not a channel")],
)
def test_a_table_must_be_physical(probability, coherence, message):
    with pytest.raises(InputError, match=message):
        BranchTable(1, [0], [probability], covariant_images(0.5, 0.5, coherence)[None])


def test_labels_stay_text_in_html_and_csv():
    assert "<script>" not in Table("<script>", ["<script>"], [["<script>"]], ["<script>"]).html()
    assert files.csv_text(["x"], [["=1+1"], [-1.5]]) == "x\n'=1+1\n-1.5\n"


def test_a_failed_write_leaves_the_old_results_whole(tmp_path):
    files.write_files(tmp_path, {"a": "old", "blocked": "a file"})
    with pytest.raises(InputError, match="already exists"):
        files.write_files(tmp_path, {"a": "new"})
    with pytest.raises(InputError, match="cannot write"):
        files.write_files(tmp_path, {"a": "new", "blocked/b": "new"}, force=True)
    assert (tmp_path / "a").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "blocked"]


def test_documents_carry_their_origin():
    content = json.loads(files.json_text(files.document({"g": 1j}, 4, x=np.arange(2))))
    assert (content["format"], content["seed"], content["x"]) == (1, 4, [0, 1])
    assert content["settings"] == {"g": [0, 1]}
    assert content["versions"]["numpy"] == np.__version__
