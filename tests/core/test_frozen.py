import copy
import pickle

import numpy as np
import pytest

from qiskit_qtel import HistoryTable, w_code
from qiskit_qtel.core.branch_table import lossless_table


def through_pickle(value):
    return pickle.loads(pickle.dumps(value, protocol=4))


@pytest.mark.parametrize("duplicate", [through_pickle, copy.deepcopy])
def test_a_copy_of_a_frozen_object_has_the_same_read_only_arrays(duplicate):
    history = HistoryTable(("flags",), [[1]], [0], [[0]], [[0]])
    for original, name in [
        (w_code(2), "isometry"),
        (lossless_table(), "maps"),
        (history, "after_last"),
    ]:
        array = getattr(duplicate(original), name)
        assert np.array_equal(array, getattr(original, name))
        with pytest.raises(ValueError, match="read-only"):
            array[...] = 0


def test_a_code_without_dense_codewords_survives_pickling():
    assert through_pickle(w_code(20)).cells == 20
