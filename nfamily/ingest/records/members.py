"""Finds the members of many JSON objects in their bytes, and checks the syntax of all the rest.

It vouches only for what `parse_json` surely reads the same way. It gives up on broken syntax, and also on NaN, very
deep nesting, and an outer name that is not plain ASCII. Every byte is read through `byte_at`, which checks its bound.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import NONE, Bools, Longs, for_kernels, kernel
from nfamily.events.spans import Bytes, Spans
from nfamily.events.texts import Texts

# Kinds of value. A plain string is ASCII with no escape, so its bytes are its text. An absent member is an empty null.
NULL, PLAIN_STRING, STRING, INTEGER, FRACTION, OTHER = range(6)

_FAILED = 2**62  # As a place: beyond every end, so all that follows fails too.
_DEEPEST = 60  # A bit for each level has to fit in an integer.
_QUOTE, _BACKSLASH, _COMMA, _COLON, _MINUS, _PLUS, _POINT, _ZERO, _NINE = b'"\\,:-+.09'
_OPEN_OBJECT, _CLOSE_OBJECT, _OPEN_ARRAY, _CLOSE_ARRAY, _SPACE, _U = b"{}[] u"
_BLANKS, _EXPONENTS, _ESCAPES = tuple(b" \t\n\r"), tuple(b"eE"), tuple(b'"\\/bfnrt')
_HEX_DIGITS, _NULL, _TRUE, _FALSE = (
    np.frombuffer(word, np.uint8) for word in (b"0123456789abcdefABCDEF", b"null", b"true", b"false")
)


class Member(NamedTuple):
    """One member of each object: the kind of its value, and the value as it is spelled."""

    kinds: NDArray[np.uint8]
    spelled: Spans


@kernel
def byte_at(text: Bytes, at: int) -> int:
    """`NONE` beyond the end."""
    return int(text[np.uint64(at)]) if at < len(text) else NONE


@kernel
def digits_end(text: Bytes, at: int) -> int:
    """Where the digits at `at` end. There must be one at least."""
    end = at
    while _ZERO <= byte_at(text, end) <= _NINE:
        end += 1
    return end if end > at else _FAILED


@kernel
def _blanks_end(text: Bytes, at: int) -> int:
    while byte_at(text, at) <= _SPACE and byte_at(text, at) in _BLANKS:
        at += 1
    return at


@kernel
def _has_word(text: Bytes, at: int, word: Bytes) -> bool:
    same = 0
    while same < len(word) and byte_at(text, at + same) == word[same]:
        same += 1
    return same == len(word)


@kernel
def _escape_end(text: Bytes, at: int) -> int:
    if byte_at(text, at + 1) != _U:
        return at + 2 if byte_at(text, at + 1) in _ESCAPES else _FAILED
    for place in range(at + 2, at + 6):
        if byte_at(text, place) not in _HEX_DIGITS:
            return _FAILED
    return at + 6


@kernel
def _string(text: Bytes, at: int) -> tuple[int, int]:
    """Where the string at `at` ends, and its kind."""
    if byte_at(text, at) != _QUOTE:
        return _FAILED, OTHER
    at, kind = at + 1, PLAIN_STRING
    while True:
        byte = byte_at(text, at)
        if byte == _QUOTE:
            return at + 1, kind
        if byte < _SPACE:
            return _FAILED, OTHER
        if byte == _BACKSLASH:
            at, kind = _escape_end(text, at), STRING
        else:
            at, kind = at + 1, kind if byte < 0x80 else STRING


@kernel
def _number(text: Bytes, at: int) -> tuple[int, int]:
    at += int(byte_at(text, at) == _MINUS)
    at, kind = at + 1 if byte_at(text, at) == _ZERO else digits_end(text, at), INTEGER
    if byte_at(text, at) == _POINT:
        at, kind = digits_end(text, at + 1), FRACTION
    if byte_at(text, at) in _EXPONENTS:
        at, kind = digits_end(text, at + 1 + int(byte_at(text, at + 1) in (_PLUS, _MINUS))), FRACTION
    return at, kind


@kernel
def _scalar(text: Bytes, at: int) -> tuple[int, int]:
    if byte_at(text, at) == _QUOTE:
        return _string(text, at)
    if _has_word(text, at, _NULL):
        return at + len(_NULL), NULL
    if _has_word(text, at, _TRUE):
        return at + len(_TRUE), OTHER
    if _has_word(text, at, _FALSE):
        return at + len(_FALSE), OTHER
    return _number(text, at)


@kernel
def _after(text: Bytes, at: int, mark: int) -> int:
    """What follows `mark`, which must be next but for blanks."""
    at = _blanks_end(text, at)
    return _blanks_end(text, at + 1) if byte_at(text, at) == mark else _FAILED


@kernel
def _value(text: Bytes, at: int) -> tuple[int, int]:
    """Where the value at `at` ends, and its kind."""
    if byte_at(text, at) not in (_OPEN_OBJECT, _OPEN_ARRAY):
        return _scalar(text, at)
    depth, objects = 0, 0  # The second has a bit for each open level, which is set for an object.
    while at < len(text) and depth < _DEEPEST:
        opens = byte_at(text, at) in (_OPEN_OBJECT, _OPEN_ARRAY)
        if opens:
            depth, objects = depth + 1, 2 * objects + int(byte_at(text, at) == _OPEN_OBJECT)
        at = _blanks_end(text, at + 1 if opens else _scalar(text, at)[0])
        while byte_at(text, at) == (_CLOSE_OBJECT if objects & 1 else _CLOSE_ARRAY):
            if depth == 1:
                return at + 1, OTHER
            at, depth, objects, opens = _blanks_end(text, at + 1), depth - 1, objects >> 1, False
        if not opens:
            at = _after(text, at, _COMMA)
        if objects & 1:
            at = _after(text, _string(text, at)[0], _COLON)
    return _FAILED, OTHER


@kernel
def _place_among(text: Bytes, words: Bytes, bounds: Longs) -> int:
    for word in range(len(bounds) - 1):
        if bounds[word + 1] - bounds[word] == len(text) and _has_word(words, bounds[word], text):
            return word
    return NONE


@kernel
def _read_object(text: Bytes, names: Bytes, bounds: Longs, kinds: Bytes, starts: Longs, sizes: Longs) -> bool:
    """Note each of the `names`' values. Where a name comes twice, the last one counts."""
    at = _after(text, 0, _OPEN_OBJECT)
    while True:
        name_end, kind = _string(text, at)
        if kind != PLAIN_STRING:
            return False
        start = _after(text, name_end, _COLON)
        end, kind = _value(text, start)
        if end > len(text):
            return False
        name = _place_among(text[at + 1 : name_end - 1], names, bounds)
        if name != NONE:
            kinds[name], starts[name], sizes[name] = kind, start, end - start
        at = _after(text, end, _COMMA)
        if at == _FAILED:
            return _after(text, end, _CLOSE_OBJECT) == len(text)


@kernel
def _read_objects(
    values: tuple[Bytes, Longs, Longs], names: tuple[Bytes, Longs], found: tuple[Bytes, Longs, Longs], is_read: Bools
) -> None:
    """The arrays in `found` have a row for each name, and a column for each value."""
    (data, firsts, lengths), (kinds, starts, sizes) = values, found
    for row in range(len(firsts)):
        text = data[firsts[row] : firsts[row] + max(lengths[row], 0)]
        is_read[row] = _read_object(text, names[0], names[1], kinds[:, row], starts[:, row], sizes[:, row])


@kernel
def _find_words(data: Bytes, starts: Longs, sizes: Longs, words: Bytes, bounds: Longs, places: Longs) -> None:
    for row in range(len(starts)):
        places[row] = _place_among(data[starts[row] : starts[row] + sizes[row]], words, bounds)


def find_members(values: Spans, paths: Iterable[str]) -> tuple[Bools, dict[str, Member]]:
    """Which values are objects that it vouches for, and their members at these ASCII paths, as `look_up` finds them.

    It follows a path's dots through objects alone, and gives up where a name that holds a dot could be meant instead.
    """
    paths = list(paths)
    is_read, outer = _outer_members(values, *_prefixes(*paths))
    found = {path: outer[path] for path in paths if "." not in path}
    for name, member in outer.items():
        if "." in name:
            is_read &= member.spelled.sizes == 0
        elif rests := [path.partition(".")[2] for path in paths if path.startswith(f"{name}.")]:
            is_inner_read, inner = find_members(member.spelled, rests)
            is_read &= is_inner_read | (member.kinds == NULL)
            found |= {f"{name}.{rest}": each for rest, each in inner.items()}
    return is_read, found


@lru_cache(maxsize=256)
def _prefixes(*paths: str) -> tuple[list[str], Texts]:
    steps = (path.split(".") for path in paths)
    prefixes = sorted({".".join(names[: size + 1]) for names in steps for size in range(len(names))})
    return prefixes, Texts.of(prefixes)


def _outer_members(values: Spans, names: list[str], words: Texts) -> tuple[Bools, dict[str, Member]]:
    shape = len(names), len(values)
    kinds, starts, sizes = np.zeros(shape, np.uint8), np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    given, is_read = (values.data, for_kernels(values.starts), for_kernels(values.sizes)), np.empty(shape[1], np.bool_)
    _read_objects(given, (words.data, words.bounds), (kinds, starts, sizes), is_read)
    kinds *= is_read  # What was noted before the syntax broke is null again.
    starts += values.starts
    return is_read, {name: Member(kinds[n], Spans(values.data, starts[n], sizes[n])) for n, name in enumerate(names)}


def find_words(spelled: Spans, words: Texts) -> Longs:
    """The place of each item among `words`, or `NONE`."""
    places = np.empty(len(spelled), np.int64)
    _find_words(spelled.data, spelled.starts, spelled.sizes, words.data, words.bounds, places)
    return places
