"""JSON as producers write it. A fault inside one value spoils that value, and not the record around it."""

import json
import re
from contextlib import suppress
from typing import Any

from pydantic_core import from_json

from nfamily.errors import InputError

_LONGEST_INTEGER = 4300  # Python's own limit, in digits
_SURROGATE = re.compile("[\ud800-\udfff]")


class _Oversized:
    """Stands for an integer that is too long to convert. No field accepts it."""

    def __repr__(self) -> str:
        return "a number out of range"


def _integer(digits: str) -> int | _Oversized:
    return int(digits) if len(digits) <= _LONGEST_INTEGER else _Oversized()


LENIENT_DECODER = json.JSONDecoder(parse_int=_integer)


def parse_json(data: bytes | str) -> Any:
    """The value that `data` spells. Raises `InputError` for broken syntax.

    Half an emoji, or a byte that is not UTF-8, stays in its string as a lone surrogate, which no id may hold.
    """
    if isinstance(data, str):
        data = data.encode(errors="surrogatepass")
    try:
        return from_json(data)
    except ValueError as error:
        cause = str(error)
    if not cause.startswith("recursion limit"):
        with suppress(ValueError, RecursionError):
            return LENIENT_DECODER.decode(data.decode(errors="surrogateescape"))
    raise InputError(f"Invalid JSON: {cause}")


def is_whole_text(text: str) -> bool:
    """Whether `text` is free of lone surrogates, and so can be stored and sent."""
    return text.isascii() or not _SURROGATE.search(text)
