"""A post applies after all that was in the log before it."""

from contextlib import closing

from kafka import KafkaProducer

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.kafka.writer import KafkaWriter
from tests.worker.deployment import T0, as_record, edge


def test_posted_removal_never_overtakes_an_acknowledged_addition(deploy, kafka):
    site = deploy(kafka, partitions=3)

    def add_and_remove(numbers):
        for number in numbers:
            site.send([edge(number, "x", T0 + 100)], partition=1 + number % 2)
            writer.append(site.graph, [as_record(edge(number, "x", T0, op="remove_edge"))])

    with closing(KafkaWriter(KafkaConnection(kafka.address))) as writer:
        add_and_remove(range(30))
        worker = site.start()
        assert site.wait_for_read(worker, 60).edges == 0, "in a backlog"
        add_and_remove(range(30, 60))
        assert site.wait_for_read(worker, 120).edges == 0, "as they come"

        with KafkaProducer(bootstrap_servers=kafka.address, transactional_id=site.graph) as producer:
            producer.init_transactions()
            for number in range(5):
                producer.begin_transaction()
                producer.send(site.topic, as_record(edge(number, "y", T0 + 100)), partition=1)
                producer.commit_transaction()
                writer.append(site.graph, [as_record(edge(number, "y", T0, op="remove_edge"))])
            assert site.wait_for_read(worker, 130).edges == 0, "after a commit"

            producer.begin_transaction()
            producer.send(site.topic, as_record(edge("open", "y")), partition=1).get()
            writer.append(site.graph, [as_record(edge("posted", "y"))])
            assert site.wait_for_read(worker, 131).seeds[0] == "posted", "an open transaction holds no post up for good"
            producer.abort_transaction()
