"""What exports say about a post in more columns, or in other words, than `--fields` can name."""

import re
from collections.abc import Mapping, Sequence
from itertools import repeat
from typing import Any

from nfamily.ingest.files.columns.samples import MISSING

# The accounts that a post passes on, answers or quotes. An `opener` wrote the submission above a Reddit comment.
ACCOUNTS = ("retweeted", "replied", "quoted", "opener")
PARTS = (
    *ACCOUNTS,
    *(f"{account} name" for account in ACCOUNTS),
    "thread",  # within which the ids of posts are unique
    "parent or first",  # empty for a reply to the thread's first post
    "path",  # an id that begins with its parent's, such as 2_1_3 or YouTube's PARENT.REPLY
)

_LAST_STEP = re.compile(r"(.*)\.[^.]*|([0-9_]+)_[0-9]+")


def as_fields(parts: Mapping[str, Sequence[Any]]) -> dict[str, Sequence[Any]]:
    """The columns with `PARTS` among them, as the fields of posts."""
    cells = {field: column for field, column in parts.items() if field not in PARTS}
    if "path" in parts:
        cells["post"] = parts["path"]
        steps = map(_LAST_STEP.fullmatch, map(_text, parts["path"]))
        cells["parent"] = [step and (step[1] or step[2]) for step in steps]
    if "parent or first" in parts:
        cells["parent"] = [_text(parent) or "1" for parent in parts["parent or first"]]
    for field in cells.keys() & ("post", "parent") if "thread" in parts else ():
        pairs = zip(parts["thread"], map(_text, cells[field]), strict=True)
        cells[field] = [post and f"{_text(thread)} {post}" for thread, post in pairs]
    if "text" in parts and "label" in parts:  # Discord's texts leave out the number in ana#0042.
        cells["label"] = [re.sub(r"#\d{4}$", "", name) if isinstance(name, str) else name for name in parts["label"]]
    accounts = {role: parts[role] for role in ACCOUNTS if role in parts}
    if "retweeted" in accounts and "quoted" in accounts:  # A retweet repeats the quote of the tweet that it passes on.
        pairs = zip(accounts["retweeted"], accounts["quoted"], strict=True)
        accounts["quoted"] = [None if _text(retweeted) else quoted for retweeted, quoted in pairs]
    if "opener" in accounts:
        pairs = zip(parts.get("parent", repeat("")), accounts["opener"], strict=False)
        accounts["opener"] = [opener if _text(parent).startswith("t3_") else None for parent, opener in pairs]
    if accounts:
        rows = zip(parts["author"], zip(*accounts.values(), strict=True), strict=True)
        sources = [[_account(cell, author) for cell in row] for author, row in rows]
        # The cell of an only column may itself be a list.
        cells["source"] = sources if len(accounts) > 1 else [only for (only,) in sources]
        if any(f"{role} name" in parts for role in accounts):
            names = [parts.get(f"{role} name", [None] * len(sources)) for role in accounts]
            cells["source_label"] = list(map(list, zip(*names, strict=True)))
    return cells


def _text(cell: Any) -> str:
    text = "" if cell is None else str(cell).removesuffix(".0")
    return "" if text.lower() in MISSING or text == "nan" else text


def _account(cell: Any, author: Any) -> Any:
    """Beside long ids or names, 0 and -1 stand for nobody."""
    return None if cell in ("0", "-1", 0, -1) and not re.fullmatch(r"-?\d{1,5}", str(author)) else cell
