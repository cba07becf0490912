"""A real graph, all the way from a producer to the API."""

import json
from contextlib import closing

from kafka import KafkaProducer

from tests.support.data import data_file

ROWS = 87_627


def assert_is_digg(result):
    assert (result["nodes"], result["edges"], len(result["influencers"])) == (30_360, 85_247, 30)
    assert (result["events"]["read"], result["events"]["rejected"]) == (ROWS, 0)
    assert abs(result["spread"] / 3189 - 1) < 0.04


def test_digg_goes_through_a_plain_producer_and_three_partitions(kafka, graph_name, start_up):
    rows = [line.split() for line in data_file("out.munmun_digg_reply").read_text().splitlines() if line[0] != "%"]
    topic = f"nfamily.{graph_name}.events"
    kafka.create_topic(topic, partitions=3)
    api = start_up("--kafka", kafka.address, "--graph", graph_name)
    with closing(KafkaProducer(bootstrap_servers=kafka.address, linger_ms=50)) as producer:
        sends = [
            producer.send(topic, json.dumps({"source": author, "target": replier, "time": int(time)}).encode())
            for replier, author, _, time in rows
        ]
        producer.flush()
    assert {send.get().partition for send in sends} == {0, 1, 2}
    assert_is_digg(api.result_after(ROWS))


def test_digg_goes_through_send_on_the_embedded_default(start_up, start_nfamily):
    digg = data_file("out.munmun_digg_reply")
    api = start_up()
    assert start_nfamily("send", digg, "--reverse", "--url", api.url).wait() == 0
    assert_is_digg(api.result_after(ROWS))
