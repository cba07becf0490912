"""Posts: records that name an author, and whom or what they answer. Files, pipes and topics share these rules.

Reading a post needs no other, and gives *links*. A link may refer to a post or to a handle by a key. `authors` follows
the references, and decides which links are edges.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import filterfalse, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfamily.errors import InputError, quoted
from nfamily.events.fields import FIELDS, LABELS, MAX_ID_LENGTH, Extras, fields_with
from nfamily.events.json_text import parse_json
from nfamily.events.tags import read_tags, within_limits
from nfamily.ingest.records.duplicates import NO_KEY, key_of
from nfamily.ingest.records.fields import POST_FIELDS, look_up, path_of

NOBODY = ""
# What is read here. `label` is the author's name, and `source_label` has one for each source.
READ = (*POST_FIELDS, "source", "label", "source_label")

# As programs write an empty cell. Nan and Na are names.
_EMPTY = frozenset(["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "None", "\\N"])
_GONE = frozenset(
    ["deleted", "deleted user", "deleted user#0000", "deleted account"]
    + [f"[{word}]" for word in ("deleted", "deleted user", "removed", "unavailable", "unknown")]
)
_MOST_ACCOUNTS = 10_000  # in one cell. Each costs a row, which is far more than its bytes.
_CROWDS = ("everyone", "here", "channel")
_KINDS_OF_ID = ("t1_", "t3_")  # Reddit's comments and submissions

# Latin, Greek and Cyrillic. Scripts without spaces go on straight after a name, and lead straight up to one.
_LETTER = r"[0-9A-Za-z_\u00c0-\u00d6\u00d8-\u00f6\u00f8-\u052f]"
_DOTTED = rf"{_LETTER}++(?:[.-]{_LETTER}++)*+"
_HANDLE = rf"@({_DOTTED}(?:@{_DOTTED})?|\w++)"
_ADDRESS = r"(?:://|(?<=\w)\.[a-z]{2,12}/)[!#-;=?-~]*+"  # the rest of a web address, which is passed over
_MENTION = re.compile(rf"{_ADDRESS}|(?<!{_LETTER})(?<!@)@?{_HANDLE}")  # YouTube writes @@name.
# With the marks of those scripts whose words need them, which `\w` lacks.
_WORD = r"[\w\u0300-\u036f\u064b-\u065f\u0900-\u0963\u0966-\u0eff\u200c]++"
_HASHTAG = re.compile(rf"{_ADDRESS}|(?<![\w&])[#\uff03]({_WORD})")
_RETWEET = re.compile(rf"\s*+RT {_HANDLE}")

# As Python, JSON, NumPy, R and PostgreSQL print a list.
_PRINTED_LIST = re.compile(r"\[(.*)\]|c\((.*)\)|\{([^:]*)\}|character\(0\)", re.DOTALL)
_PRINTED_ITEM = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,'"]+)""")
_HANDLES = re.compile(r"[\w.@:-]++(?: ++[\w.@:-]++)*+", re.ASCII)


class Links(NamedTuple):
    """Each post has a first link, to its parent if it has one, and then one for each account that it names.

    A link's `source` is None if it has none, or if only the post that it `seeks` can tell.
    """

    origin: NDArray[np.int64]  # the post's place
    source: NDArray[np.object_]
    target: NDArray[np.object_]  # the author
    source_label: NDArray[np.object_]
    target_label: NDArray[np.object_]
    seeks: NDArray[np.uint64]
    post: NDArray[np.uint64]  # In a first link, this and the next are the keys by which others find the author.
    handle: NDArray[np.uint64]


class Posts(NamedTuple):
    links: Links
    errors: dict[int, str]  # by post; such a post is nobody's


def read_posts(cells: Mapping[str, Sequence[Any]]) -> Posts:
    """`cells` has a column for each field of `READ` that is named, as a table or as JSON holds it."""
    count, errors = len(cells["author"]), dict[int, str]()

    def column(field: str, read: Callable[..., Any], *beside: Sequence[Any]) -> list[Any]:
        values: list[Any] = []
        each = map(read, repeat(field), cells.get(field, ()), *beside)
        while True:
            try:
                values += each
                return values
            except InputError as error:
                errors.setdefault(len(values), str(error))
                values.append(None)

    def keys(values: list[int | None]) -> NDArray[np.uint64]:
        return np.array([key or NO_KEY for key in values], np.uint64) if values else np.zeros(count, np.uint64)

    authors, labels = column("author", _account), column("label", _label) or [None] * count
    posts, parents = keys(column("post", _post_key)), keys(column("parent", _post_key))
    sources = column("source", _sources, authors, cells.get("source_label") or [None] * count)
    mentions = column("text", _mentions, authors)
    for place in errors:
        authors[place] = NOBODY
    # Where the authors are numbers, texts call them by their names.
    handles = keys(
        [
            author and handle_key(label if label and author.isdecimal() else author)
            for author, label in zip(authors, labels, strict=True)
        ]
        if mentions
        else []
    )
    named = [(place, *each, NO_KEY) for place, listed in enumerate(sources) if listed for each in listed]
    named += [(place, each, None, handle_key(each)) for place, found in enumerate(mentions) if found for each in found]
    places, accounts, their_labels, seeks = zip(*named, strict=True) if named else [()] * 4
    origin = np.concatenate([np.arange(count), np.array(places, np.int64)])
    order, no_keys = origin.argsort(kind="stable"), np.zeros(len(named), np.uint64)
    links = Links(
        origin=origin[order],
        source=np.array([None] * count + list(accounts), object)[order],
        target=np.array(authors, object)[origin[order]],
        source_label=np.array([None] * count + list(their_labels), object)[order],
        target_label=np.array(labels, object)[origin[order]],
        seeks=np.append(parents, np.array(seeks, np.uint64))[order],
        post=np.append(posts, no_keys)[order],
        handle=np.append(handles, no_keys)[order],
    )
    return Posts(links, errors)


def split_records(
    records: Sequence[Any], fields: Mapping[str, str], extras: Extras
) -> tuple[dict[str, list[Any]], list[Any]]:
    """The cells for `read_posts`; and for each record an edge with stand-ins as its ends, or why it is no post.

    That edge has the fields which all edges of the post share, such as the time, to be checked like any event's.
    """
    paths = {field: path for field in READ if (path := fields.get(field))}
    cells = {field: [look_up(record, path) for record in records] for field, path in paths.items()}
    for field in cells.keys() & ("source", "source_label"):
        if "." in paths[field]:
            cells[field] = [_in_each(record, paths[field]) for record in records]
    shared = {
        name: path
        for name, field in fields_with(extras).items()
        if "add_edge" in field.ops
        and name not in ("op", "source", "target", *LABELS)
        and (path := path_of(name, fields))
    }
    members = {name for path in paths.values() for name in (path, path.partition(".")[0])}
    stranger = InputError(f"the record is no post: it has no {quoted(paths['author'])}, which --fields names as author")

    def edge(record: Any) -> Any:
        if not isinstance(record, dict):
            return record
        if members.isdisjoint(record):
            return stranger
        return {name: look_up(record, path) for name, path in shared.items()} | {"source": "-", "target": "-"}

    edges = list(map(edge, records))
    for each, text in zip(edges, cells.get("text", ()) if "tags" in extras else (), strict=False):
        if isinstance(each, dict):
            each["tags"] = with_hashtags(each.get("tags"), text)
    return cells, edges


def with_hashtags(tags: Any, text: Any) -> Any:
    """A post's tags, and those of its text. Tags that are wrong stay as they are, for the check that follows."""
    if type(text) is not str or ("#" not in text and "\uff03" not in text):
        return tags
    try:
        return within_limits([*read_tags("tags", tags), *filterfalse(str.isdecimal, _HASHTAG.findall(text))])
    except InputError:
        return tags


def tags_in_cell(cell: str, column: str) -> Any:
    """The list in a table's cell. The column's name says whether it may have several tags, and what parts them."""
    if cell in _EMPTY:
        return []
    if cell.startswith("["):
        with suppress(InputError):
            return parse_json(cell)
    if column in ("tag", "subreddit", "channel", "channelname", "topic"):
        return [cell]
    if _PRINTED_LIST.fullmatch(cell):
        return _items(cell, "")
    return re.split(r"[,;|\s]" if "hashtag" in column else r"[,;|]|\s(?=#)", cell)


def _in_each(record: Any, path: str) -> Any:
    """As `look_up`, but a path such as `mentions.name` leads into each item of a list."""
    if (found := look_up(record, path)) is not None:
        return found
    for dot in re.finditer(r"\.", path):
        if isinstance(items := look_up(record, path[: dot.start()]), list):
            return [look_up(item, path[dot.end() :]) for item in items]
    return None


def _id(field: str, cell: Any) -> str:
    if cell is None or cell != cell:
        return ""
    is_whole = type(cell) is float and cell.is_integer() and abs(cell) < 2**53  # In pandas, a gap makes floats of ids.
    text: str = FIELDS["source"].kind.read(field, int(cell) if is_whole else cell)
    if len(text) > MAX_ID_LENGTH:
        raise InputError(f"{field} is {quoted(text)}, but an id may have {MAX_ID_LENGTH:,} characters at most")
    return text


def _account(field: str, cell: Any) -> str:
    text = cell if type(cell) is str and cell.isascii() and len(cell) <= MAX_ID_LENGTH else _id(field, cell)
    return NOBODY if text in _EMPTY or text.lower() in _GONE else text


def _label(_: str, cell: Any) -> str | None:
    if type(cell) is not str or cell in _EMPTY:
        return None
    return cell.strip()[:MAX_ID_LENGTH].encode(errors="replace").decode() or None


def _post_key(field: str, cell: Any) -> int:
    text = cell if type(cell) is str else _id(field, cell)
    if text in _EMPTY:
        return NO_KEY
    return key_of(text[3:] if text.startswith(_KINDS_OF_ID) else text.removesuffix(".0"))


def handle_key(handle: str) -> int:
    return key_of("\0" + handle.removeprefix("@").lower())


def _mentions(field: str, text: Any, author: str | None) -> list[str] | None:
    """The accounts that a text names, with an @ if its author has one."""
    if type(text) is not str or "@" not in text or not author:
        return None
    names = [retweet[1]] if (retweet := _RETWEET.match(text)) else _MENTION.findall(text)
    mark = "@" if author.startswith("@") else ""
    return [mark + name for name in _limited(field, names) if 0 < len(name) < MAX_ID_LENGTH and name not in _CROWDS]


def _sources(field: str, cell: Any, author: str | None, labels: Any) -> list[tuple[str, str | None]] | None:
    """The accounts in a cell, each with its label. A list may have gaps."""
    if cell is None or not author:
        return None
    items = _limited(field, _items(cell, author))
    labels = [labels] if len(items) == 1 and type(labels) is str and labels[:1] != "[" else _items(labels, "")
    pairs = zip(items, labels if len(labels) == len(items) else repeat(None), strict=False)
    return [(account, _label(field, label)) for item, label in pairs if (account := _account(field, item))]


def _limited(field: str, accounts: list[Any]) -> list[Any]:
    if len(accounts) > _MOST_ACCOUNTS:
        raise InputError(f"{field} names {len(accounts):,} accounts, more than the limit of {_MOST_ACCOUNTS:,}")
    return accounts


def _items(cell: Any, author: str) -> list[Any]:
    """A mark that the author's own id holds is part of ids here, and parts none."""
    if type(cell) is not str or cell.isalnum() or cell.lower() in _GONE:
        return cell if isinstance(cell, list) else [cell]
    if printed := _PRINTED_LIST.fullmatch(cell):
        return list(map("".join, _PRINTED_ITEM.findall("".join(printed.groups("")))))
    for mark in ";|, ":
        if mark in cell and mark not in author:
            items = [item.strip() for item in cell.split(mark) if item.strip()]
            if mark in ";|" or not (_is_one_name(items) or (mark == " " and not _HANDLES.fullmatch(cell))):
                return items
            break
    return [cell]


def _is_one_name(words: list[str]) -> bool:
    """Such as "Bo Li", "Li, Bo", "Ana de Armas" and "Student 7"."""
    is_plain = all(word.isdecimal() or word.istitle() or (word.isalpha() and word.islower()) for word in words)
    return 1 < len(words) < 5 and is_plain and words[0].isalpha() and words[0].istitle() and not words[-1].islower()
