"""The public graphs that tests read in place."""

import pytest

from benchmarks.datasets import DATASETS, DEFAULT_FOLDER, load

DATA = DEFAULT_FOLDER


def data_file(name):
    """The path of a public graph; skips the test where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not in {DATA}; set NFAMILY_TEST_DATA to the folder of public graphs")
    return path


def dataset(name):
    """A public graph's events by its short name, in time order and already from influencer to influenced."""
    return load(name, data_file(DATASETS[name].file).parent)
