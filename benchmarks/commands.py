"""Whole commands: how soon they answer, and how much memory they take."""

import json
import runpy
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import redirect_stdout, suppress
from io import StringIO
from pathlib import Path

from benchmarks.datasets import DATASETS
from benchmarks.measuring import Row, seconds

_DEPENDENCIES = "import numba, numpy, polars, pydantic, rich.table, typer, xxhash"


def _run(*arguments: str) -> str:
    return subprocess.run([sys.executable, *arguments], check=True, capture_output=True, text=True).stdout


def start_up(data: Path) -> Iterator[Row]:
    """With the kernels cached: medians of seven runs, taken in turns."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder) / "tiny.txt"
        file.write_text("a b\nb c\n")
        commands = [("-c", _DEPENDENCIES), ("-m", "nfamily_cli", "solve", str(file)), ("-m", "nfamily_cli", "--help")]
        rounds = [[seconds(lambda: _run(*command)) for command in commands] for _ in range(8)]  # noqa: B023
    imports, solve, helping = (statistics.median(times) for times in zip(*rounds[1:], strict=True))
    yield {"importing the dependencies, s": imports, "solve, s": solve, "ratio": solve / imports, "--help, s": helping}


def replay_memory(data: Path) -> Iterator[Row]:
    """`nfamily replay` on all of Digg, a hundred events a batch."""
    replay = ["replay", str(data / DATASETS["digg"].file), "--reverse", "--batch", "100", "--final", "--json"]
    yield json.loads(_run("-m", "benchmarks.commands", *replay))


if __name__ == "__main__":
    from benchmarks.measuring import peak_megabytes

    with redirect_stdout(StringIO()) as output, suppress(SystemExit):
        runpy.run_module("nfamily_cli", run_name="__main__")
    result = json.loads(output.getvalue())
    print(json.dumps({"edges": result["edges"], "spread": result["spread"], "peak MB": peak_megabytes()}))
