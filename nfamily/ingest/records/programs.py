"""`--jq` and `--preset`: a jq program that turns a record into none, one or several.

It runs in a process of its own, on the script in `jq_runner`, which a record may end without harm to this one.
"""

import json
import marshal
import re
import signal
import sys
import weakref
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.resources import files
from itertools import islice
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from time import monotonic
from typing import IO, Any, cast

from pydantic_core import PydanticSerializationError, to_json

from nfamily.errors import InputError, quoted
from nfamily.ingest.records import jq_runner
from nfamily.ingest.records.jq_runner import OUT_OF_MEMORY, REPLY, REQUEST, Given, limits_for

PRESETS = ("bluesky", "twitter", "mastodon", "debezium")

# These use only the members that they name. Parsing is most of jq's work, so it is handed no others.
_READ_BY_NAME = ("bluesky", "twitter", "mastodon")
_MEMBER = re.compile(r'\.(?:([A-Za-z_]\w*)|\[?"([^"\\]+)")')

_GROUP_RECORDS, _GROUP_BYTES = 256, 2**21
# A run that may stop early does so after any of these.
_PART_SECONDS, _PART_OUTPUTS, _PART_BYTES = 1.0, 50_000, 2**22


class Program:
    """With both a `preset` and `jq`, the text of a program, that program takes what the preset gives.

    It starts its process when that is needed, and ends it when it is itself collected. For one thread at a time.
    """

    def __init__(self, jq: str | None, preset: str | None) -> None:
        self._name = "--jq" if preset is None else f"--preset {preset}" + " or --jq" * (jq is not None)
        steps = [] if preset is None else [preset_text(preset)]
        if jq is not None:
            _check(jq)  # Alone first, so that an error points into the user's own text.
            steps.append(jq)
        # The library would end the record's outputs in silence at `halt_error`.
        text = "def halt_error: error; def halt_error(_): error; " + " | ".join(f"({step}\n\n)" for step in steps)
        _check(f"[{text}]")
        self._text = text.encode()
        self._members = members_named(steps[0]) if preset in _READ_BY_NAME else None
        self._child: _Child | None = None
        self._suspects = 0  # The next records go one by one, because one of them has ended a process.

    def run(self, records: Iterable[Any], *, may_stop: bool = False) -> Iterator[list[Any]]:
        """For each record, the outputs that are not null. If the program fails, only the `InputError` that says why.

        If it `may_stop`, it leaves the later records undone once the earlier have taken long or given much.
        The process works on a group of records while the next is made ready and the last is used.
        """
        lines = (_as_line(each if self._members is None else _pruned(each, self._members)) for each in records)
        deadline, outputs, size, has_begun = monotonic() + _PART_SECONDS, 0, 0, False
        waiting = deque(islice(lines, _GROUP_RECORDS))
        asked = self._ask(waiting)
        while asked:
            child, group = asked
            waiting += islice(lines, max(_GROUP_RECORDS - len(waiting), 0))
            given: list[Given] = []
            if reply := child.reply():
                given = marshal.loads(reply)
            elif len(group) == 1 and (cause := child.blame(len(group[0]))):
                given = [cause]
            else:
                waiting.extendleft(reversed(group))
                self._suspects += len(group)
            outputs += sum(len(each) for each in given if type(each) is list)
            size, has_begun = size + len(reply), has_begun or bool(given)
            is_enough = outputs > _PART_OUTPUTS or size > _PART_BYTES or monotonic() > deadline
            asked = None if may_stop and has_begun and is_enough else self._ask(waiting)
            for each in given:
                yield [InputError(f"{self._name} failed on the record: {each}")] if isinstance(each, str) else each

    def _ask(self, waiting: deque[bytes]) -> "tuple[_Child, list[bytes]] | None":
        if not waiting:
            return None
        if self._child is None or self._child.owes_reply:  # It has died, or its last run was interrupted.
            self._child = _Child(self._text)
        count = 1 if self._suspects or sum(map(len, waiting)) > _GROUP_BYTES else min(len(waiting), _GROUP_RECORDS)
        self._suspects = max(self._suspects - 1, 0)
        group = [waiting.popleft() for _ in range(count)]
        self._child.ask(group)
        return self._child, group


def program_of(jq: str | None, preset: str | None) -> Program | None:
    """Raises `InputError` for a program that does not compile."""
    return None if jq is None and preset is None else Program(jq, preset)


def program_text(option: str | None) -> str | None:
    """The value of `--jq`, with `@FILE` read. Reading the result again changes nothing."""
    if option is None or not option.startswith("@") or "\n" in option:
        return option
    try:
        return Path(option[1:]).expanduser().read_text(encoding="utf-8-sig") + "\n"
    except (OSError, ValueError) as error:
        cause = (error.strerror or "").lower() if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(
            f"--jq names the file {quoted(option[1:], 200)}, which cannot be read: {cause}. "
            "Before a program that begins with a format such as @json, put `. |`"
        ) from None


def preset_text(name: str) -> str:
    if name not in PRESETS:
        raise InputError(f"--preset is {quoted(name)}, but must be one of {', '.join(PRESETS)}")
    return (files("nfamily.ingest.records") / "presets" / f"{name}.jq").read_text(encoding="utf-8")


def members_named(jq: str | None) -> set[str]:
    """The names that a program's text looks up, as in `.author` and `."reply to"`."""
    return {plain or in_quotes for plain, in_quotes in _MEMBER.findall(jq or "")}


def as_json(record: Any) -> str:
    """Dates become ISO 8601 and bytes Base64. Half an emoji, which jq would refuse, becomes U+FFFD."""
    return _as_line(record).decode()


def _as_line(record: Any) -> bytes:
    try:
        return to_json(record, bytes_mode="base64", inf_nan_mode="null")
    except (PydanticSerializationError, UnicodeError):
        text = json.dumps(record, ensure_ascii=False, default=lambda _: None)
        return re.sub("[\ud800-\udfff]", "\ufffd", text).encode()


def _pruned(value: Any, names: set[str]) -> Any:
    if type(value) is dict:
        return {
            name: each if type(each) is str else _pruned(each, names) for name, each in value.items() if name in names
        }
    return [_pruned(each, names) for each in value] if type(value) is list else value


def _check(text: str) -> None:
    import jq

    try:
        jq.compile(text)
    except ValueError as error:
        cause = re.sub(r"jq: error: | at <top-level>|\s*jq: \d+ compile errors?\s*$", "", str(error))
        raise InputError(f"--jq is no jq program: {cause}") from None


class _Child:
    def __init__(self, program: bytes) -> None:
        import jq

        command = [sys.executable, "-P", "-S", jq_runner.__file__, str(Path(jq.__file__).parent)]
        self._process = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
        weakref.finalize(self, _end, self._process)
        self._requests, self._replies = cast(IO[bytes], self._process.stdin), cast(IO[bytes], self._process.stdout)
        self._is_new = True
        self.owes_reply = False
        self._send(0, program)

    def ask(self, lines: list[bytes]) -> None:
        self.owes_reply = True
        self._send(len(lines), b"\n".join(lines))

    def reply(self) -> bytes:
        """Empty if the process has died."""
        if len(header := self._replies.read(REPLY.size)) < REPLY.size:
            return b""
        (size,) = REPLY.unpack(header)
        if len(reply := self._replies.read(size)) < size:
            return b""
        self.owes_reply = self._is_new = False
        return reply

    def blame(self, size: int) -> str | None:
        """How a record of this size ended the process. None if something earlier may have, so that it gets a new one.

        Raises `ChildProcessError` for a death that is not the record's doing.
        """
        code, limits = self._process.wait(), limits_for(size)
        ending = signal.Signals(-code).name if -code in set(signal.Signals) else f"exit code {code}"
        if ending == "SIGPROF":
            return f"it ran for longer than the limit of {limits.seconds:,.1f} s"
        if not self._is_new:
            return None
        if ending == "SIGABRT" or code == OUT_OF_MEMORY:
            return f"it needed more memory than the limit of {limits.memory / 2**20:,.0f} MiB, or made jq abort"
        if ending in ("SIGSEGV", "SIGBUS"):
            return "it crashed jq, as values do that are nested very deeply"
        hint = "; the machine or the container may be out of memory" * (ending == "SIGKILL")
        raise ChildProcessError(f"the process that runs the jq program ended with {ending}{hint}")

    def _send(self, records: int, data: bytes) -> None:
        with suppress(BrokenPipeError):  # The missing reply tells of it.
            self._requests.write(REQUEST.pack(records, len(data)))
            self._requests.write(data)
            self._requests.flush()


def _end(process: "Popen[bytes]") -> None:
    with suppress(BrokenPipeError), process:
        process.kill()
