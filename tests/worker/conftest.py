import pytest

from tests.worker.deployment import Deployment


@pytest.fixture
def deploy(start_process, cleanup, tmp_path, graph_name, request):
    """Makes a `Deployment`; on Kafka, with a topic of `partitions` unless that is None."""

    def make(kafka=None, partitions=1, graph=graph_name, valkey=None):
        valkey = valkey or request.getfixturevalue("valkey")
        deployment = Deployment(start_process, cleanup, tmp_path / "data", graph, valkey, kafka)
        if kafka and partitions:
            kafka.create_topic(deployment.topic, partitions)
        return deployment

    return make


@pytest.fixture
def on_stream(deploy):
    return deploy()


@pytest.fixture
def on_kafka(deploy, kafka):
    return deploy(kafka)
