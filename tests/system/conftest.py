import pytest

from tests.system.api import Api


@pytest.fixture
def start_up(start_nfamily):
    """Starts `nfamily up` on a free port and waits until it is ready. The short lease makes a restart quick."""
    return lambda *options, **details: Api(start_nfamily("up", "--port", 0, "--lease", "2s", *options, **details))
