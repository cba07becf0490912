"""Who has been erased, known by keyed hashes alone.

An *entry* is `key:mark:digest`. The digest is the id's BLAKE2b under that key. The mark is 32 bits that a whole column
of ids can be tested for at once. Each entry has its key with it, so lists from anywhere join by a plain union.
Entries are stored, so how they are made never changes.
"""

import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import suppress
from hashlib import blake2b
from typing import Any

from pydantic_core import from_json
from xxhash import xxh3_64_intdigest

from nfamily.events.names import folded

# The embedded log gets this in place of an event that names an erased id. It changes nothing, and counts as one.
STAND_IN_RECORD = b'{"op":"update_node","node":"\\u0000erased","label":""}'
_STAND_IN = "\0erased"

ENTRY = re.compile(r"[ef][0-9a-f]{32}:[0-9a-f]{8}:[0-9a-f]{32}")

_FOLDED, _EXACT = "f", "e"  # the first letter of a key
_STRING = re.compile(r'"(?:[^"\\]|\\.)*"')
_WORDS = tuple(map(re.compile, (r"\w+", r"\w[\w.:@/-]*\w", r"@[\w.-]*\w", r"(?<=')[^']+(?=')", r"[^,;\t\r\n]+")))


class Erased:
    """`name in erased` says whether an id is. `entries` and the sets in `marks` are replaced, and never changed."""

    def __init__(self, entries: Iterable[str] = (), *, fold_case: bool = False) -> None:
        self.entries = frozenset[str]()
        self.marks: dict[str, frozenset[int]] = {}  # by key
        self.secret = ""  # for the first key that it makes; by default a random one
        self._spelling = _FOLDED if fold_case else _EXACT
        self.adopt(entries)

    def __bool__(self) -> bool:
        return bool(self.entries)

    def __contains__(self, name: object) -> bool:
        if not isinstance(name, str) or name == _STAND_IN:
            return name == _STAND_IN and bool(self)
        return any(_mark(key, name) in marks and _entry(key, name) in self.entries for key, marks in self.marks.items())

    def add(self, names: Iterable[str]) -> None:
        keys = sorted(key for key in self.marks if key[0] == self._spelling)
        key = keys[0] if keys else self._spelling + (self.secret or secrets.token_hex(16))
        self.adopt(_entry(key, name) for name in names if not any(_entry(old, name) in self.entries for old in keys))

    def adopt(self, entries: Iterable[str]) -> bool:
        """Returns whether any was new."""
        if not (new := set(entries) - self.entries):
            return False
        marks: dict[str, set[int]] = {}
        for key, mark, _ in (entry.split(":") for entry in new):
            marks.setdefault(key, {_mark(key, _STAND_IN)}).add(int(mark, 16))
        self.marks = self.marks | {key: self.marks.get(key, frozenset()) | more for key, more in marks.items()}
        self.entries |= new
        return True

    def entries_for(self, name: str) -> set[str]:
        return {_entry(key, name) for key in self.marks} & self.entries

    def is_named_in(self, text: str) -> bool:
        """Whether an id stands in any text as a JSON string, a cell or a word. It need not be valid JSON."""
        texts = {text, *strings_in(text)}
        words = {word.strip() for each in texts for pattern in _WORDS for word in pattern.findall(each)}
        return any(map(self.__contains__, texts | words))


def strings_in(text: str) -> Iterator[str]:
    """Those that are written as in JSON."""
    for spelled in _STRING.findall(text):
        with suppress(ValueError):
            yield from_json(spelled)


def folds_case(key: str) -> bool:
    return key[0] == _FOLDED


def marks_of(key: str, hashes: Any) -> Any:
    """For what `key_of` gives, read as unsigned: one number, or an array."""
    return (hashes * (int(key[1:17], 16) | 1) & 2**64 - 1) >> 32


def _spelled(key: str, name: str) -> bytes:
    return (folded(name) if folds_case(key) else name).encode(errors="surrogatepass")


def _mark(key: str, name: str) -> int:
    return int(marks_of(key, xxh3_64_intdigest(_spelled(key, name)) ^ 2**63))


def _entry(key: str, name: str) -> str:
    return f"{key}:{_mark(key, name):08x}:{blake2b(_spelled(key, name), digest_size=16, key=key.encode()).hexdigest()}"
