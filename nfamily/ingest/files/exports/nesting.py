"""JSON in which the posts stand inside something else: a chat, a page of results, or the post that they answer."""

from collections.abc import Iterator
from typing import Any

from nfamily.ingest.files.exports.known import DEEP_NESTS, NESTS, USUAL
from nfamily.ingest.records.fields import look_up

_OF_A_POST = frozenset(["author", "by", "user", "username", "from", *USUAL["text"].split()])


def holds_posts(record: Any) -> bool:
    return isinstance(record, dict) and any(_inner(record))


def posts_in(record: Any) -> Iterator[Any]:
    """Each post before those in it. One of a chat's messages gets the chat's name as its `channel`."""
    waiting = [record]
    while waiting:
        if not isinstance(outer := waiting.pop(), dict):
            yield outer
            continue
        nests = _inner(outer)
        if not nests or not _OF_A_POST.isdisjoint(outer):
            yield outer
        inner = [post for nest in nests for post in nest]
        if "messages" in outer and (channel := look_up(outer, "channel.name") or outer.get("name")):
            inner = [{"channel": channel} | post for post in inner]
        waiting += reversed(inner)


def _inner(record: dict[str, Any]) -> list[list[dict[str, Any]]]:
    found = [record[name] for name in NESTS if name in record]
    found += [look_up(record, path) for path in DEEP_NESTS if path.partition(".")[0] in record]
    nests = [[nest] if isinstance(nest, dict) else nest for nest in found if isinstance(nest, dict | list)]
    # Slack lists a thread's replies by user and time, although they are messages of their own.
    return [[each for each in nest if isinstance(each, dict) and each.keys() != {"user", "ts"}] for nest in nests]
