"""`--jq` and `--preset`: a jq program that turns a record into none, one or several."""

import json
import re
from collections.abc import Iterable, Iterator
from importlib.resources import files
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic_core import PydanticSerializationError, to_json

from nfamily.errors import InputError, quoted

PRESETS = ("bluesky", "twitter", "mastodon", "debezium")

# These use only the members that they name. Parsing is most of jq's work, so it is handed no others.
_READ_BY_NAME = ("bluesky", "twitter", "mastodon")
_LONGEST_CAUSE = 300
_RECORDS_A_CALL = 32  # Enough to share the cost of a call, and few enough to run again if one of them fails.
_AS_THE_LIBRARY_READS = json.JSONDecoder(parse_float=lambda text: int(x) if (x := float(text)).is_integer() else x)
_MEMBER = re.compile(r'\.(?:([A-Za-z_]\w*)|\[?"([^"\\]+)")')


class Program:
    """With both a `preset` and `jq`, the text of a program, that program takes what the preset gives."""

    def __init__(self, jq: str | None, preset: str | None) -> None:
        self._name = "--jq" if preset is None else f"--preset {preset}" + " or --jq" * (jq is not None)
        steps = [] if preset is None else [preset_text(preset)]
        if jq is not None:
            _compile(jq)  # Alone first, so that an error points into the user's own text.
            steps.append(jq)
        # The library would end the record's outputs in silence at `halt_error`.
        text = "def halt_error: error; def halt_error(_): error; " + " | ".join(f"({step}\n\n)" for step in steps)
        # An array for each record tells whose outputs they are.
        self._quick, self._exact = _compile(f"[{text}]"), _compile(f"[{text}] | tojson")
        self._has_met_large_numbers = False
        self._members = members_named(steps[0]) if preset in _READ_BY_NAME else None

    def run(self, records: Iterable[Any]) -> Iterator[list[Any]]:
        """For each record, the outputs that are not null. If the program fails, only the `InputError` that says why."""
        texts = (as_json(each if self._members is None else _pruned(each, self._members)) for each in records)
        while together := list(islice(texts, _RECORDS_A_CALL)):
            try:
                yield from self._outputs(together)
            except (ValueError, RecursionError):
                yield from map(self._outputs_or_error, together)

    def _outputs_or_error(self, text: str) -> list[Any]:
        try:
            return self._outputs([text])[0]
        except (ValueError, RecursionError) as error:
            return [InputError(f"{self._name} failed on the record: {str(error)[:_LONGEST_CAUSE]}")]

    def _outputs(self, texts: list[str]) -> list[list[Any]]:
        lines = "\n".join(texts)
        # The library rounds integers above 2⁵³ on their way to Python. As text they stay exact, but cost more.
        if not self._has_met_large_numbers:
            given: list[list[Any]] = self._quick.input_text(lines).all()
            self._has_met_large_numbers = _has_large_number(given)
        if self._has_met_large_numbers:
            given = list(map(_AS_THE_LIBRARY_READS.decode, self._exact.input_text(lines)))
        if len(given) != len(texts):
            raise ValueError("it called halt")
        return [
            [output for output in outputs if output is not None] if None in outputs else outputs for outputs in given
        ]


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
    return (files("nfamily.records") / "presets" / f"{name}.jq").read_text(encoding="utf-8")


def members_named(jq: str | None) -> set[str]:
    """The names that a program's text looks up, as in `.author` and `."reply to"`."""
    return {plain or in_quotes for plain, in_quotes in _MEMBER.findall(jq or "")}


def as_json(record: Any) -> str:
    """Dates become ISO 8601 and bytes Base64. Half an emoji, which jq would refuse, becomes U+FFFD."""
    try:
        return to_json(record, bytes_mode="base64", inf_nan_mode="null").decode()
    except (PydanticSerializationError, UnicodeError):
        return re.sub("[\ud800-\udfff]", "\ufffd", json.dumps(record, ensure_ascii=False, default=lambda _: None))


def _pruned(value: Any, names: set[str]) -> Any:
    if type(value) is dict:
        return {
            name: each if type(each) is str else _pruned(each, names) for name, each in value.items() if name in names
        }
    return [_pruned(each, names) for each in value] if type(value) is list else value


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


def _compile(text: str) -> Any:
    import jq

    try:
        return jq.compile(text)
    except ValueError as error:
        cause = re.sub(r"jq: error: | at <top-level>|\s*jq: \d+ compile errors?\s*$", "", str(error))
        raise InputError(f"--jq is no jq program: {cause}") from None
