"""Write events to the graph's Kafka topic, with nothing but a Kafka client.

nfamily up --kafka 127.0.0.1:9092
python examples/kafka_producer.py 127.0.0.1:9092
"""

import json
import sys
import time

from kafka import KafkaProducer

servers = sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:9092"
topic = sys.argv[2] if len(sys.argv) > 2 else "nfamily.default.events"
retweets = [("bo", "ana"), ("cy", "ana"), ("di", "bo")]

# An idempotent producer's retries never write an event twice.
producer = KafkaProducer(bootstrap_servers=servers, acks="all", enable_idempotence=True)
deliveries = []
for retweeter, author in retweets:
    # An edge runs from the one who influences: the author.
    event = {"source": author, "target": retweeter, "time": time.time()}
    # One key for each edge keeps that edge's events in one partition, and so in order.
    key = json.dumps([author, retweeter])
    deliveries.append(producer.send(topic, json.dumps(event).encode(), key=key.encode()))
for delivery in deliveries:
    delivery.get(timeout=60)  # Raises if Kafka did not take it.
producer.close()
print(f"{len(deliveries)} events are in {topic}")
