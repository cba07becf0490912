"""Fixtures for real servers and `nfamily` processes. Whatever a test starts ends with it."""

import uuid
from contextlib import ExitStack
from itertools import count

import pytest

from tests.support.requirements import require_program, unavailable
from tools.dask_cluster import DaskCluster
from tools.kafka_cluster import KafkaCluster
from tools.kafka_server import KafkaServer, why_kafka_cannot_run
from tools.processes import Process, nfamily_process
from tools.tls import make_certificate
from tools.valkey_pair import ValkeyPair
from tools.valkey_server import ValkeyServer


@pytest.fixture
def cleanup():
    with ExitStack() as stack:
        yield stack


@pytest.fixture(scope="session")
def _kafka_can_run():
    if reason := why_kafka_cannot_run():
        unavailable(reason)


@pytest.fixture(scope="session")
def kafka(_kafka_can_run, tmp_path_factory):
    """The broker that all tests share. Use topics of your own, and do not stop it."""
    with KafkaServer(tmp_path_factory.mktemp("kafka")) as server:
        yield server


@pytest.fixture
def start_kafka(_kafka_can_run, tmp_path_factory, cleanup):
    """Starts a broker for this test alone, with the options of `KafkaServer`."""
    return lambda **options: cleanup.enter_context(KafkaServer(tmp_path_factory.mktemp("kafka"), **options))


@pytest.fixture
def kafka_cluster(_kafka_can_run, tmp_path_factory):
    """Three brokers for this test alone. They take long to start, so mark it `slow`."""
    with KafkaCluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def start_dask(tmp_path_factory, cleanup):
    """Starts a scheduler and its workers for this test alone, with the arguments of `DaskCluster`."""
    return lambda *workers, **more: cleanup.enter_context(
        DaskCluster(tmp_path_factory.mktemp("dask"), *workers, **more)
    )


@pytest.fixture
def _local_shards(monkeypatch):
    """In place of Dask, a tracker's shards are objects of this process."""
    from tests.cluster.local import LocalLink

    monkeypatch.setattr("nfamily.methods.cluster.link.Link", LocalLink)


@pytest.fixture
def start_valkey(tmp_path_factory, cleanup):
    """Starts a Valkey for this test alone, with the options of `ValkeyServer`."""
    return lambda **options: cleanup.enter_context(ValkeyServer(tmp_path_factory.mktemp("valkey"), **options))


@pytest.fixture
def valkey(start_valkey):
    return start_valkey()


@pytest.fixture
def valkey_pair(tmp_path_factory):
    with ValkeyPair(tmp_path_factory.mktemp("pair")) as pair:
        yield pair


@pytest.fixture
def graph_name():
    """A graph, and so a topic, that no other test uses."""
    return f"graph-{uuid.uuid4().hex[:8]}"


@pytest.fixture(scope="session")
def certificate(tmp_path_factory):
    require_program("openssl")
    return make_certificate(tmp_path_factory.mktemp("tls"))


@pytest.fixture(scope="session")
def chromium_path():
    return require_program("chromium", "chromium-browser", "google-chrome")


@pytest.fixture
def supervised(tmp_path_factory, cleanup):
    """Starts a process with `start(log_path=…)`. pytest shows the end of its log if the test fails."""
    folder, numbers = tmp_path_factory.mktemp("logs"), count(1)

    def supervise(start):
        process = start(log_path=folder / f"{next(numbers)}.log")
        cleanup.callback(lambda: print(f"$ {' '.join(process.command)}\n{process.log[-4000:]}"))
        return cleanup.enter_context(process)

    return supervise


@pytest.fixture
def start_process(supervised):
    """Starts any command, with the options of `Process`."""
    return lambda *command, **options: supervised(lambda log_path: Process(command, log_path, **options))


@pytest.fixture
def start_nfamily(supervised, tmp_path):
    """Starts `nfamily ARGUMENTS…`. Its data folder is `tmp_path / "data"` unless the test names another."""

    def start(*arguments, env=None, cwd=None):
        env = {"NFAMILY_DATA_DIR": str(tmp_path / "data")} | (env or {})
        return supervised(lambda log_path: nfamily_process(*arguments, log_path=log_path, env=env, cwd=cwd))

    return start
