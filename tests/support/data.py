"""The public graphs that tests read in place. They state no licence, so the project does not hold them."""

import os
from pathlib import Path

import pytest

from benchmarks.datasets import DATASETS, load

DATA = Path(os.environ.get("NFAMILY_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))


def data_file(name):
    """The path of a public graph; skips the test where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not in {DATA}; set NFAMILY_TEST_DATA to the folder of public graphs")
    return path


def dataset(name):
    """A public graph's events by its short name, in time order and already from influencer to influenced."""
    return load(name, data_file(DATASETS[name].file).parent)
