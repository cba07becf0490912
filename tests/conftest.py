import os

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
