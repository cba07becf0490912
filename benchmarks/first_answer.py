"""How long a newcomer waits for a first ranking, from an empty cache: at the release, today, and with a wheel."""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from urllib.error import URLError
from urllib.request import urlopen
from zipfile import ZipFile

from benchmarks.measuring import Row
from benchmarks.release import both_trees, importing_from
from tools.processes import free_port, wait_until

_NFAMILY = [sys.executable, "-m", "nfamily_cli"]
Work = Callable[[Path, dict[str, str]], float]


def first_answer(data: Path) -> Iterator[Row]:
    with both_trees() as (release, today), tempfile.TemporaryDirectory() as unpacked:
        build = [sys.executable, "-m", "tools.wheel", unpacked]
        subprocess.run(build, cwd=today, check=True, stdout=subprocess.DEVNULL)
        with ZipFile(*Path(unpacked).glob("*.whl")) as wheel:
            wheel.extractall(unpacked)
        for name, work in (("the README's `solve`", _solve), ("`demo`, to its first ranking", _demo)):
            then, now, shipped = (_from_empty_cache(work, tree) for tree in (release, today, Path(unpacked)))
            yield {"work": name, "release, s": then, "today, s": now, "ratio": now / then, "with the wheel, s": shipped}


def _from_empty_cache(work: Work, tree: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        return work(Path(folder), importing_from(tree) | {"NFAMILY_CACHE_DIR": folder})


def _solve(folder: Path, environment: dict[str, str]) -> float:
    readme = (Path(__file__).parents[1] / "README.md").read_text(encoding="utf-8")
    subprocess.run("\n".join(re.findall("^printf .*", readme, re.MULTILINE)), shell=True, cwd=folder, check=True)
    arguments, started = re.findall("^nfamily (solve .*)", readme, re.MULTILINE)[0].split(), time.perf_counter()
    subprocess.run([*_NFAMILY, *arguments], cwd=folder, env=environment, check=True, capture_output=True)
    return time.perf_counter() - started


def _demo(folder: Path, environment: dict[str, str]) -> float:
    def has_ranking() -> bool:
        with suppress(URLError, ConnectionError), urlopen(f"http://127.0.0.1:{port}/v1/influencers") as answer:
            return bool(json.load(answer)["influencers"])
        return False

    port, started, quiet = free_port(), time.perf_counter(), subprocess.DEVNULL
    command = [*_NFAMILY, "demo", "--port", str(port)]
    with subprocess.Popen(command, cwd=folder, env=environment, stdout=quiet, stderr=quiet) as demo:
        try:
            wait_until(has_ranking, "a ranking", timeout=900)
            return time.perf_counter() - started
        finally:
            os.kill(demo.pid, signal.SIGINT)
