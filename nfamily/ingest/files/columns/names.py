"""What a column's name says about it. Names are compared without case, spaces or punctuation."""

import re
from itertools import permutations

_END = "(node|user|vertex)?(id|name)?"
# For each field, its names from the surest to the least sure.
FIELD_NAMES = {
    "source": ("source", f"(source|src|from|sender|influencer){_END}|start(id.*|node)", "u|(node|vertex|user|id)(1|a)"),
    "target": (
        "target",
        f"(target|tgt|dst|dest|destination|to|receiver|recipient){_END}|end(id.*|node)",
        "v|(node|vertex|user|id)(2|b)",
    ),
    "op": ("op",),
    "node": ("node",),
    "p": ("p", "prob|probability"),
    "time": ("time", "timestamp|ts|datetime|(unix|event)time(stamp)?", "date|created(at|utc)?|epoch|when|t"),
}
TAGS = ("tag", "hashtags?", "subreddit", "channel(name)?")  # where no column is called tags
ROW_NUMBER = re.compile("|id|index|row|unnamed0")
WEIGHT = re.compile("(edge)?weights?|w|value|strength|count")
# Under `--weighted`, where no column is called weight.
COUNT = f"{WEIGHT.pattern}|n|counts|freq(uency)?|occurrences|times|interactions"
# The id of the row itself, where each row is a post, a payment or a trip.
RECORD_KEY = re.compile(
    "(tweet|post|message|msg|comment|status|edge|link|event|record|row|transaction|tx|order|review|e?mail|call|trip"
    "|interaction|submission)?(id|no|number|key|uuid|hash)(str)?"
)
PROSE = re.compile(
    "(full|raw|clean|self|tweet|post|reply|comment|message|review)?(text|body|content)(original|display)?"
    "|tweet|message|comment|subject|description|caption|cooked"
)
# A post names another one here only if it answers or quotes it, so the cell is often empty.
REFERENCE = re.compile(".*(repl(y|ied)to|retweet(ed|screen|user)|reposted|quoted|mention|parent|manager|referrer).*")

# The words by which the names of an edge's two ends differ, as in from_station and to_station.
_SIDES = (
    ("source|src|origin|orig", "target|tgt|dst|destination|dest"),
    ("sender", "receiver|recipient"),
    *map(str.split, ("from to", "start end", "head tail", "left right", "caller callee", "1 2", "a b")),
)
_INFLUENCED = (
    "retweeter|reposter|replier|commenter|responder|follower|subscriber|liker|sharer|reader|viewer|citing|fan"
    "|referee|invitee"
)
_INFLUENCING = (
    "retweeted|reposted|replyto|repliedto|quoted|mentioned|mentions?|followee|followed|following|cited|original"
    "|parent|leader|manager|referrer|inviter|commented"
)
_ANYONE = "user|screenname|handle|login|account|member|person"
_POST = "tweet|post|reply|message|comment|status|submission|thread|url"
_PARTY = f"{_INFLUENCED}|{_INFLUENCING}|{_ANYONE}|author|poster|owner|friend|neighbou?r|child|employee|customer|actor"
_WORK = "item|product|movie|book|song|page|paper|group|tag"
_THING = f"{_WORK}|name|node|vertex|artist|station|address|airport"
_MEASURES = (
    "age|amount|count|day|degree|distance|duration|episode|frame|hour|lat|latitude|length|lng|lon|longitude|month"
    "|period|price|rank|rating|round|score|season|sign|since|size|step|time|timestamp|total|week|weight|year"
)
_CATEGORIES = "category|class|color|colour|country|gender|kind|label|lang|language|relation|sex|status|type"
_TIME_WORDS = {"time", "timestamp", "datetime", "date", "ts", "utc", "epoch", "created", "posted", "published", "sent"}
# These tell of a person or of an end, not of when the edge came about.
_OTHER_TIME_WORDS = {"birth", "born", "join", "joined", "user", "account", "author", "end", "stop", "expiry", "death"}


def plain(name: str | None) -> str:
    return re.sub(r"[\W_]+", "", (name or "").casefold())


def _words(name: str | None) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub("([a-z])([A-Z])", r"\1 \2", name or "").casefold())


def field_named(name: str | None) -> str | None:
    """The field that a column of this name is known to be."""
    return next((field for field, known in FIELD_NAMES.items() if re.fullmatch("|".join(known), plain(name))), None)


def read_as_a_header(cells: list[str]) -> bool:
    """Whether a row has words that people call columns by. Two alone could be ids, unless they belong together."""
    named = [cell for cell in cells if not plain(cell).endswith(("a", "b", "1", "2"))]
    if any(are_twins(*pair) or are_two_parties(*pair) for pair in permutations(named[:50], 2)):
        return True
    usual = f"{_PARTY}|{_THING}|{_MEASURES}|{_CATEGORIES}|{PROSE.pattern}|id|source|target|sender|receiver|channel"
    known = sum(any(re.fullmatch(usual, each) for each in (plain(cell), *_words(cell)[1:][-1:])) for cell in cells)
    return len(cells) > 2 and known * 2 > len(cells)


def names_a_time(name: str | None) -> bool:
    """Whether a name that is not among the known ones still speaks of a time, like `timestamp_utc` or `liked_at`."""
    words = _words(name)
    return bool(_TIME_WORDS.intersection(words) or words[1:][-1:] == ["at"]) and _OTHER_TIME_WORDS.isdisjoint(words)


def names_a_measure(name: str | None) -> bool:
    return any(re.fullmatch(_MEASURES, word) for word in _words(name)[-1:])


def names_a_category(name: str | None) -> bool:
    return any(re.fullmatch(_CATEGORIES, word) for word in _words(name)[-1:])


def names_a_node(name: str | None, *, by_id: bool = True) -> bool:
    """Whether the name is of a person or a thing, like `follower` or `movie_id`. `by_id`, anything with an id is."""
    return re.fullmatch(rf".*({_PARTY}|{_THING}{'|id' * by_id})(id)?s?(\d|[ab])?", plain(name)) is not None


def names_a_post(name: str | None) -> bool:
    return re.fullmatch(f".*({_POST})id(str)?", plain(name)) is not None


def describes_a_post(name: str | None) -> bool:
    """Like `Post Shortcode` or `video_title`, but not `post_author`."""
    is_about_one = any(re.fullmatch(f"{_POST}|video|(perma)?link", word) for word in _words(name))
    return is_about_one and not any(re.fullmatch(_PARTY, word) for word in _words(name))


def are_twins(source: str | None, target: str | None) -> bool:
    """Whether the names differ only in a word that makes the first a source and the second a target."""
    first, second = plain(source), plain(target)
    return any(
        re.fullmatch(f"{re.escape(first[: side.start()])}({opposite}){re.escape(first[side.end() :])}", second)
        for words, opposite in _SIDES
        for side in re.finditer(words, first)
    )


def are_two_parties(first: str | None, second: str | None) -> bool:
    """Whether the names are of people in different parts, like `author` and `in_reply_to_user`."""

    def parts(name: str | None) -> set[str]:
        if not re.fullmatch(f"({_PARTY}|id|name|str|in|by|of)+", plain(name)):
            return set()
        return {re.sub(_ANYONE, "user", part) for part in re.findall(_PARTY, plain(name))}

    return bool(parts(first) and parts(second)) and parts(first) != parts(second)


def are_two_kinds(first: str | None, second: str | None) -> bool:
    """Whether one name is of a person and the other of a thing, like `user_id` and `movie_id`."""
    kinds = (f"({_PARTY})(id)?,({_WORK})(id)?", f"({_WORK})(id)?,({_PARTY})(id)?")
    return any(re.fullmatch(pattern, f"{plain(first)},{plain(second)}") for pattern in kinds)


def influence(name: str | None) -> int:
    """1 for the name of one who influences, like `followee`; -1 for one who is influenced, like `retweeter`; else 0."""
    if re.search("(retweeted|reposted|quoted|mentioned|followed|cited|liked|reacted)by", plain(name)):
        return -1
    # Whole words only, so that `transparent` is no parent.
    spaced = " ".join(_words(name)).replace("reply to", "replyto").replace("replied to", "repliedto")
    influencing, influenced = (
        re.search(rf"\b(in)?({words})(s|id)?\b", spaced) is not None for words in (_INFLUENCING, _INFLUENCED)
    )
    return influencing - influenced
