"""The script of a process that runs one jq program, and the limits on a record.

jq cannot be interrupted, and aborts when memory runs out. So the system enforces the limits, by ending this process.
It imports nothing of nfamily, which keeps it small and quick to start.
"""

import json
import marshal
import signal
import struct
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from itertools import chain
from typing import Any, NamedTuple

REQUEST = struct.Struct("<QQ")  # the records and bytes that follow, a record on each line; first comes the program
REPLY = struct.Struct("<Q")  # the bytes that follow: what each record has given
OUT_OF_MEMORY = 12  # as an exit code

_OUTPUTS = 100_000
_LONGEST_CAUSE = 300
_RECORDS_A_CALL = 32  # Enough to share the cost of a call, and few enough to run again if one of them fails.
_AS_THE_LIBRARY_READS = json.JSONDecoder(parse_float=lambda text: int(x) if (x := float(text)).is_integer() else x)

Given = list[Any] | str  # a record's outputs, or the cause of its failure


class Limits(NamedTuple):
    outputs: int
    memory: int
    seconds: float  # of processor time, so that a busy or paused machine rejects nothing


def limits_for(size: int) -> Limits:
    """They grow with the record's bytes, because one record may be a whole file."""
    return Limits(_OUTPUTS + size, 128 * 2**20 + 300 * size, 2 + size / 100_000)


class _Runner:
    def __init__(self, text: str) -> None:
        import jq

        self._quick = jq.compile(f"[{text}]")  # An array for each record tells whose outputs they are.
        self._exact = cache(lambda: jq.compile(f"[{text}] | tojson"))
        self._has_met_large_numbers = False

    def run(self, lines: list[bytes]) -> list[Given]:
        given: list[Given] = []
        for start in range(0, len(lines), _RECORDS_A_CALL):
            given += self._run_together(lines[start : start + _RECORDS_A_CALL])
        return given

    def _run_together(self, lines: list[bytes]) -> list[Given]:
        try:
            if len(given := self._outputs(b"\n".join(lines).decode())) == len(lines):
                return list(map(_checked, given, lines))
            cause = "it called halt"
        except (ValueError, RecursionError) as error:
            cause = str(error)[:_LONGEST_CAUSE]
        return [cause] if len(lines) == 1 else [self._run_together([line])[0] for line in lines]

    def _outputs(self, text: str) -> list[list[Any]]:
        # The library rounds integers above 2⁵³ on their way to Python. As text they stay exact, but cost more.
        if not self._has_met_large_numbers:
            given: list[list[Any]] = self._quick.input_text(text).all()
            if not _has_large_number(chain.from_iterable(given)):
                return given
            self._has_met_large_numbers, given = True, []
        return list(map(_AS_THE_LIBRARY_READS.decode, self._exact().input_text(text)))


def _checked(outputs: list[Any], line: bytes) -> Given:
    if None in outputs:
        outputs = [output for output in outputs if output is not None]
    if len(outputs) > _OUTPUTS and len(outputs) > (most := limits_for(len(line)).outputs):
        return f"it gave {len(outputs):,} outputs, more than the limit of {most:,}"
    return outputs


def _has_large_number(values: Iterable[Any]) -> bool:
    for value in values:
        if (kind := type(value)) is str:
            continue
        if kind is dict or kind is list:
            if _has_large_number(value.values() if kind is dict else value):
                return True
        elif kind is int and abs(value) >= 2**53:
            return True
    return False


def _address_space() -> int | None:
    """Only Linux tells it, and enforces a limit on it."""
    with suppress(OSError), open("/proc/self/statm") as sizes:  # noqa: PTH123
        import resource

        return int(sizes.read().split()[0]) * resource.getpagesize()
    return None


def _enforce(limits: Limits, at_rest: int | None) -> None:
    if sys.platform == "win32":
        return
    import resource

    signal.setitimer(signal.ITIMER_PROF, limits.seconds)
    if at_rest is not None:
        with suppress(ValueError):  # A lower limit from outside stays.
            hard = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(resource.RLIMIT_AS, (at_rest + limits.memory, hard))


def _serve() -> None:
    # A terminal and a service manager signal all of a command's processes. This one ends when its input does.
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, signal.SIG_IGN)
    if sys.platform != "win32":
        import resource

        signal.signal(signal.SIGPROF, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    requests, replies = sys.stdin.buffer, sys.stdout.buffer
    runner = _Runner(requests.read(REQUEST.unpack(requests.read(REQUEST.size))[1]).decode())
    at_rest = _address_space()
    while header := requests.read(REQUEST.size):
        records, size = REQUEST.unpack(header)
        # A group gets no more than its smallest record would, so that no verdict depends on a record's neighbours.
        _enforce(limits_for(size) if records == 1 else limits_for(0)._replace(seconds=1), at_rest)
        reply = marshal.dumps(runner.run(requests.read(size).split(b"\n")))
        replies.write(REPLY.pack(len(reply)) + reply)
        replies.flush()


if __name__ == "__main__":
    sys.path.append(sys.argv[1])  # where the jq library is
    try:
        _serve()
    except MemoryError:
        sys.exit(OUT_OF_MEMORY)
