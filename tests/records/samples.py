"""Made-up records in the shapes that others' streams have."""

import json

from nfamily.events.fields import OPS
from nfamily.ingest.records.decoding import FILTERED, REJECTED
from nfamily.ingest.records.topics import TopicDecoder

NOON = 1_772_366_400


def as_value(record):
    return record if record is None or isinstance(record, bytes) else json.dumps(record).encode()


def outcomes(*records, marked=(), **options):
    """For each row: `ana>bo`, with the op before it unless it adds; `filtered`; or the error."""

    def outcome(row):
        if row["op"] >= FILTERED:
            return row["error"] if row["op"] == REJECTED else "filtered"
        return f"{OPS[row['op']]} {row['source']}>{row['target']}".removeprefix("add_edge ")

    return list(map(outcome, TopicDecoder(**options).decode(list(map(as_value, records)), marked).rows))


def post(author, collection="app.bsky.feed.post"):
    return {"cid": "bafy", "uri": f"at://{author}/{collection}/3k"}


def commit(actor, kind, operation="create", second=0, **record):
    """Jetstream, version 1."""
    body = {"rev": "3r", "operation": operation, "collection": f"app.bsky.{kind}", "rkey": "3k"}
    if operation != "delete":
        body |= {"cid": f"bafy-{actor}-{second}", "record": {"createdAt": "1999-01-01T00:00:00Z", **record}}
    return {"did": actor, "time_us": (NOON + second) * 10**6 + 7, "kind": "commit", "commit": body}


def in_version_2(message):
    payload = {"$type": f"network.bsky.jetstream.subscribeEvents#{message['kind']}", "seq": 5, "did": message["did"]}
    return {
        "$type": "message",
        "payload": payload | {"time": "2026-03-01T12:00:00.000007Z"} | message.get("commit", {}),
    }


def change(op, before=None, after=None):
    """Debezium's envelope. A row is `followee follower`."""
    before, after = (row and dict(zip(("followee", "follower"), row.split(), strict=True)) for row in (before, after))
    source = {"connector": "postgresql", "table": "follows", "ts_ms": NOON * 1000}
    return {"before": before, "after": after, "source": source, "op": op, "ts_ms": NOON * 1000 + 900}
