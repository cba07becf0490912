import pytest

from tests.cluster.local import LocalLink


@pytest.fixture
def _local_shards(monkeypatch):
    monkeypatch.setattr("nfamily.cluster.link.Link", LocalLink)
