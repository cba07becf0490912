import io
import json
import logging
import sys
from typing import NamedTuple

import pytest

from nfamily_cli.main import main


class Run(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def documents(self):
        assert self.code == 0, self.err
        return [json.loads(line) for line in self.out.split("\n") if line]


@pytest.fixture
def nfamily(monkeypatch, capsys):
    """Runs the command in this process, with `stdin` as its standard input."""
    logger = logging.getLogger("nfamily")
    monkeypatch.setattr(logger, "handlers", [])
    monkeypatch.setattr(logging.root, "handlers", logging.root.handlers[:])  # `worker` adds one on this test's stderr.
    level = logger.level

    def run(*arguments, stdin=""):
        monkeypatch.setattr(sys, "argv", ["nfamily", *map(str, arguments)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        with pytest.raises(SystemExit) as stopped:
            main()
        return Run(stopped.value.code, *capsys.readouterr())

    yield run
    logger.setLevel(level)
