import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

pytest_plugins = ["tests.support.servers"]

# Every option is also an environment variable, and a developer's own must not reach the tests.
for name in [name for name in os.environ if name.startswith("NFAMILY_")]:
    if name not in ("NFAMILY_CACHE_DIR", "NFAMILY_TEST_DATA"):
        del os.environ[name]

# The tests start hundreds of processes, and each would otherwise compile the project's source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

# No deadline: the first example may compile kernels, and the machine may be busy.
settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_setupnodes():
    """Compile on all cores before the workers start, or they would wait for one another within their timeouts."""
    subprocess.run([sys.executable, "-m", "tools.rehearsal"], cwd=Path(__file__).parents[1], check=False)
