"""What a test needs from the machine: it skips where that is missing, but fails in CI."""

import os
import shutil

import pytest


def unavailable(reason):
    if os.environ.get("CI", "").lower() in ("true", "1"):
        pytest.fail(f"{reason}; nothing may be skipped for that in CI", pytrace=False)
    pytest.skip(reason)


def require_program(*names):
    """The path of the first of `names` on the PATH."""
    for name in names:
        if path := shutil.which(name):
            return path
    return unavailable(f"`{names[0]}` is not on the PATH")
