"""The list of a graph's tags."""

from dataclasses import dataclass, field

from nfamily.events.tags import fold_tag
from nfamily.questions.schemas import TagCount, TagList, TagsQuestion


@dataclass(frozen=True)
class TagCounts:
    """What the question is asked of, in a copy that another thread may read."""

    names: list[str] = field(default_factory=list)
    occurrences: list[int] = field(default_factory=list)
    standing: frozenset[str] = frozenset()
    version: int | None = None


def answer(counts: TagCounts, question: TagsQuestion) -> TagList:
    return list_tags(counts, question.q, question.offset, question.limit)


def list_tags(counts: TagCounts, text: str, offset: int = 0, limit: int | None = None) -> TagList:
    """Those that hold `text`, the busiest first, and ties by name."""
    sought = fold_tag(text)
    found = sorted(
        (-count, name) for name, count in zip(counts.names, counts.occurrences, strict=True) if sought in name
    )
    end = len(found) if limit is None else offset + limit
    page = [
        TagCount(tag=name, occurrences=-count, standing=name in counts.standing) for count, name in found[offset:end]
    ]
    return TagList(tags=page, total=len(found), next=end if end < len(found) else None, version=counts.version)
