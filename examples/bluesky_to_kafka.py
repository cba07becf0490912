"""Copy Bluesky's Jetstream (version 1) to a Kafka topic, and go on from its cursor after any interruption.

python examples/bluesky_to_kafka.py wss://jetstream1.us-east.bsky.network/subscribe 127.0.0.1:9092 bluesky
nfamily up --kafka 127.0.0.1:9092 --topic bluesky --preset bluesky --dedupe did,commit.cid \\
    --window 1h --weights forecast

The cursor is saved in TOPIC.cursor, once Kafka has all that came before it. So nothing is lost, but the last few
seconds may come twice, which --dedupe takes care of.
"""

import json
import sys
import time
from pathlib import Path

from kafka import KafkaProducer
from websockets.exceptions import WebSocketException
from websockets.sync.client import connect

REWIND_MICROSECONDS = 3_000_000  # Jetstream's times are not strictly in order.
SAVE_SECONDS = RETRY_SECONDS = 1

if len(sys.argv) != 4:
    sys.exit(__doc__)
url, servers, topic = sys.argv[1:]
cursor_file = Path(f"{topic}.cursor")
producer = KafkaProducer(bootstrap_servers=servers, acks="all", enable_idempotence=True, linger_ms=50)


def address() -> str:
    if not cursor_file.exists():
        return url
    return f"{url}{'&' if '?' in url else '?'}cursor={int(cursor_file.read_text()) - REWIND_MICROSECONDS}"


def save(cursor: int) -> None:
    draft = cursor_file.with_suffix(".draft")
    draft.write_text(str(cursor))
    draft.replace(cursor_file)  # In one step, so that a crash leaves no half of a number.


def copy() -> None:
    deliveries, saved_at = [], 0.0
    with connect(address(), max_size=None) as jetstream:
        for message in jetstream:
            record = json.loads(message)
            deliveries.append(producer.send(topic, message.encode(), key=record["did"].encode()))
            if time.time() - saved_at > SAVE_SECONDS:
                for delivery in deliveries:
                    delivery.get(timeout=180)  # Raises if Kafka did not take it, and the cursor stays where it was.
                save(record["time_us"])
                deliveries, saved_at = [], time.time()


while True:
    try:
        copy()
    except (OSError, WebSocketException) as error:
        print(f"Connecting again: {error}", file=sys.stderr)
    time.sleep(RETRY_SECONDS)
