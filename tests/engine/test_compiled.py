"""The building blocks of kernels, against Python's own lists and NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nfamily.compiled import NONE, allocating_kernel
from nfamily.compiled.collections import NodeSet, add, has, reset
from nfamily.compiled.lanes import find
from nfamily.compiled.lists import Lists, add_row, column, make_lists, remove_row
from nfamily.engine.graph.coins import CERTAIN, live_lanes, mix


@allocating_kernel
def append_pair(lists, index, value):
    row = add_row(lists, index)
    column(lists, index, 0)[row], column(lists, index, 1)[row] = value, -value


@allocating_kernel
def copy_column(lists, index, which):
    return column(lists, index, which).copy()


@given(st.lists(st.tuples(st.integers(0, 2), st.integers(-40, 40)), max_size=60))
def test_lists_keep_their_columns_through_growing_and_shrinking(steps):
    lists, expected = Lists(2), [[], [], []]
    make_lists(lists, 3)
    for index, count in steps:
        for value in range(count):
            append_pair(lists, index, value)
            expected[index].append(value)
        for _ in range(min(-count, len(expected[index]))):
            remove_row(lists, index, 0)
            expected[index][0] = expected[index][-1]
            expected[index].pop()
        assert copy_column(lists, index, 0).tolist() == (-copy_column(lists, index, 1)).tolist() == expected[index]


@given(st.lists(st.integers(0, 60), max_size=70), st.integers(0, 60))
def test_find_gives_the_first_position_and_reads_nothing_past_the_end(values, wanted):
    padded = np.array([*values, *[wanted] * 16], np.int32)
    assert find(padded[: len(values)], wanted) == (values.index(wanted) if wanted in values else NONE)


def test_a_node_set_stays_right_when_its_marks_run_out():
    group = NodeSet(base=2**31 - 12)
    for node in [0, 1, 2, 3] * 5:
        reset(group, 4)
        add(group, node)
        assert [has(group, other) for other in range(4)] == [other == node for other in range(4)]


def test_coins_of_different_edges_are_fair_and_independent():
    keys = np.array([mix(1, edge) for edge in range(16)]).astype(np.int32)
    thresholds = np.full(16, CERTAIN // 4, np.int32)
    masks = np.array([live_lanes(mix(2, world), keys, thresholds, 0) for world in range(100_000)])
    live = masks[:, None] >> np.arange(16) & 1
    assert live.mean(axis=0) == pytest.approx(0.25, abs=0.006)
    assert np.corrcoef(live.T) == pytest.approx(np.eye(16), abs=0.014)
