import logging

import pytest

from nfamily.files import read_events


@pytest.fixture
def read(tmp_path, caplog):
    """Reads text or bytes as a file called `edges`; what was said about it is in `caplog`."""
    caplog.set_level(logging.INFO, logger="nfamily")

    def read_content(content, **options):
        path = tmp_path / "edges"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_events(path, **options)

    return read_content
