"""The names of a graph's Redis keys and Kafka topics. Stored data depends on them, so they never change."""

from urllib.parse import quote

GRAPHS = "nfamily:graphs"  # set: every graph that a worker has served
DELETED = "nfamily:deleted"  # set: graphs that were deleted on purpose, and that no worker has served since
PROBE = "nfamily:probe"  # string, expires: written to see whether Redis syncs it to disk


class Keys:
    """One graph's keys."""

    def __init__(self, graph: str) -> None:
        prefix = f"nfamily:{{{graph}}}:"
        self.result = prefix + "result"  # string: the result document
        self.state = prefix + "state"  # hash: version, progress, status, alive_at, caught_up_at, seed_changes, record
        self.history = prefix + "history"  # sorted set: result documents by version
        self.tags = prefix + "tags"  # hash: the result document of each standing tag, by its `tag_key`
        self.tag_history = prefix + "tag-history:"  # + a `tag_key`; sorted set: as `history`
        self.result_keys = prefix + "result-keys"  # set: those that have a result in `--results-topic`
        self.updates = prefix + "updates"  # channel: the version of each new result
        self.lease = prefix + "lease"  # string, expires: the token of the active worker
        self.standbys = prefix + "standbys"  # sorted set: the other workers, by when their heartbeat runs out
        self.steps = prefix + "steps"  # sorted set: how the log was read, by the number of offsets passed
        self.dead_letters = prefix + "dead-letters"  # stream
        self.events = prefix + "events"  # stream: the log, where there is no Kafka
        self.log = prefix + "log"  # hash: that stream's identity, start, end and read position
        self.receipt = prefix + "receipt:"  # + id; string, expires: an append that has happened
        self.claim = prefix + "claim:"  # + id; hash, expires: an append to Kafka with an idempotency key
        self.erased = prefix + "erased"  # set: the entries of `Erased`
        self.erasing = prefix + "erasing"  # set: those of them whose erasure is not complete
        self.erasure = prefix + "erasure"  # hash: detail, goal and each standby's confirmation; afterwards, a caveat
        self.questions = prefix + "questions"  # list
        self.answer = prefix + "answer:"  # + id; list, expires


def tag_key(tag: str) -> str:
    """Percent-encoded, so that no tag can pass for a pattern, or for a part of another key."""
    return quote(tag, safe="")


def default_topic(graph: str) -> str:
    return f"nfamily.{graph}.events"


def dead_letter_topic(graph: str) -> str:
    return f"nfamily.{graph}.dead-letters"


def consumer_group(graph: str) -> str:
    return f"nfamily.{graph}"
