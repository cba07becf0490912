"""Tags: the topics that an edge belongs to. Each is kept in the one spelling in which it is compared."""

import re
from collections.abc import Iterable
from functools import lru_cache
from numbers import Integral
from unicodedata import normalize

from nfamily.errors import InputError, quoted

MAX_TAG_LENGTH = 200
MAX_TAGS_OF_EVENT = 64
MAX_TAGS_IN_WINDOW = 200_000
MAX_STANDING_TAGS = 1000

Tags = tuple[str, ...]

_LEADING_MARKS = re.compile(r"^[\s#\uff03]+")


@lru_cache(maxsize=1 << 14)
def fold_tag(text: str) -> str:
    """Without letter case, a leading `#` and the blanks around it, in NFC. Half an emoji becomes a question mark."""
    bare = _LEADING_MARKS.sub("", text.encode(errors="replace").decode()).rstrip()
    return normalize("NFC", normalize("NFD", bare).casefold())


def read_tags(name: str, value: object) -> Tags:
    """The distinct tags in a text or a list of texts. Raises `InputError`."""
    listed = value if isinstance(value, list | tuple | set | frozenset) else (value,)
    tags = dict.fromkeys([fold_tag(each) if type(each) is str else _other_tag(name, each) for each in listed])
    tags.pop("", None)
    if len(tags) > MAX_TAGS_OF_EVENT:
        raise InputError(f"{name} holds {len(tags):,} tags, but an event may have up to {MAX_TAGS_OF_EVENT}")
    for tag in tags:
        if len(tag) > MAX_TAG_LENGTH:
            raise InputError(f"{name} holds {quoted(tag)}, but a tag may have up to {MAX_TAG_LENGTH} characters")
    return tuple(tags)


def _other_tag(name: str, value: object) -> str:
    if isinstance(value, dict):  # as the APIs of X and Mastodon give a hashtag
        value = next((value[member] for member in ("tag", "text", "name") if member in value), value)
    if isinstance(value, str | Integral) and not isinstance(value, bool):
        return fold_tag(str(value))
    if value is None or value != value:
        return ""
    raise InputError(f"{name} holds {quoted(value)}, but must be text or a list of texts")


def checked_tag(value: object) -> str:
    """The one tag that a user names."""
    if isinstance(value, dict) or not (tag := _other_tag("tag", value)) or len(tag) > MAX_TAG_LENGTH:
        raise InputError(f"tag is {quoted(value)}, but must be text of 1 to {MAX_TAG_LENGTH} characters")
    return tag


def within_limits(texts: Iterable[str]) -> Tags:
    """The first tags that an event can take. For what people wrote in a post, which must not cost it its edges."""
    tags = dict.fromkeys(tag for tag in map(fold_tag, texts) if 0 < len(tag) <= MAX_TAG_LENGTH)
    return tuple(tags)[:MAX_TAGS_OF_EVENT]
