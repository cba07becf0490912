"""Joining pages changes no byte, and takes no memory for a part that is hardly used."""

import mmap
import re
from pathlib import Path

import numpy as np
import pytest

from nfamily.host import huge_pages

SIZE = 16 << 20


def kilobytes(values, what):
    """Of the mapping that holds them."""
    for mapping in re.split(r"\n(?=\w+-\w+ )", Path("/proc/self/smaps").read_text()):
        start, end = (int(bound, 16) for bound in mapping.split()[0].split("-"))
        if start <= values.ctypes.data < end:
            return int(re.findall(rf"{what}: +(\d+)", mapping)[0])
    raise LookupError


@pytest.mark.skipif(not huge_pages._SETTING.exists(), reason="needs Linux with huge pages")
def test_only_what_is_in_use_is_joined():
    memory = mmap.mmap(-1, 2 * SIZE, mmap.MAP_PRIVATE)
    memory.madvise(mmap.MADV_DONTFORK)  # So that it is a mapping of its own.
    values = np.frombuffer(memory, np.uint8)
    values[:SIZE], values[SIZE :: 1 << 20] = 7, 1
    used = kilobytes(values, "Rss")
    huge_pages._join_between(values.ctypes.data, values.ctypes.data + len(values))
    assert (kilobytes(values, "Rss"), values.sum()) == (used, 7 * SIZE + 16)
    if not kilobytes(values, "AnonHugePages"):
        pytest.skip("this kernel joins no pages")
