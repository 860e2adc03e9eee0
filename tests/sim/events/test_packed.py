import os
import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sim.events.packed import BLOCK, PackedList, TableBuilder, pack, unpack


@pytest.mark.parametrize("length", [0, 5, BLOCK, 2 * BLOCK + 3])
def test_a_packed_list_reads_from_any_place(length):
    packed = PackedList()
    for number in range(length):
        packed.append(number)
    packed = unpack(pack(packed))
    assert len(packed) == length
    for first in (0, 3, BLOCK - 1, BLOCK, BLOCK + 1, 2 * BLOCK + 1, 3 * BLOCK + 1):
        assert list(packed.since(first)) == list(range(first, length))


CELLS = st.sampled_from([1.5, np.float64(2), np.nan, None, 3, True, np.bool_(False), "a"])


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(st.dictionaries(st.sampled_from("xyz"), CELLS, min_size=1), min_size=1, max_size=4))
def test_a_table_built_row_by_row_is_that_of_pandas(rows):
    pd.testing.assert_frame_equal(TableBuilder(rows).table(), pd.DataFrame(rows))


@pytest.mark.parametrize("foreign", [os.getcwd, pack, pd.DataFrame])
def test_only_a_runs_own_data_is_unpacked(foreign):
    with pytest.raises(pickle.UnpicklingError, match="no part of a run's state"):
        unpack(pickle.dumps(foreign))
