"""`--jq` and `--preset`: a jq program that turns a record into none, one or several."""

import json
import re
from collections.abc import Iterable, Iterator
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from nfamily.errors import InputError, quoted
from nfamily.ingest.records.jq_process import JqProcess

PRESETS = ("bluesky", "twitter", "mastodon", "debezium")

# These use only the members that they name. Parsing is most of jq's work, so it is handed no others.
_READ_BY_NAME = ("bluesky", "twitter", "mastodon")
_MEMBER = re.compile(r'\.(?:([A-Za-z_]\w*)|\[?"([^"\\]+)")')


class Program:
    """With both a `preset` and `jq`, the text of a program, that program takes what the preset gives."""

    def __init__(self, jq: str | None, preset: str | None) -> None:
        self._name = "--jq" if preset is None else f"--preset {preset}" + " or --jq" * (jq is not None)
        steps = [] if preset is None else [preset_text(preset)]
        if jq is not None:
            _check(jq)  # Alone first, so that an error points into the user's own text.
            steps.append(jq)
        # The library would end the record's outputs in silence at `halt_error`.
        text = "def halt_error: error; def halt_error(_): error; " + " | ".join(f"({step}\n\n)" for step in steps)
        _check(f"[{text}]")
        self._process = JqProcess(text)
        self._members = members_named(steps[0]) if preset in _READ_BY_NAME else None

    def run(self, records: Iterable[Any], *, may_stop: bool = False) -> Iterator[list[Any]]:
        """For each record, the outputs that are not null. If the program fails, only the `InputError` that says why.

        If it `may_stop`, it leaves the later records undone once the earlier have taken long or given much.
        """
        lines = (_as_line(each if self._members is None else _pruned(each, self._members)) for each in records)
        for given in self._process.run(lines, may_stop=may_stop):
            yield [InputError(f"{self._name} failed on the record: {given}")] if isinstance(given, str) else given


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
