"""The public graphs that tests read in place. They state no licence, so the project does not hold them."""

import os
from pathlib import Path

import pytest

DATA = Path(os.environ.get("NFAMILY_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))


def data_file(name):
    """The path of a public graph; skips the test where it is absent."""
    path = DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not in {DATA}; set NFAMILY_TEST_DATA to the folder of public graphs")
    return path
