"""A large graph is read at random, so with pages of 4 KiB most reads first have to find their page.

Linux can join 512 pages into one. Few systems do so unasked, and the graph lies in a million blocks of the C heap,
which cannot ask one by one. So this asks for each part of the process that is already in use throughout.
"""

import ctypes
import mmap
import re
from contextlib import suppress
from pathlib import Path
from time import monotonic

_HUGE = 2 << 20
_LEAST_USED = 0.98
_MADV_COLLAPSE = 25  # since Linux 6.1; an older one refuses it
_SETTING = Path("/sys/kernel/mm/transparent_hugepage/enabled")
_OWN_MEMORY = re.compile(r"^(\w+)-(\w+) rw-p \w+ 00:00 0 *(?:\[heap\])?$", re.MULTILINE)
_SHARE = 50  # Growth splits them again, and joining them takes at most one part in this many of the time.

_next_time = 0.0


def join_pages() -> None:
    """It changes nothing but the speed, and does nothing where the system has huge pages switched off."""
    global _next_time
    if (started := monotonic()) < _next_time:
        return
    with suppress(OSError):
        if "[never]" not in _SETTING.read_text():
            for start, end in _OWN_MEMORY.findall(Path("/proc/self/maps").read_text(errors="replace")):
                _join_between(int(start, 16), int(end, 16))
    _next_time = monotonic() + _SHARE * (monotonic() - started)


def _join_between(start: int, end: int) -> None:
    libc, size, is_used = ctypes.CDLL(None), ctypes.c_size_t(_HUGE), ctypes.create_string_buffer(_HUGE // mmap.PAGESIZE)
    for address in map(ctypes.c_void_p, range(start + -start % _HUGE, end - _HUGE + 1, _HUGE)):
        if libc.mincore(address, size, is_used) == 0 and is_used.raw.count(0) <= (1 - _LEAST_USED) * len(is_used):
            libc.madvise(address, size, _MADV_COLLAPSE)
