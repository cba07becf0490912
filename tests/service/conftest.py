import pytest

from nfamily.transport.connections import Connections, RedisConnection
from nfamily_service.app import create_app
from nfamily_service.config import ApiConfig
from tests.service.parts import Publisher, serving


@pytest.fixture
def connections(valkey):
    return Connections(RedisConnection(valkey.url))


@pytest.fixture
def start_api(connections, cleanup):
    """Starts an API with the options of `ApiConfig`, always on loopback, and returns its client."""

    def start(connections=connections, **options):
        return cleanup.enter_context(serving(create_app(ApiConfig(connections, **options))))

    return start


@pytest.fixture
def api(start_api):
    return start_api()


@pytest.fixture
def worker(valkey):
    return Publisher(valkey)


@pytest.fixture
def start_worker(start_nfamily, valkey, api):
    """Starts a real `nfamily worker` behind `api`, and returns its process once it is live."""

    def start(*arguments, graph="default"):
        process = start_nfamily("worker", "--redis", valkey.url, "--graph", graph, "--slide", "20ms", *arguments)

        def live():
            statuses = api.get("/v1/graphs", params={"graph": graph}).json()["graphs"]
            return any(status["state"] == "live" and status["version"] is not None for status in statuses)

        process.wait_until(live, "a live worker", timeout=500)
        return process

    return start
