"""Records a second through `--preset bluesky`, on made-up Jetstream messages of the real size and mix."""

import base64
import json
import random
import statistics

from benchmarks.pipeline import record_batches, running_servers, time_worker
from benchmarks.release import both_trees

# In percent, as in the sample of the network that Jetstream's own tests use. Its messages have 550 bytes on average.
_MIX = {"feed.like": 69, "feed.post": 11, "feed.repost": 10, "graph.follow": 4, "graph.block": 1, "delete": 5}
_NETWORK_RATE = 2000
_ACCOUNTS = 200_000
_RECORDS_A_BATCH = 30  # about a producer's default 16 kB


def bluesky_preset(count=100_000, rounds=3):
    """From Kafka to a result in Redis, with `--window 1h --slide 60s`. Today's worker and the release's take turns."""
    with running_servers() as servers, both_trees() as trees:
        servers.kafka.create_topic("bluesky", 1)
        for batch in record_batches(_messages(count), _RECORDS_A_BATCH):
            servers.produce("bluesky", 0, batch)
        for more in ((), ("--dedupe", "did,commit.cid"), ("--jq", "select(.source != .target)")):
            options = ("--preset", "bluesky", "--weights", "auto", *more)
            turns = [
                [time_worker(servers, "bluesky", count, *options, tree=tree) for tree in trees] for _ in range(rounds)
            ]
            (_, then), (_, now) = turns[-1]
            if any(then[name] != now[name] for name in ("window", "nodes", "edges", "events")):
                raise RuntimeError(f"the release has the result {then}, but today's worker has {now}")
            yield {
                "options": " ".join(options),
                "records a second then": statistics.median(count / old for (old, _), _ in turns),
                "records a second now": statistics.median(count / new for _, (new, _) in turns),
                "times as fast": statistics.median(old / new for (old, _), (new, _) in turns),
                "spread then": then["spread"],
                "spread now": now["spread"],
            }


def _messages(count):
    """None gives more than one event, so a worker has read them all when it has read `count`."""
    generator = random.Random(0)

    def letters(length):
        return base64.b32encode(generator.randbytes(length)).decode().lower()[:length]

    accounts = [f"did:plc:{letters(24)}" for _ in range(_ACCOUNTS)]

    def popular():
        return accounts[int(_ACCOUNTS ** generator.random()) - 1]

    def post():
        return {"cid": letters(59), "uri": f"at://{popular()}/app.bsky.feed.post/{letters(13)}"}

    def commit(kind):
        operation, collection = ("delete", "feed.post") if kind == "delete" else ("create", kind)
        head = {"rev": letters(13), "operation": operation, "collection": f"app.bsky.{collection}", "rkey": letters(13)}
        record = {"$type": head["collection"], "createdAt": "2026-03-01T12:00:00.000Z"}
        if kind == "feed.post":
            record |= {"langs": ["en"], "text": letters(150)}
            picture = {"alt": "", "image": {"$type": "blob", "ref": {"$link": letters(59)}, "size": 500_000}}
            is_reply = generator.random() < 0.5
            record |= {"reply": {"parent": post(), "root": post()}} if is_reply else {"embed": {"images": [picture]}}
        else:
            record["subject"] = post() if kind.startswith("feed") else popular()
        return head if kind == "delete" else head | {"record": record, "cid": letters(59)}

    def message(number, kind):
        time = 1_772_366_400_000_000 + number * 1_000_000 // _NETWORK_RATE
        return {"did": generator.choice(accounts), "time_us": time, "kind": "commit", "commit": commit(kind)}

    kinds = generator.choices(list(_MIX), list(_MIX.values()), k=count)
    return [json.dumps(message(*each), separators=(",", ":")).encode() for each in enumerate(kinds)]
