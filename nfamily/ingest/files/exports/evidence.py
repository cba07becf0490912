"""A table that is no known export is one of posts only if its values show who answered whom."""

import re
import shlex
from collections.abc import Sequence
from itertools import product

from nfamily.errors import InputError, quoted
from nfamily.ingest.files.columns.choice import ENDS, Choice
from nfamily.ingest.files.columns.ends import looks_like_ids
from nfamily.ingest.files.columns.names import field_named, influence, names_a_time, plain
from nfamily.ingest.files.columns.samples import Column, is_date, is_number
from nfamily.ingest.files.exports.known import PARENT, USUAL
from nfamily.ingest.files.exports.parts import ACCOUNTS

Parts = dict[str, Column]

_MENTION = re.compile(r"(?<!\w)@(\w[\w.-]*\w)")


def proven_parts(columns: Sequence[Column]) -> Parts:
    """Those of a table in which replies are seen to name other rows, or their authors. Otherwise none."""
    authors, texts = _authors(columns), _texts(columns)
    if not authors or any(field_named(column.name) == "target" for column in columns):
        return {}
    parts = {"author": authors[0]} | _thread(columns, authors[0])
    has_times = any(holds_times(column) and names_a_time(column.name) for column in columns)
    # Unless the rows are plainly posts, two columns of people are a list of edges, which is read as it stands.
    if "parent" in parts or (texts and (has_times or texts[0].holds_sentences)):
        others = [column for column in columns if column is not parts.get("parent")]
        choices = [_accounts(others, author) for author in (authors[:1] if "parent" in parts else authors)]
        parts |= max(choices, key=lambda found: (_shared(found), _is_id(found["author"]) and len(found) > 1))
    if parts.keys().isdisjoint(("parent", *ACCOUNTS)):
        return {}
    if _is_id(parts["author"]):
        return parts | dict(zip(["label"], _usual(columns, "label"), strict=False))
    return parts | ({"text": texts[0]} if "retweeted" not in parts and has_retweets(texts[:1]) else {})


def _accounts(columns: Sequence[Column], author: Column) -> Parts:
    """The author, and the columns with names such as `parent_author` in which authors turn up."""
    found = {"author": author}
    for column in sorted(columns, key=lambda column: -len(column.distinct & author.distinct)):
        name, shared = plain(column.name), len(column.distinct & author.distinct)
        is_count = column.is_numeric and not _is_id(column) and not re.search("user|author|to$", name)
        if influence(column.name) > 0 and shared * 100 > len(column.distinct) and not is_count:
            role = "retweeted" if re.search("retweet|repost", name) else "quoted" if "quot" in name else "replied"
            found.setdefault(role, column)
    return found


def _shared(parts: Parts) -> int:
    return sum(len(column.distinct & parts["author"].distinct) for role, column in parts.items() if role != "author")


def _thread(columns: Sequence[Column], author: Column) -> Parts:
    """The column of parents whose values are found among those of a column of posts."""
    authors = _usual(columns, "author")
    people = list(map(_bare_ids, authors))

    def surplus(pair: tuple[Column, Column]) -> int:
        """Small numbers may be the ids of posts and of people alike."""
        posts, parents = map(_bare_ids, pair)
        return len(parents & posts) - max(len(parents & ids) for ids in people)

    keys = [column for column in columns if _is_id(column) and column.values and column.never_repeats]
    posts = [column for column in (*_usual(columns, "post"), *keys) if column not in authors]
    pairs = [(post, parent) for post, parent in product(posts, _parents(columns)) if post is not parent]
    if not pairs or len(author.distinct) < 2:
        return {}
    post, parent = best = max(pairs, key=surplus)
    has_text = bool(_texts(columns))
    are_posts = has_text or not author.never_repeats or plain(post.name) != "id"  # Members have a row each.
    is_proven = are_posts if surplus(best) > 0 else surplus(best) == 0 and has_text and _is_id(parent)
    return {"post": post, "parent": parent} if is_proven else {}


def parts_by_mentions(columns: Sequence[Column], doubt: InputError) -> Parts:
    """Those of posts whose texts name accounts as the authors are named. Raises the `doubt` for any other table."""
    authors, texts = _authors(columns), _texts(columns)
    if not authors or not texts:
        raise doubt from None
    author, text = authors[0], max(texts, key=lambda column: sum("@" in value for value in column.values))
    mentions = [found for value in text.values if (found := _MENTION.findall(value.lower()))]
    handles = {handle.removeprefix("@").lower() for handle in author.distinct}
    are_handles = not _is_id(author) and not author.is_numeric and sum(" " in h for h in handles) * 20 <= len(handles)
    among_authors = sum(not handles.isdisjoint(found) for found in mentions)
    is_common = len(mentions) * 10 >= len(text.values) or among_authors * 2 > len(mentions) > 2
    if mentions and are_handles and (is_common or has_retweets([text])):
        return {"author": author, "text": text}
    advice = f" If each @name in {quoted(text.name)} influences the author, give {_option(author=author, text=text)}"
    cause = "It seems to hold posts, but no column is seen to say whom they answer."
    raise InputError(f"{doubt}\n{cause}{advice if mentions else ''}") from None


def refuse_posts_as_people(choice: Choice, name: str) -> None:
    """Where an end holds the parents of posts, and the other holds people, or leaves people out."""
    columns, ends = choice.columns, {end: choice.column(end) for end in ENDS}
    for parent, other in (ends.values(), reversed(ends.values())):
        is_of_posts = _texts(columns) or parent.mostly(re.compile("t[13]_").match)
        if not is_of_posts or parent not in _parents(columns) or not _is_id(parent):
            continue
        if other in _usual(columns, "author") or not (_is_id(other) or other.never_repeats):
            if parent.distinct & other.distinct:
                continue
            cause, options = "no column has their ids, so nothing says who wrote them", []
        else:
            people = [columns[place] for place in choice.free() if looks_like_ids(columns[place])]
            people = [each for each in people if not each.is_numeric and len(each.distinct) > 1 and not _is_id(each)]
            cause = "it is not clear which column has their authors"
            if not (options := [_option(author=each, post=other, parent=parent) for each in people[:3]]):
                continue
        advice = f"Give {' or '.join(options)}. " if options else ""
        raise InputError(
            f"{name}: {quoted(parent.name)} seems to name posts, but {cause}. "
            f"{advice}To rank its values as they are, give {_option(**ends)}"
        )


def _option(**fields: Column) -> str:
    return f"--fields {shlex.quote(','.join(f'{field}={column.name}' for field, column in fields.items()))}"


def named(columns: Sequence[Column], names: str) -> list[Column]:
    """In the order of the names."""
    by_name: dict[str, list[Column]] = {}
    for column in columns:
        by_name.setdefault(plain(column.name), []).append(column)
    return [column for name in dict.fromkeys(map(plain, names.split())) for column in by_name.get(name, ())]


def _usual(columns: Sequence[Column], role: str) -> list[Column]:
    names = " ".join(f"{name} comment_{name} message_{name}" for name in USUAL[role].split())
    return [column for column in named(columns, names) if column.values and not holds_objects(column)]


def _authors(columns: Sequence[Column]) -> list[Column]:
    """Not a column such as `from` that has the account after `RT @`."""
    texts = next((column.cells for column in _texts(columns)), ())

    def is_retweeted(column: Column) -> bool:
        pairs = zip(column.cells, texts, strict=False)
        return sum(text.startswith(f"RT @{cell}:") for cell, text in pairs) * 4 > len(column.values)

    return [column for column in _usual(columns, "author") if not is_retweeted(column)]


def _texts(columns: Sequence[Column]) -> list[Column]:
    return [column for column in _usual(columns, "text") if not column.is_numeric]


def _parents(columns: Sequence[Column]) -> list[Column]:
    return [column for column in columns if PARENT.fullmatch(plain(column.name))]


def _is_id(column: Column) -> bool:
    return plain(column.name).endswith(("id", "idstr"))


def _bare_ids(column: Column) -> set[str]:
    return {re.sub(r"^t[13]_|\.0$", "", value) for value in column.distinct}


def holds_objects(column: Column) -> bool:
    return column.mostly(lambda value: value.startswith(("{", "[{")))


def holds_times(column: Column) -> bool:
    return column.mostly(lambda value: is_date(value) or is_number(value))


def has_retweets(columns: Sequence[Column]) -> bool:
    return any(value.startswith("RT @") for column in _usual(columns, "text") for value in column.values)
